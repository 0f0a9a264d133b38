import { SluiceError } from '../errors.ts';
import type { PlanNode } from '../pipeline/plan.ts';
import type { Ceiling, CeilingName } from './ceiling.ts';
import type { RunStarted, RunStatus, Stop } from './events.ts';
import type { GateState } from './gate.ts';
import type { Graph } from './graph.ts';
import type { Feedback, NodeResult, Progress } from './result.ts';
import type { Usage } from './spend.ts';

export type NodeStatus = 'pending' | 'running' | 'waiting' | NodeResult['status'];

export interface NodeState extends PlanNode {
  status: NodeStatus;
  attempt: number;
  /** Set while it runs. */
  startedAt?: number;
  durationMs: number;
  /** Over all attempts and rounds. */
  costUsd: number;
  usage: Usage;
  /** Part of the cost is a worst case, as the provider reported no usage. */
  costAssumed: boolean;
  result?: NodeResult;
  progress?: Progress;
  gate?: GateState;
  ceiling?: Ceiling;
  /** One entry for each time that work was handed back to this node. */
  feedback: Feedback[];
}

/** The fold of a run's events. */
export interface Run extends Omit<RunStarted, 'type'> {
  graph: Graph;
  status: RunStatus;
  startedAt: number;
  updatedAt: number;
  /** Time in which a job worked on it, without the waits between. */
  durationMs: number;
  nodes: Map<string, NodeState>;
  costUsd: number;
  /** Reserved by jobs that crashed. It counts against every ceiling. */
  lostUsd: number;
  raises: { ceiling: CeilingName; node?: string; by: string }[];
  /** The ceiling that keeps the run from beginning. */
  hold?: Ceiling;
  pausedBy?: string;
  stop?: Stop;
  timedOut: boolean;
  /** A push that may have taken effect. */
  push?: { node: string; tree: string };
  notices: string[];
}

export function nodeOf(run: Run, id: string): NodeState {
  const node = run.nodes.get(id);
  if (!node) throw new SluiceError('state', `Run ${run.id} has an event for "${id}", which is not in its plan.`);
  return node;
}

export function nodesOf(run: Run): NodeState[] {
  return [...run.nodes.values()];
}

export function ancestorsOf(run: Run, id: string): NodeState[] {
  return run.graph.ancestors(id).map((ancestor) => nodeOf(run, ancestor));
}

/** The id of the node that a worker works for. Any other node's is its own. */
export function ownerOf({ id, worker }: PlanNode): string {
  return worker && worker.count > 1 ? id.replace(/\.\d+$/, '') : id;
}

export function hasEnded(node: NodeState): boolean {
  return node.result !== undefined;
}

export function isOver(status: RunStatus): boolean {
  return status !== 'running' && status !== 'waiting' && status !== 'paused';
}

export type WaitingGate = NodeState & { gate: GateState };

export function waitingGates(run: Run): WaitingGate[] {
  return nodesOf(run).filter((node): node is WaitingGate => node.status === 'waiting' && node.gate !== undefined);
}

export function reachedCeilings(run: Run): { ceiling: Ceiling; node?: string }[] {
  if (run.hold) return [{ ceiling: run.hold }];
  return nodesOf(run).flatMap(({ id, ceiling }) => (ceiling ? [{ ceiling, node: id }] : []));
}

export function timesRaised(run: Run, ceiling: CeilingName, node?: string): number {
  return run.raises.filter((raise) => raise.ceiling === ceiling && raise.node === node).length;
}
