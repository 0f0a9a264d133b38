// A run is a list of events, and its state is what you get by replaying them (reducer.ts). The scheduler appends events
// to the journal, and the store and the reporters follow them. Events are stored, so a change to a type in this file
// is a change to the stored format.
import type { Plan } from '../pipeline/plan/plan.ts';
import type { BudgetLimit, LimitRaise } from './budget-limit.ts';
import type { BudgetStop } from './budget-limit-error.ts';
import type { PreviousFinding } from './findings/previous.ts';
import type { Withdrawal } from './findings/withdrawal.ts';
import type { Gate, RejectionKind } from './gate.ts';
import type { CollectedPatches } from './patch.ts';
import type { NodeFeedback, NodeProgress, NodeResult } from './result.ts';
import type { ModelSpend } from './spend.ts';
import type { RunSubject } from './subject.ts';

/**
 * A `waiting` run needs a decision at a gate or a higher budget limit. A `rejected` run had a gate that was rejected or
 * expired. A `superseded` run was replaced, usually by a run on a newer commit.
 */
export type RunStatus =
  'running' | 'waiting' | 'paused' | 'success' | 'failed' | 'rejected' | 'cancelled' | 'superseded';

/** The first event of every run. */
export interface RunStartedEvent {
  type: 'run_started';
  id: string;
  plan: Plan;
  subject: RunSubject;
  mergeBase: string;
  /** The person who started the run. Unset if a trigger started it. */
  by?: string;
  /** The expected cost in USD, by node id. */
  estimate: Record<string, number>;
  /** The most that one model call is expected to reserve, in USD, by node id. */
  largestCalls?: Record<string, number>;
  /** How demanding the change was rated to be, which selected the tier of the models. Unset if no node has a model. */
  routing?: { depth: 'shallow' | 'standard' | 'deep'; reason: string };
  /** The findings that were already reported on the pull request when the run started. */
  earlier?: PreviousFinding[];
  /** A fix has the number of its finding. If this is unset, fixes are numbered in order, as this run's report showed them. */
  numbersFindings?: boolean;
}

/** Why a run was stopped before it finished. */
export interface RunStop {
  status: 'cancelled' | 'superseded';
  reason: string;
  /** Something else now reports on the same commit, so this run must not change the commit status. */
  replaced?: boolean;
}

/** The events that can come from outside the job that executes the run: from a person, or from another job. */
export type Decision =
  | { type: 'gate_approved'; node: string; by: string; digest: string }
  | { type: 'gate_rejected'; node: string; by: string; digest: string; kind: RejectionKind; reason: string }
  | { type: 'gate_expired'; node: string; digest: string }
  | ({ type: 'budget_limit_raised' } & LimitRaise)
  | ({ type: 'finding_withdrawn' } & Withdrawal)
  | { type: 'run_paused'; by: string }
  | { type: 'run_resumed'; by: string }
  | ({ type: 'run_stopped' } & RunStop)
  /** These nodes and their descendants lose their results and run again. */
  | { type: 'nodes_reset'; nodes: string[]; feedback?: NodeFeedback };

/** An event before the journal adds its timestamp. */
export type RunEventData =
  | RunStartedEvent
  | Decision
  /** A job starts or resumes the run. Nodes that an earlier job left running start again. */
  | { type: 'job_started'; lostUsd: number }
  /**
   * An `early` attempt runs before the node's turn (early-checks.ts). `precomputedMs` is the time that the node has
   * already worked (precompute.ts). It counts towards the node's duration.
   */
  | { type: 'node_started'; node: string; attempt: number; early?: boolean; precomputedMs?: number }
  | { type: 'node_progressed'; node: string; progress: NodeProgress }
  /** An early attempt has ended. Its status is `pending` if it could do only a part of the node's work, or none. */
  | { type: 'node_progressed'; node: string; status: 'pending' | NodeResult['status']; result?: NodeResult }
  | { type: 'spent'; node: string; spend: ModelSpend }
  /** The node starts to wait for a person's decision. */
  | { type: 'gate_opened'; node: string; gate: Gate }
  /** The node waits for the limit to be raised. */
  | ({ type: 'budget_limit_reached'; node: string } & BudgetStop)
  /** The limit keeps the whole run from starting or, with `callsOnly`, keeps its nodes from calling a model. */
  | { type: 'budget_limit_reached'; node?: undefined; budgetLimit: BudgetLimit; callsOnly?: boolean }
  /** Saved before a push, so that after a crash the next job knows that the push may have happened. */
  | { type: 'push_started'; node: string; tree: string }
  | { type: 'node_ended'; node: string; result: NodeResult }
  /** Replaces what was collected before. It follows `run_settled`. */
  | { type: 'patches_collected'; collected: CollectedPatches }
  | { type: 'run_timed_out' }
  | { type: 'notice_added'; message: string }
  /** No node is running and none can start. The run has either finished, or waits for a decision. */
  | { type: 'run_settled'; status: Exclude<RunStatus, 'running'> };

/** `at` is in milliseconds since the epoch. */
export type RunEvent = RunEventData & { at: number };
