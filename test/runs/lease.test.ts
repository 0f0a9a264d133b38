import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { acquireLease, LEASE_MS, leaseState, releaseLease, renewLease, trackLease } from '../../src/runs/lease.ts';
import { emptyState, owner } from './fixtures.ts';

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

function leasedRun() {
  const state = emptyState();
  const stored = {};
  state.record.runs.push(stored);
  return { state, stored, ...acquireLease(state, stored, owner('first')) };
}

it('goes from free to active when it is acquired, and back when it is released', () => {
  expect(leaseState({}, owner('second'))).toBe('free');
  const { state, stored, lostUsd } = leasedRun();
  expect([leaseState(stored, owner('second')), lostUsd]).toEqual(['active', 0]);
  releaseLease(state, stored, 0);
  expect(leaseState(stored, owner('second'))).toBe('free');
});

it('is abandoned when it expires, and not a moment earlier', () => {
  const { stored } = leasedRun();
  vi.advanceTimersByTime(LEASE_MS - 1);
  expect(leaseState(stored, owner('second'))).toBe('active');
  vi.advanceTimersByTime(1);
  expect(leaseState(stored, owner('second'))).toBe('abandoned');
});

it('is abandoned at once for a job that knows that the owner has ended', () => {
  const { stored } = leasedRun();
  expect(leaseState(stored, owner('second', ['first']))).toBe('abandoned');
  expect(leaseState(stored, owner('second', ['another']))).toBe('active');
});

it('can be renewed by its owner after it has expired, if no other job took it', () => {
  const { state, stored, lease } = leasedRun();
  const own = trackLease(lease);
  vi.advanceTimersByTime(2 * LEASE_MS);
  renewLease(state, own.findRun(state).lease, { spentUsd: 0, reservedUsd: 0 });
  expect([leaseState(stored, owner('second')), own.lost.aborted]).toEqual(['active', false]);
});

it('is lost to its owner once another job has acquired it', () => {
  const { state, stored, lease } = leasedRun();
  const own = trackLease(lease);
  vi.advanceTimersByTime(LEASE_MS);
  acquireLease(state, stored, owner('second'));
  expect(() => own.findRun(state)).toThrow('Another job has taken this run over.');
  expect(own.lost.aborted).toBe(true);
});

it('counts the reservation of a job that was taken over as spent, and ends its charge', () => {
  const { state, stored, lease } = leasedRun();
  renewLease(state, lease, { spentUsd: 0.1, reservedUsd: 0.5 });
  expect(acquireLease(state, stored, owner('second')).lostUsd).toBe(0.5);
  expect(state.ledger.charges).toEqual([{ token: lease.token, until: Date.now(), spentUsd: 0.1, reservedUsd: 0.5 }]);
});

it('keeps what was spent and gives back what was only reserved when it is released', () => {
  const { state, stored, lease } = leasedRun();
  renewLease(state, lease, { spentUsd: 0.1, reservedUsd: 0.5 });
  releaseLease(state, stored, 0.2);
  expect(state.ledger.charges).toEqual([{ token: lease.token, until: Date.now(), spentUsd: 0.2, reservedUsd: 0 }]);
});

it('is due for renewal after half of its time, counted from the last saved renewal', () => {
  const { state, lease } = leasedRun();
  const own = trackLease(lease);
  vi.advanceTimersByTime(LEASE_MS / 2 - 1);
  expect(own.isRenewalDue()).toBe(false);
  vi.advanceTimersByTime(1);
  renewLease(state, lease, { spentUsd: 0, reservedUsd: 0 });
  expect(own.isRenewalDue()).toBe(true);
  own.noteRenewal(lease);
  expect(own.isRenewalDue()).toBe(false);
});
