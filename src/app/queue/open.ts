import { join, resolve } from 'node:path';
import { SluiceError } from '../../errors.ts';
import { openOperatorStore } from './embedded/operator.ts';
import { openEmbeddedStore } from './embedded/store.ts';
import { freshEntry, isJob, parseFields } from './entry.ts';
import type { JobQueue, QueueJob } from './queue.ts';
import { createRunner, type Runner } from './runner.ts';
import { DEFAULT_LIMITS, type Limits, type Settings } from './settings.ts';
import type { Admission, Store } from './store.ts';

export interface QueueOptions extends Partial<Limits>, Pick<Settings, 'onError'> {
  /** The embedded queue lives in its `queue` folder. Unused with Redis. */
  dataDir: string;
  redisUrl?: string;
  /** For a second process, beside a server that may or may not run: it can inspect and retry, not add or work. */
  operator?: boolean;
}

/** With Redis away this still resolves: the queue refuses jobs until it is back. */
export async function openQueue<Work>(options: QueueOptions): Promise<JobQueue<Work>> {
  const { dataDir, redisUrl, operator = false, onError, ...limits } = options;
  const given = Object.entries(limits).filter(([, value]) => value !== undefined);
  const settings: Settings = { ...DEFAULT_LIMITS, ...Object.fromEntries(given), onError };
  if (redisUrl) {
    const { openRedisStore } = await import('./redis/store.ts');
    return queueOver(await openRedisStore<Work>(redisUrl, settings), settings, operator);
  }
  const folder = join(resolve(dataDir), 'queue');
  const store = operator ? openOperatorStore<Work>(folder, settings) : await openEmbeddedStore<Work>(folder, settings);
  return queueOver(store, settings, operator);
}

function queueOver<Work>(store: Store<Work>, settings: Settings, operator: boolean): JobQueue<Work> {
  let runner: Runner<Work> | undefined;
  let closing: Promise<void> | undefined;

  function requireOpen(): void {
    if (closing) throw new SluiceError('transient_error', 'The queue is shutting down. Try again after the restart.');
  }

  function requireServer(): void {
    requireOpen();
    if (operator) throw new SluiceError('usage', 'An operator cannot add or run jobs. Open the queue as the server.');
  }

  async function close(graceMs: number): Promise<void> {
    store.pause();
    await runner?.drain(graceMs);
    await store.close();
  }

  return {
    async add(job) {
      requireServer();
      return accepted(await store.add(freshEntry(storableCopy(job, settings))), settings);
    },
    work(handler, { concurrency, lastWord }) {
      requireServer();
      if (runner) throw new SluiceError('usage', 'This queue already has a handler. Call work() once.');
      if (!Number.isInteger(concurrency) || concurrency < 1) {
        throw new SluiceError('usage', `Concurrency must be a whole number of 1 or more, not ${concurrency}.`);
      }
      runner = createRunner({ handler, lastWord }, settings);
      store.serve(runner.run, { ordinary: concurrency, urgent: settings.urgentConcurrency });
    },
    async listFailed() {
      return (await store.failed()).map(({ job, error = '', attempts, at }) => ({ job, error, attempts, at }));
    },
    async retry(id) {
      requireOpen();
      const admission = await store.retry(id);
      return admission !== undefined && accepted(admission, settings) === 'added';
    },
    async stats() {
      const { earliest, ...counts } = await store.counts();
      return { ...counts, oldestWaitingMs: earliest === undefined ? 0 : Math.max(0, Date.now() - earliest) };
    },
    async checkReady() {
      requireOpen();
      if ((await store.probe()) >= settings.maxJobs) throw fullError('queue_full', settings);
    },
    close(graceMs) {
      closing ??= close(graceMs);
      return closing;
    },
  };
}

/** The job as it will be read back, so that nothing is acknowledged that a restart would call damaged. */
function storableCopy<Work>(job: QueueJob<Work>, limits: Limits): QueueJob<Work> {
  const text = JSON.stringify(job);
  const bytes = Buffer.byteLength(text);
  if (bytes > limits.maxJobBytes) {
    const message = `Job ${job.id} has ${bytes} bytes, and the limit is ${limits.maxJobBytes}.`;
    throw new SluiceError('usage', `${message} Queue a reference to the data instead.`);
  }
  const copy: unknown = parseFields(text);
  if (isJob<Work>(copy)) return copy;
  throw new SluiceError('usage', 'A job needs an id, a tenant and a lane as text, and urgent as true or false.');
}

function accepted(admission: Admission, limits: Limits): 'added' | 'duplicate' {
  if (admission === 'added' || admission === 'duplicate') return admission;
  throw fullError(admission, limits);
}

function fullError(reason: 'queue_full' | 'tenant_full', limits: Limits): SluiceError {
  const cause =
    reason === 'queue_full'
      ? `The queue is full (${limits.maxJobs} jobs).`
      : `This installation's share of the queue is full (${limits.maxJobsPerTenant} jobs).`;
  return new SluiceError('transient_error', `${cause} Add workers or let it drain, then try again.`);
}
