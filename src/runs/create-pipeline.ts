// Handles `sluice create`.

import { readFileSync } from 'node:fs';
import {
  checkDraft,
  type DraftRequest,
  type PipelineText,
  toPipelineDraft,
  type WrittenDraft,
} from '../authoring/create/draft.ts';
import { isEditableYaml } from '../authoring/create/update-yaml.ts';
import { draftWithModel } from '../authoring/create/with-model.ts';
import { draftWithoutModel } from '../authoring/create/without-model.ts';
import { findEditablePipeline } from '../authoring/repository-config.ts';
import { getNode, type Run, reachedLimits } from '../engine/run.ts';
import { usageError } from '../errors.ts';
import { packagePath } from '../package-path.ts';
import { createModelResolver, modelName } from '../pipeline/models.ts';
import type { ModelChoice } from '../pipeline/plan/plan.ts';
import { formatProblem } from '../pipeline/problem.ts';
import type { PipelineDraft } from '../report/validation.ts';
import { CREATE_TASK } from '../store/record.ts';
import { decodeText } from '../text/decode.ts';
import type { IntentOf } from './intent.ts';
import { executeModelTask, planModelTask, TASK_NODE } from './model-task.ts';
import type { JobContext } from './ports.ts';
import { addRun, claimRun } from './stored-run.ts';

/** Throws a usage error if no valid pipeline could be written. */
export async function createPipeline(job: JobContext, intent: IntentOf<'create'>): Promise<PipelineDraft> {
  const { execution, redactor } = job.platform;
  const from = typeof intent.from === 'string' ? await readPipeline(job, intent.from) : intent.from;
  if (from) assertIsYaml(job, from);
  const { task, name } = intent;
  const request = { config: job.config, task, name, from, model: execution.model, redact: redactor.redact };
  const model = createModelResolver(job.config.configuration.models, execution.model).resolve('standard');
  if (!model) return draftWithoutModel(request);

  const run = await runModelDraft(job, request, model, intent.person.by);
  if (reachedLimits(run).length > 0)
    throw usageError('No pipeline was written, because a budget limit has been reached. See `cost_gates`.');
  const { result } = getNode(run, TASK_NODE);
  const draft =
    result?.status === 'success'
      ? await checkDraft(result.data?.draft as WrittenDraft, request)
      : { errors: [result?.summary] };
  if ('errors' in draft) throw usageError(`No pipeline was written. ${draft.errors.join(' ')}`);
  return toPipelineDraft(draft, { model: modelName(model), costUsd: run.costUsd });
}

async function readPipeline({ config, platform, subject }: JobContext, name: string): Promise<PipelineText> {
  const { file, builtIn } = findEditablePipeline(config, name);
  const bytes = builtIn
    ? readFileSync(packagePath(file))
    : await (await platform.repository.readTrustedFiles(subject)).read(file);
  if (!bytes) throw usageError(`${file} is not on this repository's default branch, so it cannot be edited here.`);
  return { path: file, text: decodeText(bytes) };
}

/** An edit may correct an invalid pipeline, but it can only be written into a file whose YAML can be read. */
function assertIsYaml({ config }: JobContext, { path, text }: PipelineText): void {
  if (isEditableYaml(text)) return;
  const { problems } = config.load({ path, bytes: Buffer.from(text) });
  throw usageError(
    [`${path} cannot be edited until it is a valid YAML map.`, ...problems.map(formatProblem)].join('\n'),
  );
}

async function runModelDraft(job: JobContext, request: DraftRequest, model: ModelChoice, by: string): Promise<Run> {
  const { execution, store } = job.platform;
  const plan = planModelTask(CREATE_TASK, model);
  await execution.validatePlan?.(plan, job.config.configuration);
  const claim = await store.update('Start to create a pipeline', (state) => {
    const stored = addRun(job, state.record, { plan, by, mergeBase: job.subject.head, estimate: {} });
    return claimRun(job, state, stored);
  });
  return executeModelTask(job, { claim, model }, async (access, { answers }) => {
    const draft = await draftWithModel(request, { model: access, cache: answers });
    return { status: 'success', summary: 'Wrote a pipeline', data: { draft } };
  });
}
