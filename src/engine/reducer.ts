import { SluiceError } from '../errors.ts';
import type { RunEvent } from './events.ts';
import { type GateState, isGateApproved } from './gate.ts';
import { buildNodeGraph } from './graph.ts';
import { getNode, type NodeState, type Run } from './run.ts';

export function replayEvents(events: readonly RunEvent[]): Run {
  const [first, ...rest] = events;
  if (first?.type !== 'run_started') throw new SluiceError('state', 'A run must begin with its start.');
  const { type: _, at, ...start } = first;
  const fresh = start.plan.nodes.map(
    (node): NodeState => ({
      ...node,
      status: 'pending',
      attempt: 0,
      durationMs: 0,
      costUsd: 0,
      usage: { input: 0, output: 0, cacheRead: 0, cacheWrite: 0 },
      costAssumed: false,
      feedback: [],
    }),
  );
  const run: Run = {
    ...start,
    graph: buildNodeGraph(start.plan),
    status: 'running',
    startedAt: at,
    updatedAt: at,
    durationMs: 0,
    nodes: new Map(fresh.map((node) => [node.id, node])),
    costUsd: 0,
    lostUsd: 0,
    limitRaises: [],
    timedOut: false,
    notices: [...start.plan.notices],
  };
  for (const event of rest) applyEvent(run, event);
  return run;
}

/** One step of the fold. It changes `run` in place, so that a step costs the same in a run of any size. */
export function applyEvent(run: Run, event: RunEvent): void {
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
      const node = getNode(run, event.node);
      node.status = 'running';
      node.attempt = event.attempt;
      node.startedAt ??= event.at;
      break;
    }
    case 'node_progressed':
      getNode(run, event.node).progress = event.progress;
      break;
    case 'spent': {
      const node = getNode(run, event.node);
      for (const kind of ['input', 'output', 'cacheRead', 'cacheWrite'] as const) {
        node.usage[kind] += event.spend.usage[kind];
      }
      node.costUsd += event.spend.usd;
      node.costAssumed ||= event.spend.assumed === true;
      run.costUsd += event.spend.usd;
      break;
    }
    case 'node_ended': {
      const node = stopClock(getNode(run, event.node), event.at);
      node.status = event.result.status;
      node.result = event.result;
      node.budgetLimit = undefined;
      break;
    }
    case 'gate_opened': {
      const node = stopClock(getNode(run, event.node), event.at);
      node.status = 'waiting';
      node.gate = { ...event.gate, openedAt: event.at, approvals: [] };
      break;
    }
    case 'gate_approved':
      recordGateDecision(run, event, (gate) => gate.approvals.push(event.by));
      break;
    case 'gate_rejected':
      recordGateDecision(run, event, (gate) => {
        gate.rejection = { by: event.by, kind: event.kind, reason: event.reason };
      });
      break;
    case 'gate_expired':
      recordGateDecision(run, event, (gate) => {
        gate.expired = true;
      });
      break;
    case 'budget_limit_reached':
      if (event.node === undefined) run.blockingLimit = event.budgetLimit;
      else
        Object.assign(stopClock(getNode(run, event.node), event.at), {
          status: 'waiting',
          budgetLimit: event.budgetLimit,
        });
      break;
    case 'budget_limit_raised':
      run.limitRaises.push({ budgetLimit: event.budgetLimit, node: event.node, by: event.by });
      requeueBudgetWaits(run);
      break;
    case 'nodes_reset':
      for (const id of run.graph.downstream(event.nodes)) {
        Object.assign(requeue(stopClock(getNode(run, id), event.at)), {
          result: undefined,
          progress: undefined,
          gate: undefined,
        });
      }
      if (event.feedback) for (const id of event.nodes) getNode(run, id).feedback.push(event.feedback);
      break;
    case 'push_started':
      run.push = { node: event.node, tree: event.tree };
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
      throw new SluiceError('state', `Run ${run.id} holds an unexpected event, "${event.type}".`);
  }
}

function stopClock(node: NodeState, at: number): NodeState {
  node.durationMs += Math.max(0, at - (node.startedAt ?? at));
  node.startedAt = undefined;
  return node;
}

function requeue(node: NodeState): NodeState {
  return Object.assign(node, { status: 'pending', startedAt: undefined, budgetLimit: undefined });
}

/** Whatever waited at a ceiling asks the budget again. */
function requeueBudgetWaits(run: Run): void {
  run.blockingLimit = undefined;
  for (const node of run.nodes.values()) if (node.budgetLimit) requeue(node);
}

/** An answer counts only for the gate that it names. Once the gate is decided, its node runs again to act on that. */
function recordGateDecision(
  run: Run,
  event: { node: string; digest: string },
  record: (gate: GateState) => void,
): void {
  const node = getNode(run, event.node);
  const { gate } = node;
  if (node.status !== 'waiting' || gate?.digest !== event.digest) return;
  record(gate);
  if (isGateApproved(gate) || gate.rejection || gate.expired) requeue(node);
}
