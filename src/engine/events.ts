// A run is its list of events. They are stored as they are: a change to a shape here is a change of format.
import type { Plan } from '../pipeline/plan/plan.ts';
import type { BudgetLimit, BudgetLimitName } from './budget-limit.ts';
import type { PreviousFinding } from './findings/previous.ts';
import type { Gate, RejectionKind } from './gate.ts';
import type { NodeFeedback, NodeProgress, NodeResult } from './result.ts';
import type { ModelSpend } from './spend.ts';
import type { RunSubject } from './subject.ts';

export type RunStatus =
  'running' | 'waiting' | 'paused' | 'success' | 'failed' | 'rejected' | 'cancelled' | 'superseded';

export interface RunStartedEvent {
  type: 'run_started';
  id: string;
  plan: Plan;
  subject: RunSubject;
  mergeBase: string;
  /** The person who asked for it; unset when a trigger did. */
  by?: string;
  /** Expected USD, by node. */
  estimate: Record<string, number>;
  /** How demanding the change was rated, which chose the models' tier. Unset when no node has a model. */
  routing?: { depth: 'shallow' | 'standard' | 'deep'; reason: string };
  /** What had been reported on the pull request when the run began. */
  earlier?: PreviousFinding[];
}

export interface RunStop {
  status: 'cancelled' | 'superseded';
  reason: string;
  /** Something else now speaks for the same commit, so this run must leave its status alone. */
  replaced?: boolean;
}

/** What people, and other jobs, can tell a run. */
export type Decision =
  | { type: 'gate_approved'; node: string; by: string; digest: string }
  | { type: 'gate_rejected'; node: string; by: string; digest: string; kind: RejectionKind; reason: string }
  | { type: 'gate_expired'; node: string; digest: string }
  | { type: 'budget_limit_raised'; budgetLimit: BudgetLimitName; node?: string; by: string }
  | { type: 'run_paused'; by: string }
  | { type: 'run_resumed'; by: string }
  | ({ type: 'run_stopped' } & RunStop)
  | { type: 'nodes_reset'; nodes: string[]; feedback?: NodeFeedback };

export type RunEventData =
  | RunStartedEvent
  | Decision
  /** A job takes the run up. Whatever an earlier job left running starts again. */
  | { type: 'job_started'; lostUsd: number }
  | { type: 'node_started'; node: string; attempt: number }
  | { type: 'node_progressed'; node: string; progress: NodeProgress }
  | { type: 'spent'; node: string; spend: ModelSpend }
  | { type: 'gate_opened'; node: string; gate: Gate }
  /** Without a node, the ceiling holds the whole run before it begins. */
  | { type: 'budget_limit_reached'; node?: string; budgetLimit: BudgetLimit }
  | { type: 'push_started'; node: string; tree: string }
  | { type: 'node_ended'; node: string; result: NodeResult }
  | { type: 'run_timed_out' }
  | { type: 'notice_added'; message: string }
  /** Nothing more can happen until someone decides something, if ever. */
  | { type: 'run_settled'; status: Exclude<RunStatus, 'running'> };

export type RunEvent = RunEventData & { at: number };
