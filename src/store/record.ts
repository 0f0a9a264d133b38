// What the state branch holds. These shapes are the stored format: docs/state-format.md describes them.

import type { BudgetLimitName } from '../engine/budget-limit.ts';
import type { Decision, RunEvent, RunStatus } from '../engine/events.ts';
import type { RejectionKind } from '../engine/gate.ts';
import type { InsightsData } from '../insights/data.ts';

/** The right to work on a run. Whoever finds it expired takes the run over. */
export interface Lease {
  /** Made afresh by each job, so that one which lost its lease can tell. */
  token: string;
  /** The workflow run, delivery or process that holds it. */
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
  /** With what crashed jobs had reserved. */
  spentUsd: number;
  /** The kind of each rejection, in order. Unset if there was none. */
  rejections?: RejectionKind[];
}

export interface StoredRun {
  summary: RunSummary;
  events: RunEvent[];
  /** By the tree that each leads to from the head, in base64. */
  patches: Record<string, string>;
  /** Decisions that the lease's holder has yet to take in. */
  inbox: Decision[];
  lease?: Lease;
  /** When it was asked for, which is long before it began if its job had to queue. */
  askedAt?: number;
  /** It has got past the run counts and the cooldown, and is counted itself. */
  admitted?: boolean;
  /** What GitHub shows of it may be out of date, so the next job publishes it again. */
  unpublished?: boolean;
}

/** All that is kept about one pull request or local branch. */
export interface SubjectRecord {
  /** Oldest first: each pipeline's latest run, and earlier ones only while a job still holds them. */
  runs: StoredRun[];
  summaries: RunSummary[];
  /** Totals over the admitted runs that are no longer in `runs`. */
  past: { runs: number; spentUsd: number };
  raises: Partial<Record<BudgetLimitName, number>>;
  /** Ids of the latest commands, so that a redelivered one does nothing. */
  handled: string[];
  /** The latest stops and pauses. Each also reaches a run on `head` that was asked for before `at`, and begins later. */
  stops?: { pipeline?: string; head: string; by: string; at: number; pause?: true }[];
  /** Models' answers that a later run can reuse, least recently used first. */
  answers: [key: string, answer: unknown][];
}

/** One job's part in the hourly ceilings. */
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
  raises: { budgetLimit: BudgetLimitName; at: number }[];
  /** When a spend ceiling was last reached. */
  breachedAt?: number;
  /** Finished runs by pipeline and outcome. */
  outcomes: { pipeline: string; status: RunStatus; runs: number; spentUsd: number }[];
  /** The subject files, least recently written first. `open` ones hold an unfinished run. */
  subjects: { path: string; open: boolean }[];
  /** The accounts that have published runs, so that the Action and the App know each other's comments. */
  authors: string[];
  /** Ids of the latest writes, by which a job can tell that a push whose answer was lost took effect. */
  writes: string[];
}

export interface StoredState {
  ledger: Ledger;
  record: SubjectRecord;
  /** Unset if a later release wrote it. */
  insights?: InsightsData;
}

export function emptyRecord(): SubjectRecord {
  return { runs: [], summaries: [], past: { runs: 0, spentUsd: 0 }, raises: {}, handled: [], answers: [] };
}

export function emptyLedger(): Ledger {
  return { charges: [], starts: [], raises: [], outcomes: [], subjects: [], authors: [], writes: [] };
}

export function latestRun(record: SubjectRecord, pipeline: string): StoredRun | undefined {
  return record.runs.findLast((stored) => stored.summary.pipeline === pipeline);
}

export function latestRuns(record: SubjectRecord): StoredRun[] {
  return record.runs.filter((stored) => stored === latestRun(record, stored.summary.pipeline));
}

/** Whether it is still kept whole, or only as a summary. */
export function lastRunOn({ summaries, runs }: SubjectRecord, pipeline: string, head: string): RunSummary | undefined {
  const all = [...summaries, ...runs.map((stored) => stored.summary)];
  return all.findLast((summary) => summary.pipeline === pipeline && summary.head === head);
}

const KEPT_SUMMARIES = 20;
const KEPT_REQUESTS = 200;

export function markHandled(record: SubjectRecord, request: string): void {
  record.handled = [...record.handled, request].slice(-KEPT_REQUESTS);
}

/** Leaves only the run's summary. What a job that never came back had reserved counts as spent. */
export function archiveRun(record: SubjectRecord, stored: StoredRun): void {
  const spentUsd = stored.summary.spentUsd + (stored.lease?.reservedUsd ?? 0);
  record.runs = record.runs.filter((other) => other !== stored);
  record.summaries = [...record.summaries, { ...stored.summary, spentUsd }].slice(-KEPT_SUMMARIES);
  record.past = { runs: record.past.runs + (stored.admitted ? 1 : 0), spentUsd: record.past.spentUsd + spentUsd };
}
