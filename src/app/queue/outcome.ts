import type { Entry, Stored } from './entry.ts';
import type { Again } from './queue.ts';
import type { Limits } from './settings.ts';

const MAX_ERROR_LENGTH = 2000;
const CRASH = 'Its worker died or lost touch with the queue while running it. Check the memory limit and the log.';

export type Outcome =
  | { kind: 'completed' }
  | ({ kind: 'again' } & Again['again'])
  | { kind: 'failed'; error: string }
  | { kind: 'crashed' }
  /** Handed back by a worker that is shutting down. */
  | { kind: 'released' };

/** No attempt is left. Such a job is leased once more, for its last word, as the worker that failed it may be dead. */
export function isSpent({ attempts, crashes }: Entry<unknown>, limits: Limits): boolean {
  return attempts >= limits.maxAttempts || crashes >= limits.maxCrashes;
}

/** What a running job becomes. The rules for retrying and resting live here, for both back ends. */
export function afterAttempt<Work>(entry: Entry<Work>, outcome: Outcome, limits: Limits): Stored<Work> {
  const now = Date.now();
  if (isSpent(entry, limits) && outcome.kind !== 'released') return { ...entry, state: 'failed', at: now };
  switch (outcome.kind) {
    case 'completed':
      return { state: 'completed', at: now, id: entry.job.id };
    case 'released':
      return { ...entry, state: 'retrying' };
    case 'again': {
      const job = { ...entry.job, urgent: outcome.urgent ?? entry.job.urgent };
      return { ...entry, job, state: outcome.afterMs > 0 ? 'deferred' : 'queued', at: now + outcome.afterMs };
    }
    case 'failed':
      return retrying({ ...entry, error: outcome.error.slice(0, MAX_ERROR_LENGTH) }, entry.attempts, limits);
    case 'crashed': {
      const crashed = { ...entry, crashes: entry.crashes + 1, error: CRASH };
      // A first crash is seldom the job's fault. Later ones back off, which parts the culprit from its neighbours.
      return retrying(crashed, entry.crashes === 0 ? undefined : entry.crashes, limits);
    }
  }
}

function retrying<Work>(failed: Entry<Work>, doublings: number | undefined, limits: Limits): Entry<Work> {
  const entry = { ...failed, attempts: failed.attempts + 1 };
  const jitter = 0.75 + Math.random() / 2;
  const waitMs = doublings === undefined || isSpent(entry, limits) ? 0 : limits.backoffMs * 2 ** doublings * jitter;
  return { ...entry, state: 'retrying', at: Date.now() + Math.round(waitMs) };
}
