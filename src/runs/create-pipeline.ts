// Handles `sluice create`.

import { applyTaskSpec, type DraftRequest, draftFromTemplate, draftWithModel } from '../authoring/draft.ts';
import { getNode, type Run, reachedLimits } from '../engine/run.ts';
import { usageError } from '../errors.ts';
import { createModelResolver, modelName } from '../pipeline/models.ts';
import type { ModelChoice } from '../pipeline/plan/plan.ts';
import type { PipelineDraft } from '../report/validation.ts';
import { CREATE_TASK } from '../store/record.ts';
import { redactDeep } from '../text/redact-deep.ts';
import type { IntentOf } from './intent.ts';
import { executeModelTask, planModelTask, TASK_NODE } from './model-task.ts';
import type { JobContext } from './ports.ts';
import { addRun, claimRun } from './stored-run.ts';

/** Throws a usage error if no valid pipeline could be written. */
export async function createPipeline(job: JobContext, intent: IntentOf<'create'>): Promise<PipelineDraft> {
  const { execution } = job.platform;
  const request = { config: job.config, task: intent.task, name: intent.name, model: execution.model };
  const model = createModelResolver(job.config.configuration.models, execution.model).resolve('standard');
  if (!model) return draftFromTemplate(request);

  const run = await runModelDraft(job, request, model, intent.person.by);
  if (reachedLimits(run).length > 0)
    throw usageError('No pipeline was written, because a budget limit has been reached. See `cost_gates`.');
  const { result } = getNode(run, TASK_NODE);
  const draft =
    result?.status === 'success'
      ? await applyTaskSpec(String(result.data?.yaml), request)
      : { errors: [result?.summary] };
  if ('errors' in draft) throw usageError(`No pipeline was written. ${draft.errors.join(' ')}`);
  return { ...draft, origin: { model: modelName(model), costUsd: run.costUsd } };
}

async function runModelDraft(job: JobContext, request: DraftRequest, model: ModelChoice, by: string): Promise<Run> {
  const { execution, store } = job.platform;
  const { redact } = job.platform.redactor;
  const plan = planModelTask(CREATE_TASK, model);
  await execution.validatePlan?.(plan, job.config.configuration);
  const claim = await store.update('Start to create a pipeline', (state) => {
    const stored = addRun(job, state.record, { plan, by, mergeBase: job.subject.head, estimate: {} });
    return claimRun(job, state, stored);
  });
  return executeModelTask(job, { claim, model }, async (access, { answers }) => {
    const redacted = { ...request, ...redactDeep({ task: request.task, name: request.name }, redact) };
    const yaml = await draftWithModel(redacted, { model: access, cache: answers });
    return { status: 'success', summary: 'Wrote a pipeline', data: { yaml: redact(yaml) } };
  });
}
