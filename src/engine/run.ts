import { SluiceError } from '../errors.ts';
import type { PlanNode } from '../pipeline/plan/plan.ts';
import type { BudgetLimit, BudgetLimitName } from './budget-limit.ts';
import type { RunStartedEvent, RunStatus, RunStop } from './events.ts';
import type { GateState } from './gate.ts';
import type { NodeGraph } from './graph.ts';
import type { NodeFeedback, NodeProgress, NodeResult } from './result.ts';
import type { TokenUsage } from './spend.ts';

export type NodeStatus = 'pending' | 'running' | 'waiting' | NodeResult['status'];

export interface NodeState extends PlanNode {
  status: NodeStatus;
  attempt: number;
  /** Set while it runs. */
  startedAt?: number;
  durationMs: number;
  /** Over all attempts and rounds. */
  costUsd: number;
  usage: TokenUsage;
  /** Part of the cost is a worst case, as the provider reported no usage. */
  costAssumed: boolean;
  result?: NodeResult;
  progress?: NodeProgress;
  gate?: GateState;
  budgetLimit?: BudgetLimit;
  /** One entry for each time that work was handed back to this node. */
  feedback: NodeFeedback[];
}

/** The fold of a run's events. */
export interface Run extends Omit<RunStartedEvent, 'type'> {
  graph: NodeGraph;
  status: RunStatus;
  startedAt: number;
  updatedAt: number;
  /** Time in which a job worked on it, without the waits between. */
  durationMs: number;
  nodes: Map<string, NodeState>;
  costUsd: number;
  /** Reserved by jobs that crashed. It counts against every ceiling. */
  lostUsd: number;
  limitRaises: { budgetLimit: BudgetLimitName; node?: string; by: string }[];
  /** The ceiling that keeps the run from beginning. */
  blockingLimit?: BudgetLimit;
  pausedBy?: string;
  stop?: RunStop;
  timedOut: boolean;
  /** A push that may have taken effect. */
  push?: { node: string; tree: string };
  notices: string[];
}

export function getNode(run: Run, id: string): NodeState {
  const node = run.nodes.get(id);
  if (!node) throw new SluiceError('state', `Run ${run.id} has an event for "${id}", which is not in its plan.`);
  return node;
}

export function listNodes(run: Run): NodeState[] {
  return [...run.nodes.values()];
}

export function ancestorsOf(run: Run, id: string): NodeState[] {
  return run.graph.ancestors(id).map((ancestor) => getNode(run, ancestor));
}

/** The id of the node that a worker works for. Any other node's is its own. */
export function workerOwnerId({ id, worker }: PlanNode): string {
  return worker && worker.count > 1 ? id.replace(/\.\d+$/, '') : id;
}

export function hasEnded(node: NodeState): boolean {
  return node.result !== undefined;
}

export function isFinalStatus(status: RunStatus): boolean {
  return status !== 'running' && status !== 'waiting' && status !== 'paused';
}

export type WaitingGate = NodeState & { gate: GateState };

export function waitingGates(run: Run): WaitingGate[] {
  return listNodes(run).filter((node): node is WaitingGate => node.status === 'waiting' && node.gate !== undefined);
}

export function reachedLimits(run: Run): { budgetLimit: BudgetLimit; node?: string }[] {
  if (run.blockingLimit) return [{ budgetLimit: run.blockingLimit }];
  return listNodes(run).flatMap(({ id, budgetLimit }) => (budgetLimit ? [{ budgetLimit, node: id }] : []));
}

export function timesLimitRaised(run: Run, budgetLimit: BudgetLimitName, node?: string): number {
  return run.limitRaises.filter((raise) => raise.budgetLimit === budgetLimit && raise.node === node).length;
}
