// Computes the state of a run from its events. This is the only code that changes a `Run`.
import { SluiceError } from '../errors.ts';
import { buildNodeGraph } from '../pipeline/graph.ts';
import type { PlanNode } from '../pipeline/plan/plan.ts';
import type { RunEvent } from './events.ts';
import { withoutWithdrawnFindings, withWithdrawal } from './findings/withdrawal.ts';
import { isGateApproved } from './gate.ts';
import { getNode, type NodeState, type Run } from './run.ts';

const NOT_WAITING = { budgetLimit: undefined, estimatedRestUsd: undefined, early: undefined };
const CLEARED_ON_RESET = { ...NOT_WAITING, result: undefined, progress: undefined, gate: undefined };

export function replayEvents(events: readonly RunEvent[]): Run {
  const [first, ...rest] = events;
  if (first?.type !== 'run_started') throw new SluiceError('state', 'The first event of a run must be "run_started".');
  const { type: _type, at, ...start } = first;
  const run: Run = {
    ...start,
    graph: buildNodeGraph(start.plan),
    status: 'running',
    startedAt: at,
    updatedAt: at,
    durationMs: 0,
    nodes: new Map(start.plan.nodes.map((node) => [node.id, initialNodeState(node)])),
    costUsd: 0,
    lostUsd: 0,
    limitRaises: [],
    timedOut: false,
    notices: [...start.plan.notices],
  };
  for (const event of rest) applyEvent(run, event);
  return run;
}

function initialNodeState(node: PlanNode): NodeState {
  const usage = { input: 0, output: 0, cacheRead: 0, cacheWrite: 0 };
  return { ...node, status: 'pending', attempt: 0, durationMs: 0, costUsd: 0, usage, costAssumed: false, feedback: [] };
}

/** Applies one event. It changes `run` in place, so that the time it takes does not grow with the size of the run. */
export function applyEvent(run: Run, event: RunEvent): void {
  // The time before `job_started` does not count, because no job was working on the run.
  if (run.status === 'running' && event.type !== 'job_started') run.durationMs += Math.max(0, event.at - run.updatedAt);
  run.updatedAt = Math.max(run.updatedAt, event.at);

  switch (event.type) {
    case 'job_started':
      run.status = 'running';
      run.timedOut = false;
      run.lostUsd += event.lostUsd;
      for (const node of run.nodes.values()) if (node.status === 'running') requeue(node);
      break;
    case 'node_started': {
      getNode(run, event.node).durationMs += event.precomputedMs ?? 0;
      const node = getNode(run, event.node);
      node.status = 'running';
      node.attempt = event.attempt;
      node.early = event.early;
      node.startedAt ??= event.at;
      break;
    }
    case 'node_progressed':
      if ('progress' in event) getNode(run, event.node).progress = event.progress;
      else stopNode(event.node, { status: event.status, result: event.result });
      break;
    case 'spent': {
      const node = getNode(run, event.node);
      const { usage, usd, assumed } = event.spend;
      for (const kind of ['input', 'output', 'cacheRead', 'cacheWrite'] as const) node.usage[kind] += usage[kind];
      node.costUsd += usd;
      node.costAssumed ||= assumed === true;
      run.costUsd += usd;
      break;
    }
    case 'node_ended':
      stopNode(event.node, { ...NOT_WAITING, status: event.result.status, result: event.result });
      break;
    case 'gate_opened':
      stopNode(event.node, { status: 'waiting', gate: { ...event.gate, openedAt: event.at, approvals: [] } });
      break;
    case 'gate_approved':
    case 'gate_rejected':
    case 'gate_expired':
      applyGateEvent(getNode(run, event.node), event);
      break;
    case 'budget_limit_reached':
      if (event.node === undefined) {
        run[event.callsOnly ? 'cooldown' : 'blockingLimit'] = event.budgetLimit;
      } else {
        const { budgetLimit, estimatedRestUsd, partial = getNode(run, event.node).result } = event;
        stopNode(event.node, { status: 'waiting', budgetLimit, estimatedRestUsd, result: partial });
      }
      break;
    case 'budget_limit_raised': {
      const { type: _type, at: _at, ...raise } = event;
      run.limitRaises.push(raise);
      if (raise.budgetLimit === 'cooldown') run.cooldown = undefined;
      requeueBudgetWaits(run);
      break;
    }
    case 'nodes_reset':
      for (const id of run.graph.downstream(event.nodes)) stopNode(id, { status: 'pending', ...CLEARED_ON_RESET });
      if (event.feedback) for (const id of event.nodes) getNode(run, id).feedback.push(event.feedback);
      break;
    case 'finding_withdrawn':
      run.earlier = withWithdrawal(run.earlier, event);
      for (const node of run.nodes.values()) node.result &&= withoutWithdrawnFindings(node.result, run.earlier);
      break;
    case 'push_started':
      run.push = { node: event.node, tree: event.tree };
      break;
    case 'patches_collected':
      run.collected = event.collected;
      break;
    case 'run_paused':
      run.pausedBy = event.by;
      break;
    case 'run_resumed':
      run.pausedBy = undefined;
      if (run.stop?.status === 'cancelled') run.stop = undefined;
      requeueBudgetWaits(run);
      break;
    case 'run_stopped':
      run.stop = { status: event.status, reason: event.reason, replaced: event.replaced };
      run.blockingLimit = undefined;
      break;
    case 'run_timed_out':
      run.timedOut = true;
      break;
    case 'notice_added':
      if (!run.notices.includes(event.message)) run.notices.push(event.message);
      break;
    case 'run_settled':
      run.status = event.status;
      break;
    default:
      throw new SluiceError('state', `Run ${run.id} contains an unexpected event, "${event.type}".`);
  }

  /** Adds the time that the node has been running to its duration, and applies `changes`. */
  function stopNode(id: string, changes: Partial<NodeState>): void {
    const node = getNode(run, id);
    node.durationMs += Math.max(0, event.at - (node.startedAt ?? event.at));
    Object.assign(node, changes, { startedAt: undefined });
    // A finding may have been withdrawn while its node was running.
    node.result &&= withoutWithdrawnFindings(node.result, run.earlier);
  }
}

/**
 * A decision counts only for the digest that it names. When the gate is decided, its node runs again to act on that.
 */
function applyGateEvent(node: NodeState, event: Extract<RunEvent, { digest: string }>): void {
  const { gate } = node;
  if (node.status !== 'waiting' || gate?.digest !== event.digest) return;
  if (event.type === 'gate_approved') gate.approvals.push(event.by);
  if (event.type === 'gate_rejected') gate.rejection = { by: event.by, kind: event.kind, reason: event.reason };
  if (event.type === 'gate_expired') gate.expired = true;
  if (isGateApproved(gate) || gate.rejection || gate.expired) requeue(node);
}

/** Lets the run and every waiting node ask the budget again. An incomplete early attempt may then be repeated too. */
function requeueBudgetWaits(run: Run): void {
  run.blockingLimit = undefined;
  for (const node of run.nodes.values()) {
    if (node.budgetLimit || (node.early && node.status === 'pending')) requeue(node);
  }
}

function requeue(node: NodeState): void {
  Object.assign(node, { ...NOT_WAITING, status: 'pending', startedAt: undefined });
}
