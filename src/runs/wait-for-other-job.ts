// Waits for another job by reading the state branch with git, which does not count against GitHub's API rate limit.

import { setTimeout as sleep } from 'node:timers/promises';
import type { StoredState } from '../store/record.ts';
import { leaseState } from './lease.ts';
import type { Platform } from './ports.ts';
import { needsWork } from './stored-run.ts';

/** The longer a job has waited, the less often it fetches. */
const POLL_MS = { min: 2000, max: 10_000 };
/** The pull request can change without a change to the state, so the caller reads it again after this time. */
const MAX_WAIT_MS = 120_000;

/** Resolves when a run's status, lease or inbox has changed, after two minutes at most, or when the job is aborted. */
export async function waitForOtherJob({ store, leaseOwner, signal }: Platform): Promise<void> {
  const progressOf = ({ record }: StoredState): string =>
    record.runs
      .map((run) => [
        run.summary.id,
        run.summary.status,
        leaseState(run, leaseOwner),
        run.inbox.length,
        run.unpublished,
      ])
      .join('\n');
  const startedAt = Date.now();
  const state = await store.readCached();
  // The other job may have ended while this job was executing another run. No further change would come then.
  const unfinished = state.record.runs.filter(needsWork);
  const isOtherJobWorking =
    unfinished.length > 0 && unfinished.every((run) => leaseState(run, leaseOwner) === 'active');
  do {
    const delayMs = Math.min(Math.max((Date.now() - startedAt) / 10, POLL_MS.min), POLL_MS.max);
    await sleep(delayMs, undefined, { signal }).catch(() => {});
    if (signal.aborted || !isOtherJobWorking || Date.now() - startedAt >= MAX_WAIT_MS) return;
  } while (progressOf(await store.read()) === progressOf(state));
}
