// A lease gives one job the right to execute a run. It is stored with the run, so every change to it is made inside
// `Store.update`, and two jobs cannot both acquire it. docs/contributing/run-life-cycle.md has the state diagram.
//
//   free       No job is executing the run.                       acquire -> active
//   active     A job is executing the run.                        renew -> active, release -> free, expire -> abandoned
//   abandoned  The lease has expired, or its job has ended.       acquire -> active (another job), renew -> active

import { randomBytes } from 'node:crypto';
import { SluiceError } from '../errors.ts';
import type { Charge, Lease, StoredRun, StoredState } from '../store/record.ts';
import type { LeaseOwner } from './ports.ts';

export const LEASE_MS = 120_000;
/** Renewing after half of the lease leaves time for a renewal that has to be retried. */
const RENEW_AFTER_MS = LEASE_MS / 2;

/** `asker` is the job that wants to know. It may be able to tell that the lease's owner has ended. */
export function leaseState({ lease }: StoredRun, asker: LeaseOwner): 'free' | 'active' | 'abandoned' {
  if (!lease) return 'free';
  return lease.expiresAt > Date.now() && !asker.hasEnded(lease.holder) ? 'active' : 'abandoned';
}

export function isLeased(stored: StoredRun, asker: LeaseOwner): boolean {
  return leaseState(stored, asker) === 'active';
}

/**
 * Takes a free or abandoned lease. `lostUsd` is what the previous owner had reserved for model calls. That job may
 * have spent it without saving, so it counts as spent.
 */
export function acquireLease(
  { ledger }: StoredState,
  stored: StoredRun,
  owner: LeaseOwner,
): { lease: Lease; lostUsd: number } {
  const previous = stored.lease;
  const previousCharge = ledger.charges.find(({ token }) => token === previous?.token);
  // The previous owner can reserve nothing more, so other jobs need not wait for it to give its reservation back.
  if (previousCharge) previousCharge.until = Math.min(previousCharge.until, Date.now());
  const token = randomBytes(8).toString('hex');
  stored.lease = { token, holder: owner.id, expiresAt: Date.now() + LEASE_MS, reservedUsd: 0 };
  return { lease: stored.lease, lostUsd: previous?.reservedUsd ?? 0 };
}

/** Extends the lease, and records in the hourly ledger what its job has spent and what it may still spend. */
export function renewLease(
  { ledger }: StoredState,
  lease: Lease,
  { spentUsd, reservedUsd }: Pick<Charge, 'spentUsd' | 'reservedUsd'>,
): void {
  lease.expiresAt = Date.now() + LEASE_MS;
  lease.reservedUsd = reservedUsd;
  ledger.charges = ledger.charges.filter(({ token }) => token !== lease.token);
  const until = reservedUsd > 0 ? lease.expiresAt : Date.now();
  if (spentUsd + reservedUsd > 0) ledger.charges.push({ token: lease.token, until, spentUsd, reservedUsd });
}

/** Frees the run. What the job spent stays in the hourly ledger, and what it had only reserved is given back. */
export function releaseLease(state: StoredState, stored: StoredRun, spentUsd: number): void {
  if (stored.lease) renewLease(state, stored.lease, { spentUsd, reservedUsd: 0 });
  stored.lease = undefined;
}

/** A job's own view of a lease that it acquired. */
export interface OwnLease {
  token: string;
  /** Aborts when the job finds that another job has taken the run over. */
  lost: AbortSignal;
  /** Returns the leased run. If another job has taken it over, this aborts `lost` and throws. */
  findRun(state: StoredState): LeasedRun;
  /** Call this once a renewal has been saved. */
  noteRenewal(lease: Lease): void;
  isRenewalDue(): boolean;
}

export type LeasedRun = StoredRun & { lease: Lease };

export function trackLease({ token, expiresAt }: Lease): OwnLease {
  const lost = new AbortController();
  let savedExpiry = expiresAt;
  return {
    token,
    lost: lost.signal,
    findRun({ record }) {
      const stored = record.runs.find((run): run is LeasedRun => run.lease?.token === token);
      if (stored) return stored;
      lost.abort(new SluiceError('state', 'Another job has taken this run over.'));
      throw lost.signal.reason;
    },
    noteRenewal(lease) {
      savedExpiry = lease.expiresAt;
    },
    isRenewalDue: () => savedExpiry - Date.now() <= LEASE_MS - RENEW_AFTER_MS,
  };
}
