// Keeps a burst of events on one pull request from filling a process's worker slots and repeating requests to GitHub.
// This only saves work. The state branch makes it safe for other processes to handle the same pull request meanwhile.
import { debug } from '../log.ts';
import { isUrgent, type QueueJob } from './job.ts';
import type { Postponement } from './queue/queue.ts';

/** The range of delays before a job that waits for another job checks again. */
const RECHECK_MS = { min: 2000, max: 120_000 };
/** Allows for a difference between the clocks of the server, which receives an event, and the worker. */
const CLOCK_MARGIN_MS = 5000;
const REMEMBER_MS = 10 * 60_000;

/** Postpones a job that waits for another job. The longer the job has waited, the less often it checks. */
export function recheckLater(job: QueueJob): Postponement {
  const delayMs = Math.ceil((Date.now() - job.work.receivedAt) / 4);
  return { delayMs: Math.min(Math.max(delayMs, RECHECK_MS.min), RECHECK_MS.max) };
}

type Handle = () => Promise<Postponement | undefined>;

/**
 * Returns a function that calls `handle` for only one pull request event at a time on each pull request. It completes a
 * label event without that call if another job has seen the label. Commands and urgent jobs are always handled at once.
 */
export function createPullEventLimiter(): (job: QueueJob, handle: Handle) => ReturnType<Handle> {
  const busy = new Set<string>();
  /** For each pull request, the start time of the latest job that has finished checking all of its triggers. */
  const checkedAt = new Map<string, number>();

  return async (job, handle) => {
    const { repository, request, receivedAt } = job.work;
    if (job.urgent || request.kind !== 'pull') return handle();
    const key = `${repository.id}#${request.pull}`;
    if (!isUrgent(request) && (checkedAt.get(key) ?? 0) > receivedAt + CLOCK_MARGIN_MS) {
      debug('decision', 'Another job has checked the triggers since this label changed');
      return undefined;
    }
    if (busy.has(key)) return recheckLater(job);
    busy.add(key);
    const startedAt = Date.now();
    const postponement = await handle().finally(() => busy.delete(key));
    if (!postponement && request.cause !== 'close') {
      checkedAt.set(key, startedAt);
      setTimeout(() => checkedAt.delete(key), REMEMBER_MS).unref();
    }
    return postponement;
  };
}
