import { join, resolve } from 'node:path';
import { SluiceError, usageError } from '../../errors.ts';
import type { QueueJob } from '../job.ts';
import {
  type AddResult,
  type BackendOptions,
  DEFAULT_QUEUE_LIMITS,
  type QueueBackend,
  type QueueLimits,
} from './backend.ts';
import { openEmbeddedBackend } from './embedded/backend.ts';
import { openOperatorBackend } from './embedded/operator.ts';
import type { JobQueue } from './queue.ts';
import { isQueueJob } from './record.ts';
import { createJobRunner, type JobRunner } from './runner.ts';

export interface QueueOptions extends Partial<BackendOptions> {
  onError: BackendOptions['onError'];
  /** The embedded queue is kept in the folder `queue` below this one. It is not used with Redis. */
  dataDir: string;
  redisUrl?: string;
}

/** Resolves even if Redis cannot be reached. The queue then refuses jobs until Redis is back. */
export async function openQueue(given: QueueOptions): Promise<JobQueue> {
  const options = { ...DEFAULT_QUEUE_LIMITS, ...given, maxJobs: given.maxJobs ?? DEFAULT_QUEUE_LIMITS.maxJobs };
  const backend = await openBackend(options);
  let runner: JobRunner | undefined;
  let closing: Promise<void> | undefined;

  function assertOpen(): void {
    if (closing) throw new SluiceError('transient_error', 'The queue is shutting down. Try again after the restart.');
  }

  function assertServer(): void {
    assertOpen();
    if (options.operator) throw usageError('An operator cannot add or run jobs. Open the queue as the server.');
  }

  async function close(graceMs: number): Promise<void> {
    backend.pause();
    await runner?.drain(graceMs);
    await backend.close();
  }

  return {
    async add(job) {
      assertServer();
      return throwIfFull(await backend.add(storableCopy(job, options)), options);
    },
    process(handler) {
      assertServer();
      runner = createJobRunner(handler, options);
      backend.start(runner.run, { normal: handler.concurrency, urgent: options.urgentConcurrency });
    },
    listFailed: backend.listFailed,
    async retry(id) {
      assertOpen();
      const result = await backend.retry(id);
      return result !== undefined && throwIfFull(result, options) === 'added';
    },
    stats: backend.stats,
    async checkReady() {
      assertOpen();
      if ((await backend.probe()) >= options.maxJobs) throwIfFull('queue_full', options);
    },
    close: (graceMs) => (closing ??= close(graceMs)),
  };
}

async function openBackend(options: QueueOptions & QueueLimits): Promise<QueueBackend> {
  if (options.redisUrl) return (await import('./redis/backend.ts')).openRedisBackend(options.redisUrl, options);
  const folder = join(resolve(options.dataDir), 'queue');
  return options.operator ? openOperatorBackend(folder, options) : openEmbeddedBackend(folder, options);
}

/** Returns the job as it will be read back, so that the queue never acknowledges a job that it could not read. */
function storableCopy(job: QueueJob, { maxJobBytes }: QueueLimits): QueueJob {
  const text = JSON.stringify(job);
  const bytes = Buffer.byteLength(text);
  if (bytes > maxJobBytes) {
    throw usageError(
      `Job ${job.id} has ${bytes} bytes, and the limit is ${maxJobBytes}. Queue a reference to the data instead.`,
    );
  }
  const copy: unknown = JSON.parse(text);
  if (isQueueJob(copy)) return copy;
  throw usageError('A job needs an id and a tenant as text, and urgent as true or false.');
}

function throwIfFull(result: AddResult, limits: QueueLimits): 'added' | 'duplicate' {
  if (result === 'added' || result === 'duplicate') return result;
  const cause =
    result === 'queue_full'
      ? `The queue is full (${limits.maxJobs} jobs).`
      : `This installation's share of the queue is full (${limits.maxJobsPerTenant} jobs).`;
  throw new SluiceError('transient_error', `${cause} Add workers or wait for jobs to finish, then try again.`);
}
