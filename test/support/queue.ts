import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, vi } from 'vitest';
import { openQueue, type QueueOptions } from '../../src/app/queue/open.ts';
import type { JobQueue, QueueJob } from '../../src/app/queue/queue.ts';
import type { RedisServer } from './redis.ts';

/** An empty queue that lasts for one test, and can be opened any number of times. */
export interface Site {
  /** What `open` passes on, as JSON, for another process. */
  options: Omit<QueueOptions, 'onError'>;
  errors: string[];
  open(overrides?: Partial<QueueOptions>): Promise<JobQueue<string>>;
}

export async function createSite(redis?: RedisServer): Promise<Site> {
  await redis?.command('FLUSHALL');
  const dataDir = await mkdtemp(join(tmpdir(), 'sluice-queue-'));
  const options = { dataDir, redisUrl: redis?.url, backoffMs: 5, pollMs: 10, abortWaitMs: 300 };
  const errors: string[] = [];
  const queues: JobQueue<string>[] = [];
  onTestFinished(async () => {
    await Promise.all(queues.map((queue) => queue.close(0)));
    await rm(dataDir, { recursive: true, force: true });
  });
  return {
    options,
    errors,
    async open(overrides) {
      const queue = await openQueue<string>({
        ...options,
        onError: (error) => errors.push(error.message),
        ...overrides,
      });
      queues.push(queue);
      return queue;
    },
  };
}

/** An ordinary job in a lane of its own, unless told otherwise. */
export function job(id: string, overrides: Partial<QueueJob<string>> = {}): QueueJob<string> {
  return { id, tenant: 'acme', lane: id, urgent: false, work: '', ...overrides };
}

export function eventually<Result>(assertion: () => Result | Promise<Result>): Promise<Result> {
  return vi.waitFor(assertion, { timeout: 30_000, interval: 10 });
}

export function drained(queue: JobQueue<string>): Promise<void> {
  return eventually(async () => expect(await queue.stats()).toMatchObject({ waiting: 0, running: 0 }));
}

/** Works the queue until it is empty, and returns each start as `ID#ATTEMPT`. */
export async function workOff(queue: JobQueue<string>): Promise<string[]> {
  const starts: string[] = [];
  queue.work(async ({ id }, { attempt }) => void starts.push(`${id}#${attempt}`), { concurrency: 1 });
  await drained(queue);
  return starts;
}

export function latch(): { opened: Promise<void>; open(): void } {
  let open = (): void => {};
  const opened = new Promise<void>((resolve) => {
    open = resolve;
  });
  return { opened, open };
}
