// Decides which nodes of a run start, and when. It knows nothing about node types: `execute` does a node's work.
//
// A node is ready when all of its parents have ended. For each ready node, the scheduler does one of these:
// - It ends the node without running it, because of an earlier failure (failure-rules.ts) or because the run stopped.
// - It defers the node, because its stage or its group of workers is at `max_parallel`.
// - It runs the node (retries.ts), and appends the outcome to the journal.
// If nothing is ready because a node waits for budget, free checks run before their turn (early-checks.ts).
// While other nodes run, a test node that is certain to get its turn already tests the commit (precompute.ts).
import { LONGEST_TIMER_MS } from '../async.ts';
import { debug } from '../log.ts';
import { findEarlyChecks } from './early-checks.ts';
import type { RunEvent } from './events.ts';
import { failureStopsRun, isStoppedBy, resultIfNotRunnable } from './failure-rules.ts';
import type { RunJournal } from './journal.ts';
import { applyLoopRule } from './loops.ts';
import { earlyAttemptEnd, withResultSoFar } from './partial-results.ts';
import { createPrecomputations, type NodePrecomputer } from './precompute.ts';
import type { NodeResult } from './result.ts';
import { type NodeAttemptOutcome, type NodeExecutor, runWithRetries } from './retries.ts';
import { getNode, hasEnded, listNodes, type NodeState, workerOwnerId } from './run.ts';
import { settledStatus } from './verdict.ts';

