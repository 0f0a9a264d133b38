// Changes to the state by which a job takes, keeps and gives up a run. All are made inside `Store.update`.

import { randomBytes } from 'node:crypto';
import type { RunEvent } from '../engine/events.ts';
import { createRunJournal } from '../engine/journal.ts';
import { replayEvents } from '../engine/reducer.ts';
import { isFinalStatus, type Run } from '../engine/run.ts';
import type { Ledger, RunSummary, StoredRun, StoredState } from '../store/record.ts';
import { updateVersionRecord } from '../store/versions.ts';
import { admit, forgetOldHours, mayStillSpend, roomsFor, shareFor } from './budget-limits.ts';
import type { JobContext, Platform } from './ports.ts';
import { type Company, companyOf } from './views.ts';

export const LEASE_MS = 120_000;

/** A run that this job now holds, as it was saved. */
export interface ClaimedRun {
  stored: StoredRun;
  token: string;
  reservedUsd: number;
  company: Company;
  answers: StoredState['record']['answers'];
}

export function isLeased({ lease }: StoredRun, platform: Platform): boolean {
  return lease !== undefined && lease.expiresAt > Date.now() && !platform.leaseOwner.hasEnded(lease.holder);
}

export function needsWork(stored: StoredRun): boolean {
  return (
    stored.lease !== undefined ||
    stored.inbox.length > 0 ||
    stored.unpublished === true ||
    stored.summary.status === 'running'
  );
}

/** The run as it will be once its holder has taken in what is waiting for it. */
export function withPendingDecisions({ events, inbox }: StoredRun): Run {
  return replayEvents([...events, ...inbox.map((decision) => ({ ...decision, at: Date.now() }))]);
}

export function summaryOf({ id, plan, subject, status, startedAt, durationMs, costUsd, lostUsd }: Run): RunSummary {
  const { pipeline, version, digest } = plan;
  return {
    id,
    pipeline,
    version,
    digest,
    head: subject.head,
    status,
    startedAt,
    durationMs,
    spentUsd: costUsd + lostUsd,
  };
}

/** Takes a run that nobody holds, with its share of the ceilings. What a crashed holder had reserved is lost. */
export function claimRun({ platform, project }: JobContext, state: StoredState, stored: StoredRun): ClaimedRun {
  const gates = project.configuration.cost_gates;
  const token = randomBytes(8).toString('hex');
  const journal = createRunJournal(stored.events);
  const { run } = journal;
  const crashed = state.ledger.charges.find((charge) => charge.token === stored.lease?.token);
  if (crashed) crashed.until = Math.min(crashed.until, Date.now());
  forgetOldHours(state.ledger);
  if (platform.leaseOwner.login && !state.ledger.authors.includes(platform.leaseOwner.login))
    state.ledger.authors = [...state.ledger.authors.slice(-9), platform.leaseOwner.login];

  journal.append({ type: 'job_started', lostUsd: stored.lease?.reservedUsd ?? 0 });
  for (const decision of stored.inbox.splice(0)) journal.append(decision);
  // A run that is held stays so until someone asks, whatever else brings a job by.
  const hold = run.blockingLimit ? undefined : admit(state, stored, run, gates);
  if (hold) journal.append({ type: 'budget_limit_reached', budgetLimit: hold });

  stored.lease = { token, holder: platform.leaseOwner.id, expiresAt: 0, reservedUsd: 0 };
  stored.unpublished = undefined;
  writeProgress(state, stored, run, journal.events);
  const share = mayStillSpend(run) && !run.blockingLimit ? shareFor(run, gates, roomsFor(state, gates, token), 0) : 0;
  const reservedUsd = typeof share === 'number' ? share : 0;
  renew(state, stored, { spentUsd: 0, reservedUsd });
  return { stored, token, reservedUsd, company: companyOf(state.record, stored), answers: state.record.answers };
}

export function writeProgress({ ledger }: StoredState, stored: StoredRun, run: Run, events: readonly RunEvent[]): void {
  const rejections = events.flatMap((event) => (event.type === 'gate_rejected' ? [event.kind] : []));
  const summary = { ...summaryOf(run), ...(rejections.length > 0 ? { rejections } : {}) };
  // A run that is retried leaves its old outcome before it joins a new one.
  tally(ledger, stored.summary, -1);
  tally(ledger, summary, 1);
  updateVersionRecord(ledger, run, { before: stored.summary, now: summary });
  stored.summary = summary;
  stored.events = [...events];
  const breach = events.findLast((event) => event.type === 'budget_limit_reached' && event.node !== undefined);
  if (breach) ledger.breachedAt = Math.max(ledger.breachedAt ?? 0, breach.at);
}

function tally(ledger: Ledger, { pipeline, status, spentUsd }: RunSummary, sign: 1 | -1): void {
  if (!isFinalStatus(status)) return;
  const known = ledger.outcomes.find((row) => row.pipeline === pipeline && row.status === status);
  const row = known ?? { pipeline, status, runs: 0, spentUsd: 0 };
  row.runs += sign;
  row.spentUsd = Math.max(0, row.spentUsd + sign * spentUsd);
  ledger.outcomes = [...ledger.outcomes, ...(known ? [] : [row])].filter(({ runs }) => runs > 0).slice(-500);
}

/** Extends the lease, and tells the hourly ledger what this job has spent and may still spend. */
export function renew(
  { ledger }: StoredState,
  { lease }: StoredRun,
  amounts: { spentUsd: number; reservedUsd: number },
): void {
  if (!lease) return;
  lease.expiresAt = Date.now() + LEASE_MS;
  lease.reservedUsd = amounts.reservedUsd;
  ledger.charges = ledger.charges.filter((charge) => charge.token !== lease.token);
  const until = amounts.reservedUsd > 0 ? lease.expiresAt : Date.now();
  if (amounts.spentUsd + amounts.reservedUsd > 0) ledger.charges.push({ token: lease.token, until, ...amounts });
}
