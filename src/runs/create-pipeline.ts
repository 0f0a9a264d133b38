// Handles `sluice create`. With a model, the work is stored as a run with one node, because that is how model calls
// reserve budget. The run is not shown to anyone, and only its summary is kept.

import { applyTaskSpec, type DraftRequest, draftFromTemplate, draftWithModel } from '../authoring/draft.ts';
import { createRunBudget, type SharedBudget } from '../engine/budget.ts';
import { BudgetLimitError } from '../engine/budget-limit-error.ts';
import { failedResult } from '../engine/result.ts';
import type { NodeExecutor } from '../engine/retries.ts';
import { getNode, type Run, reachedLimits } from '../engine/run.ts';
import { toFailure, usageError } from '../errors.ts';
import { createModelResolver, modelName } from '../pipeline/models.ts';
import type { ModelChoice, Plan } from '../pipeline/plan/plan.ts';
import type { PipelineDraft } from '../report/validation.ts';
import { archiveRun } from '../store/record.ts';
import { redactDeep } from '../text/redact-deep.ts';
import type { LiveRun } from './checkpoint.ts';
import { executeRun } from './execute-run.ts';
import type { IntentOf } from './intent.ts';
import { type JobContext, SILENT_REPORTER } from './ports.ts';
import { CREATE_RUN_NAME } from './reconcile.ts';
import { addRun, claimRun } from './stored-run.ts';

const TIMEOUT_MS = 10 * 60_000;

/** Throws a usage error if no valid pipeline could be written. */
export async function createPipeline(job: JobContext, intent: IntentOf<'create'>): Promise<PipelineDraft> {
  const { execution } = job.platform;
  const request = { config: job.config, task: intent.task, name: intent.name, model: execution.model };
  const model = createModelResolver(job.config.configuration.models, execution.model).resolve('standard');
  if (!model) return draftFromTemplate(request);

  const run = await runModelDraft(job, request, model, intent.person.by);
  if (reachedLimits(run).length > 0)
    throw usageError('No pipeline was written, because a budget limit has been reached. See `cost_gates`.');
  const { result } = getNode(run, 'draft');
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
  const { configuration } = job.config;
  const retry = { maxAttempts: 1, backoff: 'fixed' as const, baseDelayMs: 0, maxDelayMs: 0 };
  const plan: Plan = {
    pipeline: CREATE_RUN_NAME,
    digest: '',
    params: {},
    nodes: [{ id: 'draft', type: 'draft', role: 'check', dependsOn: [], config: {}, model, retry, onFailure: 'stop' }],
    maxParallel: 1,
    timeoutMs: TIMEOUT_MS,
    failOn: 'never',
    notices: [],
  };
  await execution.validatePlan?.(plan, configuration);
  const claim = await store.update('Start to create a pipeline', (state) => {
    const stored = addRun(job, state.record, { plan, by, mergeBase: job.subject.head, estimate: {} });
    state.ledger.starts.push(Date.now());
    return claimRun(job, state, stored);
  });

  function createExecutor({ journal, answers }: LiveRun, sharedBudget: SharedBudget): NodeExecutor {
    return async (node, signal) => {
      const runMeter = createRunBudget(journal, configuration.cost_gates, sharedBudget)(node, signal);
      const meter = execution.wrapMeter?.(runMeter, model) ?? runMeter;
      const { env } = execution;
      const access = { model, env, prices: configuration.prices, meter, signal, redact, warn: store.warn };
      const redacted = { ...request, ...redactDeep({ task: request.task, name: request.name }, redact) };
      try {
        const yaml = await draftWithModel(redacted, { model: access, cache: answers });
        return { status: 'success', summary: 'Wrote a pipeline', data: { yaml: redact(yaml) } };
      } catch (error) {
        if (error instanceof BudgetLimitError) throw error;
        // The failure is stored with the run, so its message must not contain a secret.
        const { kind, message } = toFailure(signal.aborted ? signal.reason : error);
        return failedResult({ kind, message: redact(message) });
      }
    };
  }
  const { run } = await executeRun(job, claim, { reporter: SILENT_REPORTER, createExecutor });
  await store.update('Finish creating a pipeline', ({ record }) => {
    for (const stored of record.runs.filter(({ summary }) => summary.id === run.id)) archiveRun(record, stored);
  });
  return run;
}
