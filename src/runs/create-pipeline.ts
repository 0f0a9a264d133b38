import { applyTaskSpec } from '../authoring/apply-task-spec.ts';
import { draftFromTemplate } from '../authoring/draft-from-template.ts';
import { DRAFTER } from '../authoring/draft-with-model.ts';
import { getNode, type Run, reachedLimits } from '../engine/run.ts';
import { SluiceError } from '../errors.ts';
import { createModelResolver, modelName } from '../pipeline/models.ts';
import type { ModelChoice, Plan } from '../pipeline/plan/plan.ts';
import type { TaskSpec } from '../pipeline/task-spec.ts';
import type { PipelineDraft } from '../report/validation.ts';
import { archiveRun } from '../store/record.ts';
import { redactDeep } from '../text/redact-deep.ts';
import { executeRun } from './execute-run.ts';
import type { JobContext, Reporter } from './ports.ts';
import { CREATE_RUN_NAME } from './reconcile.ts';
import { addRun, claimRun } from './stored-run.ts';

interface Request {
  task: TaskSpec;
  name?: string;
  person: { by: string };
}

const NODE = 'draft';
const NOBODY: Reporter = { update() {}, pause() {}, async finish() {}, close() {} };

/** Throws a usage error, for the person who asked, if there is no pipeline to offer. */
export async function createPipeline(job: JobContext, request: Request): Promise<PipelineDraft> {
  const { platform, project } = job;
  const order = { project, task: request.task, name: request.name, model: platform.execution.model };
  const model = createModelResolver(project.configuration.models, platform.execution.model).resolve('standard');
  if (!model) return draftFromTemplate(order);

  const run = await runDrafter(job, request, model);
  if (reachedLimits(run).length > 0) {
    throw new SluiceError('usage', 'No pipeline was written, as a budget ceiling leaves no room. See `cost_gates`.');
  }
  const { result } = getNode(run, NODE);
  const tailored =
    result?.status === 'success'
      ? await applyTaskSpec(String(result.data?.yaml), order)
      : { faults: [result?.summary] };
  if ('faults' in tailored) throw new SluiceError('usage', `No pipeline was written. ${tailored.faults.join(' ')}`);
  return { ...tailored, origin: { model: modelName(model), costUsd: run.costUsd } };
}

/** A run like any other to the ceilings and the ledger. Nobody is shown it, and only its summary is kept. */
async function runDrafter(job: JobContext, { task, name, person }: Request, model: ModelChoice): Promise<Run> {
  const { platform, project } = job;
  const retry = { maxAttempts: 1, backoff: 'fixed' as const, baseDelayMs: 0, maxDelayMs: 0 };
  const config = redactDeep({ task, name }, platform.redactor.redact);
  const plan: Plan = {
    // With its space, it cannot be the name of a pipeline.
    pipeline: CREATE_RUN_NAME,
    digest: '',
    params: {},
    nodes: [{ id: NODE, type: DRAFTER, role: 'check', dependsOn: [], config, model, retry, onFailure: 'stop' }],
    maxParallel: 1,
    timeoutMs: 10 * 60_000,
    failOn: 'never',
    notices: [],
  };
  await platform.execution.validatePlan?.(plan, project.configuration);
  const claim = await platform.store.update('Start to create a pipeline', (state) => {
    const stored = addRun(job, state.record, { plan, by: person.by, mergeBase: job.subject.head, estimate: {} });
    state.ledger.starts.push(Date.now());
    return claimRun(job, state, stored);
  });
  const { run } = await executeRun(job, claim, { reporter: NOBODY });
  await platform.store.update('Finish creating a pipeline', ({ record }) => {
    for (const stored of record.runs.filter(({ summary }) => summary.id === run.id)) archiveRun(record, stored);
  });
  return run;
}