/** These events can change the state of any node, so the scheduler rebuilds its queue after each of them. */
const RESCHEDULING_EVENTS = new Set<RunEvent['type']>([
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
 * Runs nodes until the run finishes or has to wait, and then appends `run_settled`. Decisions that are appended to the
 * journal in the meantime take effect at once. If `signal` aborts, unfinished nodes get no result, so that a later job
 * runs them again. In both cases the promise resolves only when no node is running.
 */
export function schedule(
  journal: RunJournal,
  execute: NodeExecutor,
  signal?: AbortSignal,
  precompute?: NodePrecomputer,
): Promise<void> {
  const { run } = journal;
  const running = new Map<string, AbortController>();
  /** For each node, the number of its parents that have not ended. */
  const unfinishedParents = new Map<string, number>();
  let ready: NodeState[] = [];
  /** Nodes that are ready, but whose stage or group of workers is full. */
  let deferred: NodeState[] = [];
  /** The failed nodes that stop other branches. */
  let stoppingFailures: NodeState[] = [];
  let needsRebuild = true;
  let finished = false;
  let resolve: () => void;
  const precomputations = createPrecomputations(run, precompute, () => {
    ready.push(...deferred.splice(0));
    startReadyNodes();
  });

  function startReadyNodes(): void {
    if (finished) return;
    while (!signal?.aborted) {
      if (needsRebuild) rebuildQueue();
      const isSuspended = (run.pausedBy || run.blockingLimit) && !run.stop;
      if (isSuspended || running.size >= run.plan.maxParallel) break;
      const node = ready.shift();
      if (!node) {
        startEarlyChecks();
        if (running.size > 0) precomputations.start(canStartBeforeTurn);
        break;
      }
      if ((node.status !== 'pending' && !node.early) || running.has(node.id)) continue;
      const result = resultIfNotRunnable(run, node) ?? resultIfCancelled(node);
      if (result) endNode(node, result);
      else if (!hasRoomFor(node)) deferred.push(node);
      else void runNode(node);
    }
    if (running.size > 0) return;
    // No node of this job can use what is still being precomputed.
    const precomputing = precomputations.runningIds();
    for (const id of precomputing) precomputations.abort(id);
    if (precomputing.length === 0) finish();
  }

  /** A node that precomputes counts towards every `max_parallel` as if it were running. */
  function hasRoomFor(node: NodeState): boolean {
    const others = precomputations.runningIds().filter((id) => id !== node.id && !running.has(id));
    if (running.size + others.length >= run.plan.maxParallel) return false;
    return !isAtParallelLimit(node, [...running.keys(), ...others]);
  }

  function canStartBeforeTurn(node: NodeState): boolean {
    return !running.has(node.id) && hasRoomFor(node) && !resultIfCancelled(node);
  }

  function startEarlyChecks(): void {
    for (const id of running.keys()) if (!getNode(run, id).early) return;
    for (const node of findEarlyChecks(run)) if (canStartBeforeTurn(node)) void runNode(node, true);
  }

  /** Recomputes the queue from the state of the run, and cancels the nodes that may no longer run. */
  function rebuildQueue(): void {
    needsRebuild = false;
    const nodes = listNodes(run);
    for (const { id } of nodes) {
      unfinishedParents.set(id, run.graph.parents(id).filter((parent) => !hasEnded(getNode(run, parent))).length);
    }
    ready = nodes.filter(({ id }) => unfinishedParents.get(id) === 0);
    deferred = [];
    stoppingFailures = nodes.filter((node) => failureStopsRun(run, node));
    for (const node of nodes) {
      const cancelled = !hasEnded(node) && resultIfCancelled(node);
      if (cancelled) precomputations.abort(node.id);
      const controller = running.get(node.id);
      if (controller && (cancelled || node.status !== 'running')) controller.abort();
      else if (cancelled && (run.stop || node.status === 'waiting')) endNode(node, cancelled);
    }
  }

  /** Returns a `cancelled` result if the node may no longer start or continue. */
  function resultIfCancelled(node: NodeState): NodeResult | undefined {
    if (run.stop) return cancelledResult(run.stop.reason);
    if (run.timedOut) return cancelledResult(`The run timed out after ${run.plan.timeoutMs / 60_000} minutes`);
    const failure = stoppingFailures.find((failed) => isStoppedBy(node, failed));
    return failure && cancelledResult(`Stopped because ${failure.id} failed`);
  }

  async function runNode(node: NodeState, early?: true): Promise<void> {
    const controller = new AbortController();
    running.set(node.id, controller);
    const precomputedMs = precomputations.takeElapsedMs(node.id);
    function onRestart(discardedMs: number): void {
      // Otherwise the new attempt would wait for the same command, which may hang.
      precomputations.abort(node.id);
      extendDeadline(discardedMs);
    }
    const options = { journal, execute, signal: controller.signal, early, precomputedMs, onRestart };
    const outcome = await runWithRetries(node, options);
    running.delete(node.id);
    ready.push(...deferred.splice(0));
    const mayLoop = 'summary' in outcome && !early;
    recordOutcome(node, mayLoop ? applyLoopRule(run, node, outcome) : outcome, controller.signal.aborted);
    startReadyNodes();
  }

  function recordOutcome(node: NodeState, outcome: NodeAttemptOutcome, wasAborted: boolean): void {
    if (node.status !== 'running') {
      debug('decision', `Ignored the outcome of node ${node.id}, because the node was reset while it ran`);
      needsRebuild = true;
    } else if (wasAborted && outcome.status !== 'success') {
      if (!signal?.aborted) endNode(node, resultIfCancelled(node) ?? cancelledResult('Stopped'));
    } else if (node.early) {
      journal.append({ type: 'node_progressed', node: node.id, ...earlyAttemptEnd(node, outcome) });
      // The node's turn may have come while it ran.
      needsRebuild = true;
    } else if (outcome.status === 'rewind') {
      debug('decision', `Node ${node.id} asked for earlier nodes to run again`, { nodes: outcome.to });
      journal.append({ type: 'nodes_reset', nodes: outcome.to, feedback: { from: node.id, text: outcome.feedback } });
    } else if (outcome.status !== 'waiting') {
      endNode(node, outcome);
    } else if ('gate' in outcome) {
      debug('decision', `Node ${node.id} waits for approval`, {
        digest: outcome.gate.digest,
        reasons: outcome.gate.reasons,
      });
      journal.append({ type: 'gate_opened', node: node.id, gate: outcome.gate });
      const { approvedBy: by, digest } = outcome.gate;
      if (by) journal.append({ type: 'gate_approved', node: node.id, by, digest });
    } else {
      const { status: _status, ...stop } = outcome;
      journal.append({ type: 'budget_limit_reached', node: node.id, ...stop });
    }
  }

  function endNode(node: NodeState, result: NodeResult): void {
    debug('decision', `Node ${node.id} ended`, { status: result.status, summary: result.summary });
    journal.append({ type: 'node_ended', node: node.id, result: withResultSoFar(node, result) });
    precomputations.abort(node.id);
    if (failureStopsRun(run, node)) needsRebuild = true;
    for (const child of run.graph.children(node.id)) {
      const remaining = (unfinishedParents.get(child) ?? 0) - 1;
      unfinishedParents.set(child, remaining);
      if (remaining === 0) ready.push(getNode(run, child));
    }
  }

  function abortRunningNodes(): void {
    for (const controller of running.values()) controller.abort();
  }

  function finish(): void {
    finished = true;
    clearTimeout(timer);
    unsubscribe();
    signal?.removeEventListener('abort', abortRunningNodes);
    if (!signal?.aborted) journal.append({ type: 'run_settled', status: settledStatus(run) });
    resolve();
  }

  /** The time that a learned timeout discards must not make the run time out. */
  function extendDeadline(ms: number): void {
    deadline += ms;
    clearTimeout(timer);
    timer = setTimeout(
      () => journal.append({ type: 'run_timed_out' }),
      Math.min(deadline - Date.now(), LONGEST_TIMER_MS),
    );
  }

  let deadline = Date.now();
  let timer: NodeJS.Timeout | undefined;
  extendDeadline(run.plan.timeoutMs);
  const unsubscribe = journal.subscribe((event) => {
    if (!RESCHEDULING_EVENTS.has(event.type)) return;
    needsRebuild = true;
    queueMicrotask(startReadyNodes);
  });
  signal?.addEventListener('abort', abortRunningNodes);
  return new Promise((resolvePromise) => {
    resolve = resolvePromise;
    startReadyNodes();
  });
}

/** Whether one of the node's stages, or its group of workers, already runs as many nodes as it may. */
function isAtParallelLimit(node: NodeState, runningIds: string[]): boolean {
  const { stages = [], worker } = node;
  const groups = worker && worker.count > 1 ? [...stages, { ...worker, prefix: `${workerOwnerId(node)}.` }] : stages;
  const countRunning = (prefix: string): number => runningIds.filter((id) => id.startsWith(prefix)).length;
  return groups.some(({ prefix, maxParallel }) => countRunning(prefix) >= maxParallel);
}

function cancelledResult(summary: string): NodeResult {
  return { status: 'cancelled', summary };
}
