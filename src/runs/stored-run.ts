// Reads and changes a stored run. Every change is made inside `Store.update`.

import { randomBytes } from 'node:crypto';
import { unique } from '../collections.ts';
import type { RunEvent, RunStartedEvent, RunStop } from '../engine/events.ts';
import { createRunJournal, type RunJournal } from '../engine/journal.ts';
import { replayEvents } from '../engine/reducer.ts';
import { isFinalStatus, type Run } from '../engine/run.ts';
import { findPushedCommit } from '../engine/verdict.ts';
import { debug } from '../log.ts';
import { CATALOGUE } from '../nodes/catalogue.ts';
import type { Lease, Ledger, RunSummary, StoredRun, StoredState, SubjectRecord } from '../store/record.ts';
import { latestRuns } from '../store/record.ts';
import { updateVersionRecord } from '../store/versions.ts';
import { admitRun, amountToReserve, dropExpiredHourlyEntries, mayStillSpend, sharedLimits } from './budget-limits.ts';
import { acquireLease, leaseState, renewLease } from './lease.ts';
import type { JobContext } from './ports.ts';
import type { SiblingRuns } from './views.ts';
import { siblingRunsOf } from './views.ts';

/** A run on which this job has just acquired the lease. */
export interface ClaimedRun {
  stored: StoredRun;
  lease: Lease;
  siblings: SiblingRuns;
  /** The state in which the lease was acquired. */
  state: StoredState;
}

const MAX_OUTCOME_ROWS = 500;
const MAX_AUTHORS = 10;

/** True if a job still has to execute the run, apply a decision to it or publish it. */
export function needsWork({ lease, inbox, unpublished, summary }: StoredRun): boolean {
  return lease !== undefined || inbox.length > 0 || unpublished === true || summary.status === 'running';
}

/** The run as it will be once the decisions in its inbox have been applied. */
export function withPendingDecisions({ events, inbox }: StoredRun): Run {
  return replayEvents([...events, ...inbox.map((decision) => ({ ...decision, at: Date.now() }))]);
}

/** A run that a command may act on. `run` includes the decisions that are still in its inbox. */
export interface TargetRun {
  stored: StoredRun;
  run: Run;
}

/** The latest run of each pipeline and of each request, oldest first. */
export function listTargetRuns(record: SubjectRecord): TargetRun[] {
  return latestRuns(record).map((stored) => ({ stored, run: withPendingDecisions(stored) }));
}

/** The commit that the run leaves at the tip of the branch: its fix if it pushed one, and otherwise its head. */
export function branchTipAfter(run: Run): string {
  return findPushedCommit(run)?.commit ?? run.subject.head;
}

/** Adds a stop to the run's inbox, unless the run has ended or is already stopping. */
export function requestStop(stored: StoredRun, stop: RunStop): void {
  const run = withPendingDecisions(stored);
  if (isFinalStatus(run.status) || run.stop) return;
  debug('decision', `Stopping run ${run.id}: ${stop.reason}`, { status: stop.status });
  stored.inbox.push({ type: 'run_stopped', ...stop });
}

/** Adds a run to the record. `details` is its first event, without the parts that are filled in here. */
export function addRun(
  { platform, subject }: JobContext,
  record: SubjectRecord,
  details: Omit<RunStartedEvent, 'type' | 'id' | 'subject'>,
): StoredRun {
  const { description: _description, open: _open, ...storedSubject } = subject;
  const start: RunEvent = {
    ...details,
    type: 'run_started',
    numbersFindings: true,
    at: Date.now(),
    id: randomBytes(6).toString('hex'),
    subject: { ...storedSubject, title: platform.redactor.redact(subject.title) },
  };
  const stored = { summary: summarizeRun(replayEvents([start])), events: [start], patches: {}, inbox: [] };
  record.runs.push(stored);
  return stored;
}

