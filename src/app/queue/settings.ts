const SECOND = 1000;
const DAY = 24 * 60 * 60 * SECOND;

export interface Limits {
  /** Jobs that wait or run. */
  maxJobs: number;
  maxJobsPerTenant: number;
  maxJobBytes: number;
  /** Urgent jobs that one process runs at once, beside its ordinary ones. */
  urgentConcurrency: number;
  /** A job rests after this many failed attempts, crashes included. */
  maxAttempts: number;
  /** A job rests once its worker has died under it this often. */
  maxCrashes: number;
  /** The wait before the first retry; it doubles with each one. */
  backoffMs: number;
  /** Resting jobs that are kept; beyond this the oldest are dropped. */
  maxFailed: number;
  /** Completed ids that are remembered, and for how long. */
  maxCompleted: number;
  rememberMs: number;
  /** How often a worker looks for jobs whose time has come. */
  pollMs: number;
  /** How long an aborted handler gets to return. */
  abortWaitMs: number;
  /** Embedded: a journal smaller than this is never compacted. */
  compactAfterBytes: number;
  /** Redis: how long a silent worker keeps its jobs. Others take them over within one and a half times this. */
  leaseMs: number;
  /** Redis: how long a caller waits for an answer. */
  redisTimeoutMs: number;
}

export interface Settings extends Limits {
  /** Hears of trouble that no caller is waiting on, and of each job that comes to rest. Must not throw. */
  onError(error: Error): void;
}

export const DEFAULT_LIMITS: Limits = {
  maxJobs: 100_000,
  maxJobsPerTenant: 10_000,
  maxJobBytes: 256 * 1024,
  urgentConcurrency: 8,
  maxAttempts: 8,
  maxCrashes: 5,
  backoffMs: 2 * SECOND,
  maxFailed: 10_000,
  maxCompleted: 200_000,
  // GitHub Enterprise Server can redeliver for seven days.
  rememberMs: 7 * DAY,
  pollMs: 250,
  abortWaitMs: 3 * SECOND,
  compactAfterBytes: 4 * 1024 * 1024,
  leaseMs: 20 * SECOND,
  redisTimeoutMs: 2 * SECOND,
};
