// What the embedded queue and the Redis queue each implement. A back end stores jobs and decides which starts next.
// `runner.ts` decides what becomes of an attempt, so that rule exists only once.
import type { QueueJob } from '../job.ts';
import type { QueueLimits } from './limits.ts';
import type { FailedJob, Postponement, QueueStats } from './queue.ts';

export const JOB_CLASSES = ['urgent', 'normal'] as const;
/** Each class of jobs has its own worker slots. In Redis, these are the names of the two BullMQ queues. */
export type JobClass = (typeof JOB_CLASSES)[number];

export function classOf(job: QueueJob): JobClass {
  return job.urgent ? 'urgent' : 'normal';
}

export type AddResult = 'added' | 'duplicate' | 'queue_full' | 'tenant_full';

export interface BackendOptions extends QueueLimits {
  /** Receives errors that no caller is waiting for, and a message for each job that fails for good. Must not throw. */
  onError(error: Error): void;
  /** For a command that runs with or without a server. It can list and retry jobs, but cannot add or run them. */
  operator?: boolean;
}

/** A job that a worker has taken from the back end. */
export interface ClaimedJob {
  job: QueueJob;
  /** The failed attempts that have been counted so far. */
  attempts: number;
  /** How often a worker has died while running the job. The back end has already stored this number. */
  crashes: number;
  /** True if the previous attempt ended in a crash, and has not been counted as a failed attempt yet. */
  crashed: boolean;
  /** Aborts when another worker may be about to take the job. */
  lockLost?: AbortSignal;
}

/** What the back end must do with a job after an attempt. */
export type AttemptOutcome =
  | { kind: 'complete' }
  | ({ kind: 'postpone' } & Postponement)
  /** Puts the job back without counting the attempt. */
  | { kind: 'release' }
  /** `retry` counts the attempt and backs off. `fail` counts the attempt and keeps the job as a failed job. */
  | { kind: 'retry' | 'fail'; error: string };

export type RunAttempt = (claimed: ClaimedJob) => Promise<AttemptOutcome>;

export interface QueueBackend {
  add(job: QueueJob): Promise<AddResult>;
  /** Returns undefined if no failed job has this id. */
  retry(id: string): Promise<AddResult | undefined>;
  /** Calls `run` for each job, with at most `slots` calls at once for each class of jobs. */
  start(run: RunAttempt, slots: Record<JobClass, number>): void;
  /** Stops starting jobs. A job that was being claimed at that moment may still reach `run`. */
  pause(): void;
  listFailed(): Promise<FailedJob[]>;
  stats(): Promise<QueueStats>;
  /** Returns the number of waiting and running jobs. Rejects if the back end cannot store anything. */
  probe(): Promise<number>;
  /** Waits briefly for outcomes that are still being stored, and then closes. */
  close(): Promise<void>;
}
