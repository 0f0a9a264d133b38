// Sluice's jobs in Redis. They are BullMQ jobs in two queues, `urgent` and `normal`, under the prefix `sluice`.
// Sluice keeps three small things of its own next to them:
//   sluice:completed       sorted set   the ids of completed jobs, which take far less memory than the jobs would
//   sluice:tenant:TENANT   sorted set   the ids of the tenant's unfinished jobs, to limit its share of the queue
//   sluice:QUEUE:rounds    hash         see fairness.ts

import { type Job, type JobsOptions, Queue } from 'bullmq';
import type { Redis } from 'ioredis';
import { sum } from '../../../collections.ts';
import { jobName, type QueueJob } from '../../job.ts';
import { type AddResult, type BackendOptions, classOf, JOB_CLASSES, type JobClass } from '../backend.ts';
import type { FailedJob, QueueStats } from '../queue.ts';
import { isQueueJob, QUEUE_FORMAT } from '../record.ts';
import { REDIS_PREFIX } from './connection.ts';
import { takeRound } from './fairness.ts';

/** The data of a BullMQ job. */
export interface BullJobData {
  format: number;
  job: QueueJob;
  /** How often a worker has died while running the job, since the job was added or last failed for good. */
  crashes?: number;
  /** The value of BullMQ's `stalledCounter` when `crashes` was last updated. BullMQ never resets that counter. */
  stallsCounted?: number;
}

const COMPLETED_KEY = `${REDIS_PREFIX}:completed`;
const tenantKey = (tenant: string): string => `${REDIS_PREFIX}:tenant:${tenant}`;

/** How many completed jobs each queue keeps for dashboards. */
const COMPLETED_JOBS_KEPT = 1000;
const WAITING_STATES = ['wait', 'prioritized', 'delayed'] as const;
/** How many entries are read from the front of a list that may be long. */
const SAMPLE_SIZE = 100;

const RESERVE_SHARE = `
if not redis.call('ZSCORE', KEYS[1], ARGV[1]) and redis.call('ZCARD', KEYS[1]) >= tonumber(ARGV[3]) then return 0 end
redis.call('ZADD', KEYS[1], ARGV[2], ARGV[1])
return 1`;

/** GitHub's delivery ids are used as they are. Other ids are escaped, because BullMQ forbids colons and integers. */
export function bullJobId(id: string): string {
  return /^[0-9a-f]{8}-[0-9a-f-]+$/.test(id) ? id : `id-${encodeURIComponent(id)}`;
}

/** The operations on the jobs in Redis, over one connection. */
export class RedisJobs {
  readonly redis: Redis;
  readonly queues: Record<JobClass, Queue>;
  readonly #options: BackendOptions;

  constructor(redis: Redis, options: BackendOptions) {
    const { maxAttempts, backoffMs, maxCompleted, maxFailed, rememberMs } = options;
    // A queue's `error` events come from the connection, which reports them itself.
    const openQueue = (name: JobClass): Queue =>
      new Queue(name, {
        connection: redis,
        prefix: REDIS_PREFIX,
        // Without these two options, a command would wait for a Redis that is down at start instead of failing.
        skipVersionCheck: true,
        skipWaitingForReady: true,
        streams: { events: { maxLen: 1000 } },
        defaultJobOptions: {
          attempts: maxAttempts,
          // This gives between 0.75 and 1.25 times `backoffMs`, as in the embedded queue.
          backoff: { type: 'exponential', delay: backoffMs * 1.25, jitter: 0.4 },
          removeOnComplete: { count: Math.min(maxCompleted, COMPLETED_JOBS_KEPT), age: rememberMs / 1000 },
          removeOnFail: { count: maxFailed },
          stackTraceLimit: 1,
        },
      }).on('error', () => {});
    this.redis = redis;
    this.queues = { urgent: openQueue('urgent'), normal: openQueue('normal') };
    this.#options = options;
  }

  /** `addsInFlight` is the number of jobs that this process is adding at the same time. They count against the limit. */
  async add(job: QueueJob, addsInFlight: number): Promise<AddResult> {
    const [state, unfinished] = await Promise.all([this.stateOf(job.id), this.countUnfinished()]);
    if (state === 'failed') return (await this.retry(job.id)) ?? 'duplicate';
    if (state !== 'unknown') return 'duplicate';
    if (unfinished + addsInFlight >= this.#options.maxJobs) return 'queue_full';
    if (!(await this.reserveShare(job))) return 'tenant_full';
    await this.enqueue(job, { priority: await takeRound(this.redis, this.queues[classOf(job)], job.tenant) });
    return 'added';
  }

  /** A demoted job is in both queues, and is completed in the urgent queue. This returns the copy in the normal queue. */
  async #find(id: string): Promise<Job<BullJobData> | undefined> {
    const [urgent, normal] = await Promise.all(JOB_CLASSES.map((name) => this.queues[name].getJob(bullJobId(id))));
    return normal ?? urgent;
  }

