// A model task is a model's work outside any pipeline, such as `sluice create` or `sluice ask`. It is stored as a run
// with one node, because that is how model calls reserve budget. The run is not shown, and only its summary is kept.

import type { ModelAccess } from '../agent/model-access.ts';
import { createRunBudget, type SharedBudget } from '../engine/budget.ts';
import { BudgetLimitError } from '../engine/budget-limit-error.ts';
import { failedResult, type NodeResult } from '../engine/result.ts';
import type { NodeExecutor } from '../engine/retries.ts';
import type { Run } from '../engine/run.ts';
import { toFailure } from '../errors.ts';
import { modelName } from '../pipeline/models.ts';
import type { ModelChoice, Plan } from '../pipeline/plan/plan.ts';
import { archiveRun } from '../store/record.ts';
import type { LiveRun } from './checkpoint.ts';
import { executeRun } from './execute-run.ts';
import { type JobContext, SILENT_REPORTER } from './ports.ts';
import type { ClaimedRun } from './stored-run.ts';

/** The id of the task's only node. */
export const TASK_NODE = 'task';
const TIMEOUT_MS = 10 * 60_000;

/** `name` is one of the names for which `isModelTask` is true. */
export function planModelTask(name: string, model: ModelChoice, params: Plan['params'] = {}): Plan {
  const retry = { maxAttempts: 1, backoff: 'fixed' as const, baseDelayMs: 0, maxDelayMs: 0 };
  return {
    pipeline: name,
    digest: '',
    params,
    nodes: [{ id: TASK_NODE, type: 'task', role: 'check', dependsOn: [], config: {}, model, retry, onFailure: 'stop' }],
    maxParallel: 1,
    timeoutMs: TIMEOUT_MS,
    failOn: 'never',
    notices: [],
  };
}

/** Executes and archives the task's run. An error of `work` becomes the node's result. */
export async function executeModelTask(
  job: JobContext,
  { claim, model }: { claim: ClaimedRun; model: ModelChoice },
  work: (access: ModelAccess, live: LiveRun) => Promise<NodeResult>,
): Promise<Run> {
  const { execution, store } = job.platform;
  const { redact } = job.platform.redactor;
  const { cost_gates: gates, prices, effort, context_tokens: windows } = job.config.configuration;
  const settings = { model, env: execution.env, prices, effort, contextTokens: windows[modelName(model)] };

  function createExecutor(live: LiveRun, sharedBudget: SharedBudget): NodeExecutor {
    return async (node, signal) => {
      const runMeter = createRunBudget(live.journal, gates, sharedBudget)(node, signal);
      try {
        const meter = execution.wrapMeter?.(runMeter, model) ?? runMeter;
        return await work({ ...settings, meter, signal, redact, warn: store.warn }, live);
      } catch (error) {
        if (error instanceof BudgetLimitError) throw error;
        // The failure is stored with the run, so its message must not contain a secret.
        const { kind, message } = toFailure(signal.aborted ? signal.reason : error);
        return failedResult({ kind, message: redact(message) });
      }
    };
  }
  const { run } = await executeRun(job, claim, { reporter: SILENT_REPORTER, createExecutor });
  await store.update(`Finish ${run.plan.pipeline}`, ({ record }) => {
    for (const stored of record.runs.filter(({ summary }) => summary.id === run.id)) archiveRun(record, stored);
  });
  return run;
}
