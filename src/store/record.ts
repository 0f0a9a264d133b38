// What the state branch contains. These types are the stored format, apart from the names in stored-names.ts.
// docs/contributing/state-format.md describes it.

import type { BudgetLimitName } from '../engine/budget-limit.ts';
import type { Decision, RunEvent, RunStatus } from '../engine/events.ts';
import type { Withdrawal } from '../engine/findings/withdrawal.ts';
import type { RejectionKind } from '../engine/gate.ts';
import type { InsightsData } from '../insights/data.ts';
import type { EditFingerprint } from '../workspace/reverts.ts';

/** The right to execute a run. runs/lease.ts has the rules. */
export interface Lease {
  /** Random, and new each time the lease is acquired, so that a job can tell that it has lost the lease. */
  token: string;
  /** Identifies the workflow run, delivery or process that owns the lease. */
  holder: string;
  expiresAt: number;
  /** What the job may spend beyond the saved cost. If it crashes, this counts as spent. */
  reservedUsd: number;
}

export interface RunSummary {
  id: string;
  pipeline: string;
  version?: string;
  digest: string;
  head: string;
  status: RunStatus;
  startedAt: number;
  durationMs: number;
  /** Includes what crashed jobs had reserved. */
  spentUsd: number;
  /** The kind of each rejection, in order. Unset if there was none. */
  rejections?: RejectionKind[];
}

/** The paid model replies of nodes that have not ended, by node id. Each is stored with the key of its request. */
export type StoredReplies = Record<string, [key: string, reply: unknown][]>;

export interface StoredRun {
  summary: RunSummary;
  events: RunEvent[];
  /** Base64 patches against the head. The key is the id of the tree that the patch produces. */
  patches: Record<string, string>;
  replies?: StoredReplies;
  /** Decisions that other jobs have recorded, and that the job with the lease has not applied yet. */
  inbox: Decision[];
  lease?: Lease;
  /** When the run was requested. That can be long before it started, if its job was queued. */
  askedAt?: number;
  /** True once the run has passed the limits on the number of runs and the cooldown. It then counts towards them. */
  admitted?: boolean;
  /** True if the report on GitHub may be out of date. The next job then publishes it again. */
  unpublished?: boolean;
}

/** A fix that Sluice pushed to the pull request's branch. */
export interface FixPush {
  /** Unset if Sluice found the fix in the branch's history. */
  run?: string;
  commit: string;
  at: number;
  edits: EditFingerprint[];
  /** Set if a maintainer chose these fixes with `approve --only`, and left out others. */
  isSubset?: boolean;
}

/** Everything that is stored about one pull request or local branch. */
export interface SubjectRecord {
  /** Each pipeline's latest run, and earlier runs that a job is still executing. Oldest first. */
  runs: StoredRun[];
  /** The latest archived runs. */
  summaries: RunSummary[];
  /** Totals over the admitted runs that are no longer in `runs`. */
  past: { runs: number; spentUsd: number };
  /** How often each of this pull request's limits was raised by half, and the USD that were added to its cost limit. */
  raises: Partial<Record<BudgetLimitName | 'pull_request_usd', number>>;
  /** Ids of the latest commands, so that a redelivered one does nothing. */
  handled: string[];
  /** The latest stops and pauses. Each also applies to a run on `head` that was requested before `at` but starts later. */
  stops?: { pipeline?: string; head: string; by: string; at: number; pause?: true }[];
  /** The latest skips by maintainers. Each applies only to `head`. Without `pipeline`, it applies to all pipelines. */
  skips?: MaintainerSkip[];
  /** The commit that each of the latest `run` and `skip` commands was given for, by the command's id. */
  commandHeads?: [id: string, head: string][];
  /** The fixes that Sluice has pushed, oldest first, starting with the last one that a person approved. */
  pushes?: FixPush[];
  /** The commit that Sluice last pushed to each branch from which it opens pull requests. */
  proposals?: { branch: string; commit: string }[];
  /** The findings that Sluice withdrew after an objection. */
  withdrawals?: Withdrawal[];
  /** Models' answers that a later run can reuse, least recently used first. */
  answers: [key: string, answer: unknown][];
}

