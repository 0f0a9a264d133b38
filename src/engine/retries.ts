// Runs one node: applies its timeout, retries it after a failure, and turns errors into results.

import { setTimeout as sleep } from 'node:timers/promises';
import { LONGEST_TIMER_MS } from '../async.ts';
import { type ErrorKind, SluiceError, toFailure } from '../errors.ts';
import { debug, debugError } from '../log.ts';
import type { RetryPolicy } from '../pipeline/plan/plan.ts';
import { BudgetLimitError, type BudgetStop, waitForBudget } from './budget-limit-error.ts';
import type { RunJournal } from './journal.ts';
import { failedResult, isUnrelatedFailure, type NodeOutcome } from './result.ts';
import type { NodeState } from './run.ts';

/** How an attempt ends. A node that waits for budget also says how far it has got. */
export type NodeAttemptOutcome = Exclude<NodeOutcome, { budgetLimit: object }> | ({ status: 'waiting' } & BudgetStop);

/** Makes one attempt at a node. It must end soon after `signal` aborts, and must leave no process running. */
export type NodeExecutor = (node: NodeState, signal: AbortSignal) => Promise<NodeAttemptOutcome>;

/** Whether another attempt would fail in the same way. */
export function isPermanentErrorKind(kind: ErrorKind | undefined): boolean {
  return kind === 'usage' || kind === 'configuration' || kind === 'refused' || kind === 'conflict';
}

/** Returns how long to wait after the given number of failed attempts. */
export function backoffMs(retry: RetryPolicy, failures: number): number {
  const factor = { fixed: 1, linear: failures, exponential: 2 ** (failures - 1) }[retry.backoff];
  return Math.min(retry.baseDelayMs * factor, retry.maxDelayMs, LONGEST_TIMER_MS);
}

interface AttemptOptions {
  journal: RunJournal;
  execute: NodeExecutor;
  signal: AbortSignal;
  early?: true;
  precomputedMs?: number;
  /** Receives the duration of an attempt that a learned timeout stopped. */
  onRestart?(discardedMs: number): void;
}

/** Returns the outcome of the node's last attempt. It never rejects. */
export async function runWithRetries(
  node: NodeState,
  { journal, execute, signal, early, precomputedMs, onRestart }: AttemptOptions,
): Promise<NodeAttemptOutcome> {
  for (let attempt = 1; ; attempt++) {
    debug('decision', `Starting node ${node.id}`, { type: node.type, attempt, early });
    journal.append({ type: 'node_started', node: node.id, attempt, early, ...(attempt === 1 && { precomputedMs }) });
    const outcome = await attemptWithLearnedTimeout(node, { journal, execute, signal, onRestart });
    if (outcome.status !== 'failed' || attempt >= node.retry.maxAttempts || signal.aborted) return outcome;

    const kind = outcome.failure?.kind ?? 'internal';
    const isRetryable = node.retry.on?.includes(kind) ?? !isPermanentErrorKind(kind);
    if (!isRetryable || (kind === 'tests_failed' && isUnrelatedFailure(outcome))) return outcome;
    const delayMs = backoffMs(node.retry, attempt);
    debug('decision', `Retrying node ${node.id}`, { kind, summary: outcome.summary, delayMs });
    await sleep(delayMs, undefined, { signal }).catch(() => {});
    if (signal.aborted) return outcome;
  }
}

/**
 * A learned timeout is only a prediction: a cold cache or a large change can make sound work slow. It therefore never
 * fails a node. The attempt starts again, which ends a hang that happens only sometimes.
 */
async function attemptWithLearnedTimeout(
  node: NodeState,
  { journal, execute, signal, onRestart }: AttemptOptions,
): Promise<NodeAttemptOutcome> {
  if (node.learnedTimeoutMs === undefined) return attemptOnce(node, execute, signal);
  const learned = withTimeout(signal, node.learnedTimeoutMs);
  const outcome = await attemptOnce(node, execute, learned.signal).finally(learned.release);
  if (!learned.signal.aborted || signal.aborted) return outcome;
  const message = `\`${node.id}\` did not finish within its learned timeout of ${node.learnedTimeoutMs / 1000} s, so it was started again without that timeout.`;
  journal.append({ type: 'notice_added', message });
  onRestart?.(node.learnedTimeoutMs);
  return attemptOnce(node, execute, signal);
}

async function attemptOnce(
  node: NodeState,
  execute: NodeExecutor,
  outerSignal: AbortSignal,
): Promise<NodeAttemptOutcome> {
  const { signal, release } = withTimeout(outerSignal, node.timeoutMs);
  try {
    return await execute(node, signal);
  } catch (error) {
    if (error instanceof BudgetLimitError) return waitForBudget(error);
    if (!signal.aborted) debugError(`running node ${node.id}`, error);
    return failedResult(toFailure(signal.aborted ? signal.reason : error));
  } finally {
    release();
  }
}

/** Returns a signal that aborts when `outer` does, or after the timeout. Call `release` when the work has ended. */
export function withTimeout(outer: AbortSignal, timeoutMs?: number): { signal: AbortSignal; release(): void } {
  if (timeoutMs === undefined) return { signal: outer, release: () => {} };
  const controller = new AbortController();
  const message = `Timed out after ${timeoutMs / 1000} s. If it needs longer, raise the node's timeout_seconds.`;
  const delayMs = Math.min(timeoutMs, LONGEST_TIMER_MS);
  const timer = setTimeout(() => controller.abort(new SluiceError('timeout', message)), delayMs);
  return { signal: AbortSignal.any([outer, controller.signal]), release: () => clearTimeout(timer) };
}
