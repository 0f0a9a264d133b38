import { setTimeout as sleep } from 'node:timers/promises';
import { LONGEST_TIMER_MS } from '../async.ts';
import { type ErrorKind, SluiceError, toFailure } from '../errors.ts';
import type { RetryPolicy } from '../pipeline/plan/plan.ts';
import { BudgetLimitError } from './budget-limit.ts';
import type { RunJournal } from './journal.ts';
import { failedResult, isUnrelatedFailure, type NodeOutcome } from './result.ts';
import type { NodeState } from './run.ts';

/** Does one attempt at a node. It must end soon after `signal` aborts, leaving no process behind. */
export type NodeExecutor = (node: NodeState, signal: AbortSignal) => Promise<NodeOutcome>;

/** Another attempt would meet the same answer. */
const PERMANENT_ERROR_KINDS: readonly ErrorKind[] = ['usage', 'configuration', 'refused', 'conflict'];

export function isPermanentErrorKind(kind: ErrorKind | undefined): boolean {
  return kind !== undefined && PERMANENT_ERROR_KINDS.includes(kind);
}

export function backoffMs(retry: RetryPolicy, failures: number): number {
  const factor = { fixed: 1, linear: failures, exponential: 2 ** (failures - 1) }[retry.backoff];
  return Math.min(retry.baseDelayMs * factor, retry.maxDelayMs, LONGEST_TIMER_MS);
}

/** Runs a node under its timeout and retry rules. It never rejects. */
export async function runWithRetries(
  node: NodeState,
  { journal, execute, signal }: { journal: RunJournal; execute: NodeExecutor; signal: AbortSignal },
): Promise<NodeOutcome> {
  for (let attempt = 1; ; attempt++) {
    journal.append({ type: 'node_started', node: node.id, attempt });
    const outcome = await attemptOnce(node, execute, signal);
    if (outcome.status !== 'failed' || attempt >= node.retry.maxAttempts || signal.aborted) return outcome;
    const kind = outcome.failure?.kind ?? 'internal';
    if (isUnrelatedFailure(outcome) && kind === 'tests_failed') return outcome;
    if (node.retry.on ? !node.retry.on.includes(kind) : isPermanentErrorKind(kind)) return outcome;
    await sleep(backoffMs(node.retry, attempt), undefined, { signal }).catch(() => {});
    if (signal.aborted) return outcome;
  }
}

async function attemptOnce(node: NodeState, execute: NodeExecutor, outer: AbortSignal): Promise<NodeOutcome> {
  const { signal, release } = withTimeout(outer, node.timeoutMs);
  try {
    return await execute(node, signal);
  } catch (error) {
    if (error instanceof BudgetLimitError) return { status: 'waiting', budgetLimit: error.budgetLimit };
    return failedResult(toFailure(signal.aborted ? signal.reason : error));
  } finally {
    release();
  }
}

/** Call `release` when the work has ended. */
export function withTimeout(outer: AbortSignal, timeoutMs?: number): { signal: AbortSignal; release(): void } {
  if (timeoutMs === undefined) return { signal: outer, release: () => {} };
  const clock = new AbortController();
  const message = `Timed out after ${timeoutMs / 1000} s. If it needs longer, raise the node's timeout_seconds.`;
  const timer = setTimeout(
    () => clock.abort(new SluiceError('timeout', message)),
    Math.min(timeoutMs, LONGEST_TIMER_MS),
  );
  return { signal: AbortSignal.any([outer, clock.signal]), release: () => clearTimeout(timer) };
}