export interface MaintainerSkip {
  head: string;
  by: string;
  at: number;
  pipeline?: string;
  /** True if the skip was given with the label. It then ends when the label is removed. */
  label?: true;
}

/** What one job has spent and reserved, for the hourly budget limit. */
export interface Charge {
  token: string;
  /** The latest time at which the money may have been spent. */
  until: number;
  spentUsd: number;
  reservedUsd: number;
}

/** What all pull requests share. Every list in it is bounded. */
export interface Ledger {
  charges: Charge[];
  /** When the last hour's runs began. */
  starts: number[];
  /** A raise adds `usd` to an hourly limit. Without `usd`, it raises the limit by half. */
  raises: { budgetLimit: BudgetLimitName; at: number; usd?: number }[];
  /** When a limit on spending was last reached. */
  breachedAt?: number;
  /** Finished runs by pipeline and outcome. */
  outcomes: { pipeline: string; status: RunStatus; runs: number; spentUsd: number }[];
  /** The subject files, least recently written first. `open` is true if the file has an unfinished run. */
  subjects: { path: string; open: boolean }[];
  /** The accounts that have published runs, so that the Action and the App recognize each other's comments. */
  authors: string[];
  /** The names that the repository has had. Files of earlier releases are signed for a name only. */
  repositoryNames?: string[];
  /** Ids of the latest writes. A job that got no response to a push looks here to see whether the push succeeded. */
  writes: string[];
}

export interface StoredState {
  ledger: Ledger;
  record: SubjectRecord;
  /** Unset if a later release wrote the insights file. */
  insights?: InsightsData;
}

export function emptyRecord(): SubjectRecord {
  return { runs: [], summaries: [], past: { runs: 0, spentUsd: 0 }, raises: {}, handled: [], answers: [] };
}

export function emptyLedger(): Ledger {
  return { charges: [], starts: [], raises: [], outcomes: [], subjects: [], authors: [], writes: [] };
}

/** The names under which model tasks are stored (runs/model-task.ts). No pipeline's name can contain a space. */
export const CREATE_TASK = 'sluice create';
export const ANSWER_TASK = 'sluice ask';

export function isModelTask({ summary: { pipeline } }: StoredRun): boolean {
  return pipeline === CREATE_TASK || pipeline === ANSWER_TASK;
}

export function latestRun(record: SubjectRecord, pipeline: string): StoredRun | undefined {
  return record.runs.findLast((stored) => stored.summary.pipeline === pipeline);
}

/** Each pipeline's latest run. A model task is not a pipeline, so no command shows or controls it. */
export function latestRuns(record: SubjectRecord): StoredRun[] {
  return record.runs.filter((stored) => !isModelTask(stored) && stored === latestRun(record, stored.summary.pipeline));
}

/** The summary of the pipeline's last run that checked or pushed this head, whether or not that run has been archived. */
export function lastRunOn(record: SubjectRecord, pipeline: string, head: string): RunSummary | undefined {
  const all = [...record.summaries, ...record.runs.map((stored) => stored.summary)];
  const pushedBy = record.pushes?.find(({ commit }) => commit === head)?.run;
  return all.findLast((summary) => summary.pipeline === pipeline && (summary.head === head || summary.id === pushedBy));
}

const MAX_SUMMARIES = 20;
const MAX_HANDLED_REQUESTS = 200;

export function markHandled(record: SubjectRecord, request: string): void {
  record.handled = [...record.handled, request].slice(-MAX_HANDLED_REQUESTS);
}

/** Replaces a run with its summary. If the run still has a lease, its reservation counts as spent. */
export function archiveRun(record: SubjectRecord, stored: StoredRun): void {
  const spentUsd = stored.summary.spentUsd + (stored.lease?.reservedUsd ?? 0);
  record.runs = record.runs.filter((other) => other !== stored);
  record.summaries = [...record.summaries, { ...stored.summary, spentUsd }].slice(-MAX_SUMMARIES);
  record.past = { runs: record.past.runs + (stored.admitted ? 1 : 0), spentUsd: record.past.spentUsd + spentUsd };
}