  async stateOf(id: string): Promise<'unknown' | 'unfinished' | 'completed' | 'failed'> {
    const [bullJob, completedAt] = await Promise.all([this.#find(id), this.redis.zscore(COMPLETED_KEY, id)]);
    if (!bullJob) return completedAt === null ? 'unknown' : 'completed';
    if (!bullJob.finishedOn) return 'unfinished';
    return (await bullJob.isFailed()) ? 'failed' : 'completed';
  }

  /** Adds the BullMQ job without checking any limit. BullMQ ignores the call if the queue already has this job id. */
  async enqueue(job: QueueJob, options: JobsOptions, crashes?: number): Promise<void> {
    const data: BullJobData = { format: QUEUE_FORMAT, job, crashes };
    await this.queues[classOf(job)].add(jobName(job.work), data, { ...options, jobId: bullJobId(job.id) });
  }

  /** Counts the job against its tenant's share of the queue. Returns false if that share is full. */
  async reserveShare({ id, tenant }: QueueJob, limit = this.#options.maxJobsPerTenant): Promise<boolean> {
    const key = tenantKey(tenant);
    const reserve = async (): Promise<boolean> =>
      (await this.redis.eval(RESERVE_SHARE, 1, key, id, Date.now(), limit)) === 1;
    if (await reserve()) return true;
    // An id stays in the set if a dashboard removed its job, or if a process died before adding the job. Such ids
    // become the oldest of the set. Recent ids are not checked, because their jobs may be about to be added.
    const before = Date.now() - this.#options.redisTimeoutMs;
    const oldest = await this.redis.zrangebyscore(key, '-inf', before, 'LIMIT', 0, SAMPLE_SIZE);
    await Promise.all(
      oldest.map(async (other) => {
        if ((await this.stateOf(other)) !== 'unfinished') await this.redis.zrem(key, other);
      }),
    );
    return reserve();
  }

  async releaseShare({ id, tenant }: QueueJob): Promise<void> {
    await this.redis.zrem(tenantKey(tenant), id);
  }

  async rememberCompleted({ id }: QueueJob): Promise<void> {
    const now = Date.now();
    await Promise.all([
      this.redis.zadd(COMPLETED_KEY, now, id),
      this.redis.zremrangebyrank(COMPLETED_KEY, 0, -1 - this.#options.maxCompleted),
      this.redis.zremrangebyscore(COMPLETED_KEY, '-inf', now - this.#options.rememberMs),
    ]);
  }

  async retry(id: string): Promise<AddResult | undefined> {
    const bullJob = await this.#find(id);
    if (!bullJob || !(await bullJob.isFailed())) return undefined;
    if ((await this.countUnfinished()) >= this.#options.maxJobs) return 'queue_full';
    if (!(await this.reserveShare(bullJob.data.job))) return 'tenant_full';
    try {
      await bullJob.retry('failed', { resetAttemptsMade: true, resetAttemptsStarted: true });
      return 'added';
    } catch (error) {
      if (await bullJob.isFailed()) throw error;
      // Another process retried the job first.
      return 'duplicate';
    }
  }

  /** Leaves out jobs that Sluice did not add. */
  async listFailed(): Promise<FailedJob[]> {
    const bullJobs = await Promise.all(Object.values(this.queues).map((queue) => queue.getJobs('failed', 0, -1, true)));
    return bullJobs
      .flat()
      .filter(({ data }) => isQueueJob(data.job))
      .map(({ data, failedReason = '', attemptsMade, finishedOn = 0 }: Job<BullJobData>) => ({
        job: data.job,
        error: failedReason,
        attempts: attemptsMade,
        at: finishedOn,
      }))
      .sort((left, right) => left.at - right.at);
  }

  async countUnfinished(): Promise<number> {
    const { waiting, running } = await this.#count();
    return waiting + running;
  }

  async stats(): Promise<QueueStats> {
    const dueTimes = await Promise.all(Object.values(this.queues).map((queue) => this.#earliestDueTime(queue)));
    return { ...(await this.#count()), oldestWaitingMs: Math.max(0, Date.now() - Math.min(...dueTimes)) };
  }

  async #count(): Promise<Omit<QueueStats, 'oldestWaitingMs'>> {
    const counts = await Promise.all(
      Object.values(this.queues).map((queue) => queue.getJobCounts(...WAITING_STATES, 'active', 'failed')),
    );
    const total = (...states: string[]): number =>
      sum(counts.flatMap((byState) => states.map((state) => byState[state] ?? 0)));
    return { waiting: total(...WAITING_STATES), running: total('active'), failed: total('failed') };
  }

  /**
   * Returns the time when the oldest waiting job became due, or infinity if no job is waiting. Reads only the front of
   * the queue, so it can miss an older job in a long backlog.
   */
  async #earliestDueTime(queue: Queue): Promise<number> {
    const ready = await queue.getJobs(['wait', 'prioritized'], 0, SAMPLE_SIZE - 1, true);
    const [, score = Number.POSITIVE_INFINITY] = await this.redis.zrange(queue.toKey('delayed'), 0, '0', 'WITHSCORES');
    // BullMQ scores a delayed job with 4096 times its due time.
    const firstDelayed = Math.floor(Number(score) / 4096);
    // BullMQ does not record when a failed job was retried. Such a job has a stack trace, and is skipped until a worker sees it.
    const times = ready.flatMap((job) => job.processedOn ?? (job.stacktrace?.length ? [] : job.timestamp));
    return Math.min(firstDelayed, ...times);
  }

  async close(): Promise<void> {
    await Promise.all(Object.values(this.queues).map((queue) => queue.close()));
    this.redis.disconnect();
  }
}
