// The budget limits that several runs share: those for a pull request and those for an hour. They are computed from
// the stored state alone, so they apply across jobs and machines.

import { sum } from '../collections.ts';
import { runCostLimit } from '../engine/budget.ts';
import {
  type BudgetLimit,
  type BudgetLimitName,
  exceedsLimit,
  type LimitRaise,
  raisedLimit,
} from '../engine/budget-limit.ts';
import { hasEnded, listNodes, type Run, raisesOf } from '../engine/run.ts';
import type { CostGates } from '../pipeline/config/configuration.ts';
import { parseDuration } from '../pipeline/duration.ts';
import { ANSWER_TASK, type Ledger, type StoredRun, type StoredState, type SubjectRecord } from '../store/record.ts';

const HOUR_MS = 3_600_000;

/** How much of a shared limit on spending is used. */
export interface SharedLimit extends Omit<BudgetLimit, 'needed'> {
  /** The part of `used` that other running jobs have only reserved, and may give back. */
  reserved: number;
}

/** What all runs on one pull request or branch have spent. */
export function totalSpent(record: SubjectRecord): number {
  return record.past.spentUsd + sum(record.runs.map((stored) => stored.summary.spentUsd));
}

/** A configured limit, after the raises that maintainers have approved. */
function currentLimit({ ledger, record }: StoredState, name: BudgetLimitName, configured: number): number {
  const hourly = ledger.raises.filter((raise) => raise.budgetLimit === name && raise.at > Date.now() - HOUR_MS);
  const byHalf = Array.from({ length: record.raises[name] ?? 0 }, () => ({}));
  const added = name === 'pull_request' ? [{ usd: record.raises.pull_request_usd ?? 0 }] : [];
  return raisedLimit(configured, [...byHalf, ...added, ...hourly]);
}

/** A raise of a pull request's limit lasts as long as the pull request. A raise of an hourly limit lasts an hour. */
export function recordRaise(
  { ledger, record: { raises } }: StoredState,
  { budgetLimit: name, usd }: Omit<LimitRaise, 'by'>,
): void {
  if (name === 'pull_request') raises.pull_request_usd = (raises.pull_request_usd ?? 0) + (usd ?? 0);
  if (name === 'pull_request_runs') raises[name] = (raises[name] ?? 0) + 1;
  if (name === 'hour' || name === 'hour_runs') ledger.raises.push({ budgetLimit: name, at: Date.now(), usd });
}

export function dropExpiredHourlyEntries(ledger: Ledger): void {
  const since = Date.now() - HOUR_MS;
  ledger.charges = ledger.charges.filter((charge) => charge.until > since);
  ledger.starts = ledger.starts.filter((at) => at > since);
  ledger.raises = ledger.raises.filter((raise) => raise.at > since);
}

/** The shared limits on spending, without the reservation of the job whose lease has `ownToken`. */
export function sharedLimits(state: StoredState, gates: CostGates, ownToken?: string): SharedLimit[] {
  const now = Date.now();
  const otherLeases = state.record.runs.flatMap(({ lease }) => (lease && lease.token !== ownToken ? [lease] : []));
  const charges = state.ledger.charges.filter(({ until }) => until > now - HOUR_MS);
  const otherCharges = charges.filter(({ token }) => token !== ownToken);
  const reservedBy = (jobs: { reservedUsd: number }[]): number => sum(jobs.map(({ reservedUsd }) => reservedUsd));
  return [
    {
      name: 'pull_request',
      limit: currentLimit(state, 'pull_request', gates.per_pr_limits.max_cost_usd),
      used: totalSpent(state.record) + reservedBy(otherLeases),
      reserved: reservedBy(otherLeases.filter(({ expiresAt }) => expiresAt > now)),
    },
    {
      name: 'hour',
      limit: currentLimit(state, 'hour', gates.per_hour_limits.max_cost_usd),
      used: sum(charges.map(({ spentUsd }) => spentUsd)) + reservedBy(otherCharges),
      reserved: reservedBy(otherCharges.filter(({ until }) => until > now)),
    },
  ];
}

