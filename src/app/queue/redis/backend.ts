// The Redis queue. Any number of servers and workers share it.

import type { QueueJob } from '../../job.ts';
import { type AddResult, type BackendOptions, JOB_CLASSES, type QueueBackend } from '../backend.ts';
import { JobTable } from '../embedded/job-table.ts';
import type { FailedJob, QueueStats } from '../queue.ts';
import { runEvery } from '../timing.ts';
import { connectFailFast, connectForWorkers, REDIS_PREFIX, redisError } from './connection.ts';
import { RedisJobs } from './jobs.ts';
import { migrateFailedJob, migrateOldJobs, OLD_WAITING_KEY, readOldJobs } from './migrate.ts';
import { type BullWorker, startBullWorker } from './worker.ts';

export async function openRedisBackend(url: string, options: BackendOptions): Promise<QueueBackend> {
  const { operator, onError } = options;
  const redis = await connectFailFast(url, options);
  const jobs = new RedisJobs(redis, options);
  const adding = new Map<string, Promise<AddResult>>();
  let workerJobs: RedisJobs | undefined;
  let workers: BullWorker[] = [];
  let migrated = false;

  const rethrow = (cause: unknown): Promise<never> => Promise.reject(redisError(redis, cause));

  async function add(job: QueueJob): Promise<AddResult> {
    // If the same job is being added, this call is a duplicate only after that call succeeds, and fails if it fails.
    const earlier = adding.get(job.id);
    if (earlier) return earlier.then((result) => (result === 'added' ? 'duplicate' : result));
    const result = jobs.add(job, adding.size).catch(rethrow);
    adding.set(job.id, result);
    return result.finally(() => adding.delete(job.id));
  }

  /** Runs at start, and again if Redis was down then or if a server of the old version has added jobs since. */
  async function migrateIfNeeded(): Promise<void> {
    // An operator's command does not migrate, because it may run next to servers that have not been upgraded.
    if (operator || redis.status !== 'ready') return;
    try {
      if (migrated && !(await redis.exists(OLD_WAITING_KEY))) return;
      migrated = false;
      await migrateOldJobs(jobs, onError);
      migrated = true;
    } catch (cause) {
      if (redis.status === 'ready') onError(redisError(redis, cause));
    }
  }

  /** An operator's command also shows the jobs that have not been migrated yet. */
  async function readUnmigrated(): Promise<JobTable> {
    return new JobTable(operator ? await readOldJobs(redis, onError) : []);
  }

  async function retry(id: string): Promise<AddResult | undefined> {
    await migrateFailedJob(jobs, id);
    return jobs.retry(id);
  }

  async function listFailed(): Promise<FailedJob[]> {
    return [...(await readUnmigrated()).listFailed(), ...(await jobs.listFailed())];
  }

  async function stats(): Promise<QueueStats> {
    const old = (await readUnmigrated()).stats();
    const current = await jobs.stats();
    return {
      waiting: old.waiting + current.waiting,
      running: current.running,
      failed: old.failed + current.failed,
      oldestWaitingMs: Math.max(old.oldestWaitingMs, current.oldestWaitingMs),
    };
  }

  await migrateIfNeeded();
  const stopMigrating = runEvery(options.lockMs / 5, migrateIfNeeded, onError);

  return {
    add,
    retry: (id) => retry(id).catch(rethrow),
    start(run, slots) {
      const forWorkers = new RedisJobs(connectForWorkers(url), options);
      workerJobs = forWorkers;
      workers = JOB_CLASSES.map((jobClass) =>
        startBullWorker(forWorkers, run, { ...options, jobClass, concurrency: slots[jobClass] }),
      );
    },
    pause() {
      void stopMigrating();
      for (const worker of workers) worker.pause();
    },
    listFailed: () => listFailed().catch(rethrow),
    stats: () => stats().catch(rethrow),
    // The probe writes, because a Redis that is full, read-only or cut off from its disk still answers reads.
    probe: () =>
      redis
        .set(`${REDIS_PREFIX}:probe`, Date.now())
        .then(() => jobs.countUnfinished())
        .catch(rethrow),
    async close() {
      await Promise.all(workers.map((worker) => worker.close()));
      await Promise.all([jobs.close(), workerJobs?.close()]);
    },
  };
}
