import { LONGEST_TIMER_MS } from '../async.ts';
import type { RunEvent } from './events.ts';
import { failureStopsRun, isAtParallelLimit, isStoppedBy, resultIfNotRunnable } from './failure-rules.ts';
import type { RunJournal } from './journal.ts';
import { applyLoopRule } from './loops.ts';
import type { NodeOutcome, NodeResult } from './result.ts';
import { type NodeExecutor, runWithRetries } from './retries.ts';
import { getNode, hasEnded, listNodes, type NodeState } from './run.ts';
import { settledStatus } from './verdict.ts';

/** Events after which the scheduler's counts no longer follow from single nodes ending. */
const UPHEAVALS: ReadonlySet<RunEvent['type']> = new Set([
  'gate_approved',
  'gate_rejected',
  'gate_expired',
  'budget_limit_raised',
  'nodes_reset',
  'run_resumed',
  'run_stopped',
  'run_timed_out',
]);

/**
 * Takes a run as far as it can go: each node starts the moment that its own dependencies have ended. Decisions that
 * are appended to the journal meanwhile take effect at once. Aborting `signal` abandons the work without a result,
 * for a later job to take up. Resolves only when no node is at work.
 */
export function schedule(journal: RunJournal, execute: NodeExecutor, signal?: AbortSignal): Promise<void> {
  const { run } = journal;
  const active = new Map<string, AbortController>();
  const unmet = new Map<string, number>();
  let ready: NodeState[] = [];
  /** Ready, but waiting for room in a stage or among workers. */
  let deferred: NodeState[] = [];
  let next = 0;
  let stale = true;
  let stoppers: NodeState[] = [];
  let finish: () => void;

  /** Why the node may no longer start, or go on. */
  function cancellation(node: NodeState): string | undefined {
    if (run.stop) return run.stop.reason;
    if (run.timedOut) return `The run timed out after ${run.plan.timeoutMs / 60_000} minutes`;
    const stopper = stoppers.find((failure) => isStoppedBy(node, failure));
    return stopper && `Stopped because ${stopper.id} failed`;
  }

  function recount(): void {
    [ready, deferred, next, stale] = [[], [], 0, false];
    stoppers = listNodes(run).filter((node) => failureStopsRun(run, node));
    for (const node of run.nodes.values()) {
      unmet.set(node.id, run.graph.parents(node.id).filter((id) => !hasEnded(getNode(run, id))).length);
      if (unmet.get(node.id) === 0) ready.push(node);
    }
    for (const node of run.nodes.values()) {
      const reason = hasEnded(node) ? undefined : cancellation(node);
      const work = active.get(node.id);
      if (work && (reason || node.status !== 'running')) work.abort();
      else if (reason && (run.stop || node.status === 'waiting')) end(node, { status: 'cancelled', summary: reason });
    }
  }

  function end(node: NodeState, result: NodeResult): void {
    journal.append({ type: 'node_ended', node: node.id, result });
    if (failureStopsRun(run, node)) stale = true;
    for (const id of run.graph.children(node.id)) {
      const left = (unmet.get(id) ?? 0) - 1;
      unmet.set(id, left);
      if (left === 0) ready.push(getNode(run, id));
    }
  }

  function record(node: NodeState, outcome: NodeOutcome, aborted: boolean): void {
    if (node.status !== 'running') {
      // It was reset while at work, so its outcome is for a tree that no longer counts.
      stale = true;
    } else if (aborted && outcome.status !== 'success') {
      if (!signal?.aborted) end(node, { status: 'cancelled', summary: cancellation(node) ?? 'Stopped' });
    } else if (outcome.status === 'rewind') {
      journal.append({ type: 'nodes_reset', nodes: outcome.to, feedback: { from: node.id, text: outcome.feedback } });
    } else if (outcome.status !== 'waiting') {
      end(node, outcome);
    } else if ('gate' in outcome) {
      journal.append({ type: 'gate_opened', node: node.id, gate: outcome.gate });
    } else {
      journal.append({ type: 'budget_limit_reached', node: node.id, budgetLimit: outcome.budgetLimit });
    }
  }

  function start(node: NodeState): void {
    const work = new AbortController();
    active.set(node.id, work);
    void runWithRetries(node, { journal, execute, signal: work.signal }).then((outcome) => {
      active.delete(node.id);
      ready.push(...deferred.splice(0));
      record(node, 'summary' in outcome ? applyLoopRule(run, node, outcome) : outcome, work.signal.aborted);
      advance();
    });
  }

  function advance(): void {
    while (!signal?.aborted) {
      if (stale) recount();
      const node = ready[next];
      if (!node || active.size >= run.plan.maxParallel || ((run.pausedBy || run.blockingLimit) && !run.stop)) break;
      next++;
      if (node.status !== 'pending' || active.has(node.id)) continue;
      const reason = cancellation(node);
      const refusal =
        resultIfNotRunnable(run, node) ?? (reason ? { status: 'cancelled' as const, summary: reason } : undefined);
      if (refusal) end(node, refusal);
      else if (isAtParallelLimit(node, active.keys())) deferred.push(node);
      else start(node);
    }
    if (active.size === 0) finish();
  }

  return new Promise((resolve) => {
    let finished = false;
    const abandon = (): void => {
      for (const work of active.values()) work.abort();
    };
    const timer = setTimeout(
      () => journal.append({ type: 'run_timed_out' }),
      Math.min(run.plan.timeoutMs, LONGEST_TIMER_MS),
    );
    const unsubscribe = journal.subscribe((event) => {
      if (!UPHEAVALS.has(event.type)) return;
      stale = true;
      queueMicrotask(() => finished || advance());
    });
    finish = () => {
      finished = true;
      clearTimeout(timer);
      unsubscribe();
      signal?.removeEventListener('abort', abandon);
      if (!signal?.aborted) journal.append({ type: 'run_settled', status: settledStatus(run) });
      resolve();
    };
    signal?.addEventListener('abort', abandon);
    advance();
  });
}
