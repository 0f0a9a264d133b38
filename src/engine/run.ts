// The state of a run, which reducer.ts computes from its events, and functions that read that state.

import { SluiceError } from '../errors.ts';
import type { NodeGraph } from '../pipeline/graph.ts';
import type { PlanNode } from '../pipeline/plan/plan.ts';
import type { BudgetLimit, BudgetLimitName, LimitRaise } from './budget-limit.ts';
import type { RunStartedEvent, RunStatus, RunStop } from './events.ts';
import type { GateState } from './gate.ts';
import type { CollectedPatches } from './patch.ts';
import type { NodeFeedback, NodeProgress, NodeResult } from './result.ts';
import type { TokenUsage } from './spend.ts';

export type NodeStatus = 'pending' | 'running' | 'waiting' | NodeResult['status'];

/** A node of the plan, with what has happened to it in this run. */
export interface NodeState extends PlanNode {
  status: NodeStatus;
  attempt: number;
  /** Set while the node is running. */
  startedAt?: number;
  durationMs: number;
  /** The total for all attempts and rounds. */
  costUsd: number;
  usage: TokenUsage;
  /** Part of the cost is an assumed worst case, because the provider reported no usage. */
  costAssumed: boolean;
  /** If the node has not ended, this is what it has so far: its work before a budget stop, or its early result. */
  result?: NodeResult;
  /** The node's latest attempt was before its turn (early-checks.ts). Whatever its status, it has not ended. */
  early?: boolean;
  progress?: NodeProgress;
  gate?: GateState;
  /** The limit that the node is waiting at. */
  budgetLimit?: BudgetLimit;
  /** What the waiting node expects the rest of its work to cost. */
  estimatedRestUsd?: number;
  /** One entry for each time that a later node or a person made this node run again. */
  feedback: NodeFeedback[];
}

/** One execution of a plan on one commit. */
export interface Run extends Omit<RunStartedEvent, 'type'> {
  graph: NodeGraph;
  status: RunStatus;
  startedAt: number;
  updatedAt: number;
  /** The time that jobs have worked on the run, without the waits between jobs. */
  durationMs: number;
  nodes: Map<string, NodeState>;
  costUsd: number;
  /** The money that crashed jobs had reserved. It may have been spent, so it counts against every limit. */
  lostUsd: number;
  limitRaises: LimitRaise[];
  /** The budget limit that keeps the run from starting. */
  blockingLimit?: BudgetLimit;
  /** The cooldown in which the run started. Its nodes run, but may not pay for a model call until it ends. */
  cooldown?: BudgetLimit;
  pausedBy?: string;
  stop?: RunStop;
  timedOut: boolean;
  /** Set once a push has started. The push may or may not have succeeded. */
  push?: { node: string; tree: string };
  /** Read it through `listPatches`. */
  collected?: CollectedPatches;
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

/** These nodes, and the nodes that depend on them. */
export function withDescendants(run: Run, nodes: NodeState[]): NodeState[] {
  const ids = new Set(run.graph.downstream(nodes.map(({ id }) => id)));
  return listNodes(run).filter(({ id }) => ids.has(id));
}

/** For a worker, returns the id of the node that was split. For any other node, returns its own id. */
export function workerOwnerId({ id, worker }: PlanNode): string {
  return worker && worker.count > 1 ? id.replace(/\.\d+$/, '') : id;
}

export function hasEnded({ status, early }: NodeState): boolean {
  return !early && status !== 'pending' && status !== 'running' && status !== 'waiting';
}

export function isFinalStatus(status: RunStatus): boolean {
  return status !== 'running' && status !== 'waiting' && status !== 'paused';
}

export type WaitingGate = NodeState & { gate: GateState };

export function waitingGates(run: Run): WaitingGate[] {
  return listNodes(run).filter((node): node is WaitingGate => node.status === 'waiting' && node.gate !== undefined);
}

/** Returns the budget limits that the run or its nodes are waiting at. */
export function reachedLimits(run: Run): { budgetLimit: BudgetLimit; node?: string }[] {
  if (run.blockingLimit) return [{ budgetLimit: run.blockingLimit }];
  return listNodes(run).flatMap(({ id, budgetLimit }) => (budgetLimit ? [{ budgetLimit, node: id }] : []));
}

export function raisesOf(run: Run, budgetLimit: BudgetLimitName, node?: string): LimitRaise[] {
  return run.limitRaises.filter((raise) => raise.budgetLimit === budgetLimit && raise.node === node);
}
