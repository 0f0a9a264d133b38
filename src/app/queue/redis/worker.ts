// Runs the jobs of one BullMQ queue. BullMQ locks each job, recovers stalled jobs, counts attempts and backs off.
import { DelayedError, type Job, UnrecoverableError, Worker } from 'bullmq';
import type { AttemptOutcome, BackendOptions, JobClass, RunAttempt } from '../backend.ts';
import { assertKnownFormat, isQueueJob } from '../record.ts';
import { waitAtMost } from '../timing.ts';
import { REDIS_PREFIX } from './connection.ts';
import { advanceRound, takeRound } from './fairness.ts';
import { type BullJobData, bullJobId, type RedisJobs } from './jobs.ts';

const POLL_SECONDS = 1;

type BullJob = Job<BullJobData>;

export interface BullWorker {
  pause(): void;
  close(): Promise<void>;
}

/**
 * BullMQ wakes only one idle worker for a job. If that worker is shutting down or dies, the others sleep on, by default
 * for up to ten seconds. This worker looks for jobs every second, so that a `stop` is not delayed.
 */
class PollingWorker extends Worker<BullJobData> {
  override get maximumBlockTimeout(): number {
    return POLL_SECONDS;
  }
}

export function startBullWorker(
  jobs: RedisJobs,
  run: RunAttempt,
  options: BackendOptions & { jobClass: JobClass; concurrency: number },
): BullWorker {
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
      const outcome = await runAttempt(bullJob, lockLost.signal).catch((error: Error) => {
        if (error instanceof UnrecoverableError) throw error;
        return postponeAfterError(bullJob, error);
      });
      await applyOutcome(bullJob, outcome);
    } finally {
      clearTimeout(timer);
      if (lockTimers.get(bullJob.id) === timer) lockTimers.delete(bullJob.id);
    }
  }

  async function runAttempt(bullJob: BullJob, lockLost: AbortSignal): Promise<AttemptOutcome> {
    const { data, stalledCounter, priority } = bullJob;
    const { job } = data;
    assertKnownFormat(data.format, `Job ${bullJob.id} in Redis`);
    if (!isQueueJob(job)) throw new UnrecoverableError('Sluice did not add this job, and cannot run it.');
    // A worker died after it had demoted this job. Running both copies would let each take over the other's lease.
    if (jobClass === 'urgent' && (await jobs.queues.normal.getJob(bullJobId(job.id))))
      return { kind: 'postpone', delayMs: 0, demote: true };
    if (!priority) {
      await bullJob.changePriority({ priority: await takeRound(redis, queue, job.tenant) });
      return { kind: 'release' };
    }
    await advanceRound(redis, queue, priority);

    const crashed = stalledCounter > (data.stallsCounted ?? 0);
    const crashes = (data.crashes ?? 0) + (crashed ? 1 : 0);
    if (crashed) await bullJob.updateData({ ...data, crashes, stallsCounted: stalledCounter });
    return run({ job, attempts: bullJob.attemptsMade, crashes, crashed, lockLost });
  }

  /** BullMQ completes the job if this returns. If this throws, the type of the error tells BullMQ what to do. */
  async function applyOutcome(bullJob: BullJob, outcome: AttemptOutcome): Promise<void> {
    const { job } = bullJob.data;
    // `moveToWait` is not used, because it wakes no idle worker.
    if (outcome.kind === 'release') return postpone(bullJob, 0);
    // The job has used its round. If it runs again, it needs a new one.
    await bullJob.changePriority({ priority: 0 });
    switch (outcome.kind) {
      case 'complete':
        await Promise.all([jobs.rememberCompleted(job), jobs.releaseShare(job)]).catch(report);
        return;
      case 'postpone':
        if (!outcome.demote) return postpone(bullJob, outcome.delayMs);
        return jobs
          .enqueue({ ...job, urgent: false }, { delay: outcome.delayMs })
          .catch((error: Error) => postponeAfterError(bullJob, error));
      case 'retry':
        throw new Error(outcome.error);
      case 'fail':
        // The count of crashes is reset here, because a dashboard's retry does not pass through Sluice.
        await Promise.all([bullJob.updateData({ ...bullJob.data, crashes: 0 }), jobs.releaseShare(job)]).catch(report);
        throw new UnrecoverableError(outcome.error);
    }
  }

  /** An error of the queue itself must not count as an attempt, or BullMQ could fail the job without any report. */
  function postponeAfterError(bullJob: BullJob, error: Error): Promise<never> {
    report(error);
    return postpone(bullJob, lockMs);
  }

  const worker = new PollingWorker(jobClass, processWithLockTimer, {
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
    drainDelay: POLL_SECONDS,
  });
  worker.on('error', report);
  worker.on('locksRenewed', ({ jobIds }) => {
    for (const id of jobIds) lockTimers.get(id)?.refresh();
  });

  return {
    pause: () => void worker.pause(true).catch(report),
    async close() {
      closed = true;
      // Unless it is forced, BullMQ first stores the outcome of each job. That would never end while Redis is down.
      await waitAtMost(options.redisTimeoutMs, worker.close(redis.status !== 'ready'));
    },
  };
}

/** Delays a running job without counting an attempt. */
async function postpone(bullJob: Job, delayMs: number): Promise<never> {
  await bullJob.moveToDelayed(Date.now() + delayMs, bullJob.token);
  throw new DelayedError();
}