/** True if `neededUsd` would fit once other jobs gave back what they have only reserved. */
export function couldFitLater({ used, reserved, limit }: SharedLimit, neededUsd: number): boolean {
  return !exceedsLimit(used - reserved + neededUsd, limit);
}

/** The limit that has no room for `neededUsd`, if there is one. A limit that waiting cannot free comes first. */
export function findFullLimit(limits: SharedLimit[], neededUsd: number): SharedLimit | undefined {
  const full = limits.filter(({ used, limit }) => neededUsd > 0 && exceedsLimit(used + neededUsd, limit));
  return full.find((limit) => !couldFitLater(limit, neededUsd)) ?? full[0];
}

/**
 * A job reserves half of what its run may still spend, or more if it needs more. A crash costs the whole
 * reservation, and the other half lets the run finish after one. `spareUsd` is taken too if it fits.
 */
export function amountToReserve(
  run: Run,
  gates: CostGates,
  limits: SharedLimit[],
  { neededUsd = 0, spareUsd = 0 } = {},
): number {
  const leftForRun = runCostLimit(run, gates) - run.costUsd - run.lostUsd;
  const wanted = Math.max(leftForRun / 2, Math.min(leftForRun, neededUsd + spareUsd));
  return Math.max(neededUsd, Math.min(wanted, ...limits.map(({ limit, used }) => limit - used)));
}

/** True if a node that uses a model is running, or can start without a decision from a person. */
export function mayStillSpend(run: Run): boolean {
  return listNodes(run).some(
    (node) => node.model && !hasEnded(node) && node.status !== 'waiting' && (!run.stop || node.status === 'running'),
  );
}

/**
 * Counts a new run towards the limits on runs, once. If such a limit keeps the run from starting, returns that instead.
 * A cooldown lets the run start, and is returned with `callsOnly`.
 */
export function admitRun(
  state: StoredState,
  stored: StoredRun,
  run: Run,
  gates: CostGates,
): { budgetLimit: BudgetLimit; callsOnly?: boolean } | undefined {
  if (stored.admitted || run.stop) return undefined;
  // An answer does not count as a run, or questions could keep the next commit from being checked.
  const countsAsRun = run.plan.pipeline !== ANSWER_TASK;
  const budgetLimit = reachedStartLimits(state, run, gates).find(
    ({ name }) => (countsAsRun || name === 'cooldown') && raisesOf(run, name).length === 0,
  );
  if (budgetLimit && budgetLimit.name !== 'cooldown') return { budgetLimit };
  if (countsAsRun) {
    stored.admitted = true;
    state.ledger.starts.push(Date.now());
  }
  return budgetLimit && { budgetLimit, callsOnly: true };
}

/** The cooldown comes last. */
export function reachedStartLimits(state: StoredState, run: Run, gates: CostGates): BudgetLimit[] {
  const { ledger, record } = state;
  const reached: BudgetLimit[] = [];
  const checkCount = (name: BudgetLimitName, configured: number | undefined, used: number): void => {
    if (configured === undefined) return;
    const limit = Math.ceil(currentLimit(state, name, configured));
    if (used >= limit) reached.push({ name, limit, used, needed: 1 });
  };
  const subjectRuns = record.past.runs + record.runs.filter(({ admitted }) => admitted).length;
  checkCount('pull_request_runs', gates.per_pr_limits.max_pipeline_runs, subjectRuns);
  checkCount('hour_runs', gates.per_hour_limits.max_pipeline_runs, ledger.starts.length);
  if (gates.cooldown_after_breach && ledger.breachedAt && mayStillSpend(run)) {
    const endsAt = ledger.breachedAt + parseDuration(gates.cooldown_after_breach);
    if (endsAt > Date.now()) reached.push({ name: 'cooldown', limit: endsAt, used: 0, needed: 0 });
  }
  return reached;
}
