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
