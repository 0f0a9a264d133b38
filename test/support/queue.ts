import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, vi } from 'vitest';
import type { QueueJob } from '../../src/app/job.ts';
import { openQueue, type QueueOptions } from '../../src/app/queue/open.ts';
import type { JobQueue } from '../../src/app/queue/queue.ts';
import type { RedisServer } from './redis.ts';

/** The storage of one queue. It starts empty, lasts for one test, and can be opened any number of times. */
export interface QueueFixture {
  /** The options that `open` uses. They are plain JSON, so that another process can use them too. */
  options: Omit<QueueOptions, 'onError'>;
  /** The messages that the queues passed to `onError`. */
  errors: string[];
  open(overrides?: Partial<QueueOptions>): Promise<JobQueue>;
}

/** Uses the embedded queue unless a Redis server is given. */
export async function createQueueFixture(redis?: RedisServer): Promise<QueueFixture> {
  await redis?.command('FLUSHALL');
  const dataDir = await mkdtemp(join(tmpdir(), 'sluice-queue-'));
  const options = { dataDir, redisUrl: redis?.url, backoffMs: 5, pollMs: 10, abortWaitMs: 300 };
  const errors: string[] = [];
  const queues: JobQueue[] = [];
  onTestFinished(async () => {
    await Promise.all(queues.map((queue) => queue.close(0)));
    await rm(dataDir, { recursive: true, force: true });
  });
  return {
    options,
    errors,
    async open(overrides) {
      const queue = await openQueue({ ...options, onError: (error) => errors.push(error.message), ...overrides });
      queues.push(queue);
      return queue;
    },
  };
}

/** A normal job of the tenant `acme`, with only those fields of a payload that the queue reads. */
export function job(id: string, { text = '', ...overrides }: Partial<QueueJob> & { text?: string } = {}): QueueJob {
  const work = { repository: { owner: 'acme', name: 'shop' }, request: { kind: 'command', pull: 1, lines: [text] } };
  return { id, tenant: 'acme', urgent: false, work, ...overrides } as QueueJob;
}

export function eventually<Result>(assertion: () => Result | Promise<Result>): Promise<Result> {
  return vi.waitFor(assertion, { timeout: 30_000, interval: 10 });
}

export function untilEmpty(queue: JobQueue): Promise<void> {
  return eventually(async () => expect(await queue.stats()).toMatchObject({ waiting: 0, running: 0 }));
}

/** Runs jobs one at a time until only `remaining` delayed jobs are left. Returns each start as `ID#ATTEMPT`. */
export async function runAll(queue: JobQueue, remaining = 0): Promise<string[]> {
  const starts: string[] = [];
  queue.process({ concurrency: 1, run: async ({ id }, { attempt }) => void starts.push(`${id}#${attempt}`) });
  await eventually(async () => expect(await queue.stats()).toMatchObject({ waiting: remaining, running: 0 }));
  return starts;
}

export function latch(): { opened: Promise<void>; open(): void } {
  let open = (): void => {};
  const opened = new Promise<void>((resolve) => {
    open = resolve;
  });
  return { opened, open };
}
