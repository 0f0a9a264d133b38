// The ceilings that runs share, worked out from the stored state alone so that they hold across jobs.
import { runCostLimit } from '../engine/budget.ts';
import { type BudgetLimit, type BudgetLimitName, exceedsLimit, raisedLimit } from '../engine/budget-limit.ts';
import { hasEnded, listNodes, type Run, timesLimitRaised } from '../engine/run.ts';
import type { CostGates } from '../pipeline/config/configuration.ts';
import { parseDuration } from '../pipeline/duration.ts';
import type { Ledger, StoredRun, StoredState, SubjectRecord } from '../store/record.ts';

const HOUR_MS = 3_600_000;

const sum = (amounts: number[]): number => amounts.reduce((total, amount) => total + amount, 0);

export function spentOn(record: SubjectRecord): number {
  return record.past.spentUsd + sum(record.runs.map((stored) => stored.summary.spentUsd));
}

function limitOf({ ledger, record }: StoredState, name: BudgetLimitName, limit: number): number {
  const hourly = ledger.raises.filter((raise) => raise.budgetLimit === name && raise.at > Date.now() - HOUR_MS);
  return raisedLimit(limit, (record.raises[name] ?? 0) + hourly.length);
}

/** A raise of a pull request's ceiling lasts as long as it does; one of an hourly ceiling, for an hour. */
export function recordRaise({ ledger, record }: StoredState, name: BudgetLimitName): void {
  if (name === 'pull_request' || name === 'pull_request_runs') record.raises[name] = (record.raises[name] ?? 0) + 1;
  if (name === 'hour' || name === 'hour_runs') ledger.raises.push({ budgetLimit: name, at: Date.now() });
}

export function forgetOldHours(ledger: Ledger): void {
  const since = Date.now() - HOUR_MS;
  ledger.charges = ledger.charges.filter((charge) => charge.until > since);
  ledger.starts = ledger.starts.filter((at) => at > since);
  ledger.raises = ledger.raises.filter((raise) => raise.at > since);
}

export interface Room extends Omit<BudgetLimit, 'needed'> {
  /** The part of `used` that other live jobs have only reserved, and may give back. */
  reserved: number;
}

/** The shared spend ceilings as the job with this token sees them: without its own reservation. */
export function roomsFor(state: StoredState, gates: CostGates, token: string): Room[] {
  const now = Date.now();
  const leases = state.record.runs.flatMap(({ lease }) => (lease && lease.token !== token ? [lease] : []));
  const charges = state.ledger.charges.filter((charge) => charge.until > now - HOUR_MS);
  const others = charges.filter((charge) => charge.token !== token);
  return [
    {
      name: 'pull_request',
      limit: limitOf(state, 'pull_request', gates.per_pr_limits.max_cost_usd),
      used: spentOn(state.record) + sum(leases.map((lease) => lease.reservedUsd)),
      reserved: sum(leases.filter((lease) => lease.expiresAt > now).map((lease) => lease.reservedUsd)),
    },
    {
      name: 'hour',
      limit: limitOf(state, 'hour', gates.per_hour_limits.max_cost_usd),
      used: sum(charges.map((charge) => charge.spentUsd)) + sum(others.map((charge) => charge.reservedUsd)),
      reserved: sum(others.filter((charge) => charge.until > now).map((charge) => charge.reservedUsd)),
    },
  ];
}

export function mayStillSpend(run: Run): boolean {
  return listNodes(run).some(
    (node) => node.model && !hasEnded(node) && node.status !== 'waiting' && (!run.stop || node.status === 'running'),
  );
}

/**
 * How much to reserve, or the ceiling that has no room for `needed`. A job takes half of what its run has left
 * unless it needs more: a crash costs the whole reservation, and the run should be able to finish after one.
 */
export function shareFor(run: Run, gates: CostGates, rooms: Room[], needed: number, spare = 0): number | Room {
  const full = rooms.filter((room) => needed > 0 && exceedsLimit(room.used + needed, room.limit));
  const lasting = full.find((room) => exceedsLimit(room.used - room.reserved + needed, room.limit));
  const left = runCostLimit(run, gates) - run.costUsd - run.lostUsd;
  const wanted = Math.max(left / 2, Math.min(left, needed + spare));
  return lasting ?? full[0] ?? Math.max(needed, Math.min(wanted, ...rooms.map((room) => room.limit - room.used)));
}

/** Counts a new run as begun, or returns the ceiling that keeps it from beginning. A run is counted only once. */
export function admit(state: StoredState, stored: StoredRun, run: Run, gates: CostGates): BudgetLimit | undefined {
  if (stored.admitted || run.stop) return undefined;
  const hold = holdFor(state, run, gates);
  if (hold) return hold;
  stored.admitted = true;
  state.ledger.starts.push(Date.now());
  return undefined;
}

function holdFor(state: StoredState, run: Run, gates: CostGates): BudgetLimit | undefined {
  const { ledger, record } = state;
  const counted = (name: BudgetLimitName, most: number | undefined, used: number): BudgetLimit[] => {
    const limit = most === undefined ? Number.POSITIVE_INFINITY : Math.ceil(limitOf(state, name, most));
    return used >= limit ? [{ name, limit, used, needed: 1 }] : [];
  };
  const { cooldown_after_breach: cooldown } = gates;
  const coolAt = cooldown && ledger.breachedAt && mayStillSpend(run) ? ledger.breachedAt + parseDuration(cooldown) : 0;
  const admitted = record.runs.filter((stored) => stored.admitted);
  const holds: BudgetLimit[] = [
    ...counted('pull_request_runs', gates.per_pr_limits.max_pipeline_runs, record.past.runs + admitted.length),
    ...counted('hour_runs', gates.per_hour_limits.max_pipeline_runs, ledger.starts.length),
    ...(coolAt > Date.now() ? [{ name: 'cooldown' as const, limit: coolAt, used: 0, needed: 0 }] : []),
  ];
  return holds.find((hold) => timesLimitRaised(run, hold.name) === 0);
}
