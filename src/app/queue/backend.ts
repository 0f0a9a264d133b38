// What the embedded queue and the Redis queue each implement. A back end stores jobs and decides which starts next.
// `runner.ts` decides what becomes of an attempt, so that rule exists only once.
import type { QueueJob } from '../job.ts';
import type { JobQueue, Postponement } from './queue.ts';

const SECOND = 1000;
const DAY = 24 * 60 * 60 * SECOND;

export const DEFAULT_QUEUE_LIMITS = {
  /** How many jobs may be waiting or running. */
  maxJobs: 100_000,
  maxJobsPerTenant: 10_000,
  maxJobBytes: 256 * 1024,
  /** How many urgent jobs one process runs at once, in addition to its normal jobs. */
  urgentConcurrency: 8,
  /** A job fails for good after this many attempts, including crashes. */
  maxAttempts: 8,
  /** A job fails for good after its worker has died this many times while running it. */
  maxCrashes: 5,
  /** The average delay before the first retry. It doubles with each further retry. */
  backoffMs: 2 * SECOND,
  /** How many failed jobs are kept. The oldest are dropped first. In Redis, urgent and normal jobs count separately. */
  maxFailed: 10_000,
  /** How many ids of completed jobs are remembered, to recognise duplicates. */
  maxCompleted: 200_000,
  /** How long those ids are remembered. GitHub Enterprise Server can redeliver a webhook for seven days. */
  rememberMs: 7 * DAY,
  /** How long an aborted handler may take to return. */
  abortWaitMs: 3 * SECOND,
  /** Embedded queue: how often it looks for delayed jobs that are due. */
  pollMs: 250,
  /** Embedded queue: a journal below this size is never compacted. */
  compactAfterBytes: 4 * 1024 * 1024,
  /** Redis: how long a silent worker keeps its jobs. Other workers recover them within one and a half times this. */
  lockMs: 20 * SECOND,
  /** Redis: how long a caller waits for a reply. */
  redisTimeoutMs: 2 * SECOND,
};

export type QueueLimits = typeof DEFAULT_QUEUE_LIMITS;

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

export interface QueueBackend extends Pick<JobQueue, 'listFailed' | 'stats'> {
  add(job: QueueJob): Promise<AddResult>;
  /** Returns undefined if no failed job has this id. */
  retry(id: string): Promise<AddResult | undefined>;
  /** Calls `run` for each job, with at most `slots` calls at once for each class of jobs. */
  start(run: RunAttempt, slots: Record<JobClass, number>): void;
  /** Stops starting jobs. A job that was being claimed at that moment may still reach `run`. */
  pause(): void;
  /** Returns the number of waiting and running jobs. Rejects if the back end cannot store anything. */
  probe(): Promise<number>;
  /** Waits briefly for outcomes that are still being stored, and then closes. */
  close(): Promise<void>;
}
