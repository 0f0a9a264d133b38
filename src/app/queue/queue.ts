// The job queue as the rest of the App sees it. The embedded queue and the Redis queue both follow these rules:
// - A job is durable before `add` resolves, and it runs at least once.
// - Jobs may run in any order, and two jobs for one pull request may run at once. The state branch makes that safe.
// - Tenants take turns, so a tenant with a long backlog does not delay the others.
import type { QueueJob } from '../job.ts';

/** A handler returns this to run the job again later. It does not count as a failed attempt. */
export interface Postponement {
  delayMs: number;
  /** Only for an urgent job: turns it into a normal job, with a full set of attempts. */
  demote?: boolean;
}

/** A handler throws this if another attempt would fail in the same way. The job then becomes a failed job at once. */
export class PermanentJobError extends Error {}

/** The code that a process runs for each job. */
export interface JobHandler {
  /** How many normal jobs this process runs at once. */
  concurrency: number;
  /**
   * Makes one attempt, and fails it by throwing. It must be safe to repeat.
   * After `signal` aborts, the result is ignored and the job runs again later.
   */
  // biome-ignore lint/suspicious/noConfusingVoidType: `undefined` would refuse a handler typed Promise<void>.
  run(job: QueueJob, context: { attempt: number; signal: AbortSignal }): Promise<void | Postponement>;
  /** Called after the last attempt, to report the failure. The job becomes a failed job even if this throws. */
  onGiveUp?(job: QueueJob, context: { error: string; signal: AbortSignal }): Promise<void>;
}

/** A job that gets no more attempts. It stays in the queue until an operator or a redelivery retries it. */
export interface FailedJob {
  job: QueueJob;
  error: string;
  attempts: number;
  /** When the job failed. */
  at: number;
}

export interface QueueStats {
  /** Includes delayed jobs. */
  waiting: number;
  running: number;
  failed: number;
  /** How long the oldest waiting job has been due. */
  oldestWaitingMs: number;
}

export interface JobQueue {
  /**
   * Resolves when the job is durable. A job that is waiting, running or recently completed is a duplicate. A failed job
   * is queued again. Rejects quickly if the queue or the disk is full, or if Redis cannot be reached.
   */
  add(job: QueueJob): Promise<'added' | 'duplicate'>;
  /** Starts running jobs in this process. Call it once. */
  process(handler: JobHandler): void;
  /** Lists the failed jobs, oldest first. */
  listFailed(): Promise<FailedJob[]>;
  /** Queues a failed job again, with a full set of attempts. Returns false if no failed job has this id. */
  retry(id: string): Promise<boolean>;
  stats(): Promise<QueueStats>;
  /** Rejects with the reason if the queue cannot accept jobs. */
  checkReady(): Promise<void>;
  /**
   * Stops accepting and starting jobs. Waits up to `graceMs` for the running jobs, then aborts them and waits briefly.
   * An aborted job stays queued, and its attempt does not count.
   */
  close(graceMs: number): Promise<void>;
}
