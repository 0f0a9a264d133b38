// Runs the jobs of one BullMQ queue. BullMQ locks each job, recovers stalled jobs, counts attempts and backs off.
import { DelayedError, type Job, UnrecoverableError, WaitingError, Worker } from 'bullmq';
import type { AttemptOutcome, BackendOptions, JobClass, RunAttempt } from '../backend.ts';
import { assertKnownFormat, isQueueJob } from '../record.ts';
import { waitAtMost } from '../timing.ts';
import { REDIS_PREFIX } from './connection.ts';
import { setCurrentRound, takeRound } from './fairness.ts';
import { type BullJobData, bullJobId, type RedisJobs } from './jobs.ts';

export interface BullWorker {
  pause(): void;
  close(): Promise<void>;
}

export function startBullWorker(
  jobs: RedisJobs,
  run: RunAttempt,
  options: BackendOptions & { jobClass: JobClass; concurrency: number },
): BullWorker {
  type BullJob = Job<BullJobData>;
  const { jobClass, concurrency, lockMs } = options;
  const { redis } = jobs;
  const queue = jobs.queues[jobClass];
  const lockTimers = new Map<string | undefined, NodeJS.Timeout>();
  let closed = false;

  function report(error: Error): void {
    // The fail-fast connection reports each outage once.
    if (!closed && redis.status === 'ready') options.onError(error);
  }

  /** A worker that cannot reach Redis never learns that its lock expired, so it aborts the job shortly before that. */
  async function processWithLockTimer(bullJob: BullJob): Promise<void> {
    const lockLost = new AbortController();
    const timer = setTimeout(() => lockLost.abort(), lockMs * 0.8).unref();
    lockTimers.set(bullJob.id, timer);
    try {
      await processJob(bullJob, lockLost.signal);
    } finally {
      clearTimeout(timer);
      if (lockTimers.get(bullJob.id) === timer) lockTimers.delete(bullJob.id);
    }
  }

  async function processJob(bullJob: BullJob, lockLost: AbortSignal): Promise<void> {
    const { data, stalledCounter, priority } = bullJob;
    const { job } = data;
    try {
      assertKnownFormat(data.format, `Job ${bullJob.id} in Redis`);
    } catch (error) {
      report(error as Error);
      return delay(bullJob, lockMs);
    }
    if (!isQueueJob(job)) throw new UnrecoverableError('Sluice did not add this job, and cannot run it.');
    // A worker died after it had demoted this job. Running both copies would let each take over the other's lease.
    if (jobClass === 'urgent' && (await jobs.queues.normal.getJob(bullJobId(job.id)))) return;
    if (!priority) {
      await bullJob.changePriority({ priority: await takeRound(redis, queue, job.tenant) });
      return putBack(bullJob);
    }
    await setCurrentRound(redis, queue, priority);

    const crashed = stalledCounter > (data.stallsCounted ?? 0);
    const crashes = (data.crashes ?? 0) + (crashed ? 1 : 0);
    if (crashed) await bullJob.updateData({ ...data, crashes, stallsCounted: stalledCounter });
    await applyOutcome(bullJob, await run({ job, attempts: bullJob.attemptsMade, crashes, crashed, lockLost }));
  }

  /** BullMQ completes the job if this returns. If this throws, the type of the error tells BullMQ what to do. */
  async function applyOutcome(bullJob: BullJob, outcome: AttemptOutcome): Promise<void> {
    const { job } = bullJob.data;
    if (outcome.kind === 'release') return putBack(bullJob);
    // The job has used its round. If it runs again, it needs a new one.
    await bullJob.changePriority({ priority: 0 });
    switch (outcome.kind) {
      case 'complete':
        await Promise.all([jobs.rememberCompleted(job), jobs.releaseShare(job)]);
        return;
      case 'postpone':
        if (!outcome.demote) return delay(bullJob, outcome.delayMs);
        return jobs.enqueue({ ...job, urgent: false }, { delay: outcome.delayMs });
      case 'retry':
        throw new Error(outcome.error);
      case 'fail':
        // The count of crashes is reset here, because a dashboard's retry does not pass through Sluice.
        await Promise.all([bullJob.updateData({ ...bullJob.data, crashes: 0 }), jobs.releaseShare(job)]);
        throw new UnrecoverableError(outcome.error);
    }
  }

  const worker = new Worker(jobClass, processWithLockTimer, {
    connection: redis,
    prefix: REDIS_PREFIX,
    skipVersionCheck: true,
    concurrency,
    lockDuration: lockMs,
    lockRenewTime: lockMs / 5,
    stalledInterval: Math.ceil(lockMs / 5),
    // At its own limit, BullMQ would fail the job without calling the handler, so nothing would report the failure.
    maxStalledCount: Number.MAX_SAFE_INTEGER,
    runRetryDelay: lockMs / 20,
    // BullMQ wakes no idle worker for a job that is put back, so idle workers look for jobs every second.
    drainDelay: 1,
  });
  worker.on('error', report);
  worker.on('locksRenewed', ({ jobIds }) => {
    for (const id of jobIds) lockTimers.get(id)?.refresh();
  });

  return {
    pause() {
      worker.pause(true).catch(report);
    },
    async close() {
      closed = true;
      // Unless it is forced, BullMQ first stores the outcome of each job. That would never end while Redis is down.
      await waitAtMost(options.redisTimeoutMs, worker.close(redis.status !== 'ready'));
    },
  };
}

/** Returns a running job to the queue without counting an attempt. */
async function putBack(bullJob: Job): Promise<never> {
  await bullJob.moveToWait(bullJob.token);
  throw new WaitingError();
}

/** Delays a running job without counting an attempt. */
async function delay(bullJob: Job, delayMs: number): Promise<never> {
  await bullJob.moveToDelayed(Date.now() + delayMs, bullJob.token);
  throw new DelayedError();
}