/** Acquires the lease on a run that no job is executing, applies its inbox, and reserves budget for it. */
export function claimRun({ platform, config }: JobContext, state: StoredState, stored: StoredRun): ClaimedRun {
  const { ledger, record } = state;
  const { leaseOwner } = platform;
  const limits = config.configuration.cost_gates;
  debug('decision', `Claiming run ${stored.summary.id}`, { lease: leaseState(stored, leaseOwner) });
  const { lease, lostUsd } = acquireLease(state, stored, leaseOwner);
  dropExpiredHourlyEntries(ledger);
  if (leaseOwner.login) ledger.authors = unique([...ledger.authors, leaseOwner.login]).slice(-MAX_AUTHORS);

  addMissingTraits(stored);
  const journal = createRunJournal(stored.events);
  const { run } = journal;
  journal.append({ type: 'job_started', lostUsd });
  for (const decision of stored.inbox.splice(0)) journal.append(decision);
  // A run that a limit has blocked stays blocked until a maintainer raises the limit or resumes the run.
  const reached = run.blockingLimit ? undefined : admitRun(state, stored, run, limits);
  if (reached) journal.append({ type: 'budget_limit_reached', ...reached });
  stored.unpublished = undefined;
  saveProgress(state, stored, journal);

  const spends = mayStillSpend(run) && !run.blockingLimit;
  const reservedUsd = spends ? amountToReserve(run, limits, sharedLimits(state, limits, lease.token)) : 0;
  renewLease(state, lease, { spentUsd: 0, reservedUsd });
  return { stored, lease, siblings: siblingRunsOf(record, stored), state };
}

/** Plans that earlier releases stored have no `traits`, so they are taken from each node's type. */
function addMissingTraits({ events: [start] }: StoredRun): void {
  if (start?.type !== 'run_started') return;
  for (const node of start.plan.nodes) node.traits ??= CATALOGUE.find(({ name }) => name === node.type)?.traits;
}

/** Copies the journal into the stored run, and updates the ledger's totals. */
export function saveProgress({ ledger }: StoredState, stored: StoredRun, { run, events }: RunJournal): void {
  const rejections = events.flatMap((event) => (event.type === 'gate_rejected' ? [event.kind] : []));
  const summary = { ...summarizeRun(run), ...(rejections.length > 0 && { rejections }) };
  if (!run.plan.request) {
    // A retried run must no longer count towards the outcome that it had before.
    countOutcome(ledger, stored.summary, -1);
    countOutcome(ledger, summary, 1);
    updateVersionRecord(ledger, run, { before: stored.summary, now: summary });
  }
  stored.summary = summary;
  stored.events = [...events];
  const breach = events.findLast(
    (event) =>
      event.type === 'budget_limit_reached' && event.node !== undefined && event.budgetLimit.name !== 'cooldown',
  );
  if (breach) ledger.breachedAt = Math.max(ledger.breachedAt ?? 0, breach.at);
}

function summarizeRun({ id, plan, subject, status, startedAt, durationMs, costUsd, lostUsd }: Run): RunSummary {
  const { pipeline, version, digest } = plan;
  const spentUsd = costUsd + lostUsd;
  return { id, pipeline, version, digest, head: subject.head, status, startedAt, durationMs, spentUsd };
}

function countOutcome(ledger: Ledger, { pipeline, status, spentUsd }: RunSummary, sign: 1 | -1): void {
  if (!isFinalStatus(status)) return;
  const existing = ledger.outcomes.find((row) => row.pipeline === pipeline && row.status === status);
  const row = existing ?? { pipeline, status, runs: 0, spentUsd: 0 };
  if (!existing) ledger.outcomes.push(row);
  row.runs += sign;
  row.spentUsd = Math.max(0, row.spentUsd + sign * spentUsd);
  ledger.outcomes = ledger.outcomes.filter(({ runs }) => runs > 0).slice(-MAX_OUTCOME_ROWS);
}
