// The rules that the embedded queue and the Redis queue both follow.
import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import type { JobQueue } from '../../src/app/queue/queue.ts';
import { createQueueFixture, eventually, job, latch, type QueueFixture, runAll, untilEmpty } from '../support/queue.ts';
import { type RedisServer, startRedis } from '../support/redis.ts';

const HOUR = 3_600_000;

let redis: RedisServer;
beforeAll(async () => {
  redis = await startRedis();
});
afterAll(() => redis.stop());

async function addAndFail(queue: JobQueue, ids: string[]): Promise<void> {
  for (const id of ids) await queue.add(job(id));
  queue.process({ concurrency: 1, run: () => setTimeout(2).then(() => Promise.reject(new Error('no luck'))) });
  await untilEmpty(queue);
}

const failedIds = async (queue: JobQueue): Promise<string[]> => (await queue.listFailed()).map(({ job }) => job.id);
const numbered = (prefix: string, count: number): string[] => Array.from({ length: count }, (_, n) => prefix + n);
/** The first letter of the id is the tenant. */
const tenantJob = (id: string) => job(id, { tenant: id.charAt(0) });

describe.each(['embedded', 'Redis'])('the %s queue', (backEnd) => {
  const fixture = (): Promise<QueueFixture> => createQueueFixture(backEnd === 'Redis' ? redis : undefined);
  const open: QueueFixture['open'] = async (overrides) => (await fixture()).open(overrides);

  it.each(['1:"a"\n', '7', 'meta'])('passes the job %j to the handler exactly as it was added', async (id) => {
    const queue = await open();
    const odd = job(id, { text: 'line\nbreak, é, half an emoji \ud83d' });
    const seen: unknown[] = [];
    queue.process({ concurrency: 1, run: async (taken) => void seen.push(taken) });
    await queue.add(odd);
    await untilEmpty(queue);
    expect(seen).toEqual([odd]);
  });

  it('recognises a duplicate while the job is being added, waits, runs, and after a restart', async () => {
    const { open, errors } = await fixture();
    const queue = await open();
    expect(await Promise.all([queue.add(job('a')), queue.add(job('a'))])).toEqual(['added', 'duplicate']);
    expect(await queue.add(job('a', { urgent: true }))).toBe('duplicate');
    const results: string[] = [];
    queue.process({ concurrency: 2, run: async () => void results.push(await queue.add(job('a'))) });
    await untilEmpty(queue);
    await queue.close(HOUR);
    expect(results).toEqual(['duplicate']);
    expect(await (await open()).add(job('a'))).toBe('duplicate');
    expect(errors).toEqual([]);
  });

  it('runs each job until it succeeds, and never twice at once', async () => {
    const { open, errors } = await fixture();
    const queue = await open();
    const ids = numbered('job', 12);
    const steps: Record<string, string[]> = Object.fromEntries(ids.map((id) => [id, []]));
    for (const worker of backEnd === 'Redis' ? [queue, await open()] : [queue]) {
      worker.process({
        concurrency: 4,
        async run({ id }, { attempt }) {
          steps[id].push(`start ${attempt}`);
          await setTimeout(2);
          steps[id].push(`end ${attempt}`);
          if (attempt < 3) throw new Error('not yet');
        },
      });
    }
    await Promise.all(ids.map((id) => queue.add(job(id))));
    await untilEmpty(queue);
    const expected = [1, 2, 3].flatMap((attempt) => [`start ${attempt}`, `end ${attempt}`]);
    expect(Object.values(steps)).toEqual(ids.map(() => expected));
    expect(errors).toEqual([]);
  });

  it('limits normal and urgent jobs to their own slots', async () => {
    const queue = await open({ urgentConcurrency: 1 });
    const release = latch();
    const started: string[] = [];
    for (const id of 'abc') await queue.add(job(id));
    for (const id of 'uv') await queue.add(job(id, { urgent: true }));
    queue.process({
      concurrency: 2,
      run({ id }) {
        started.push(id);
        return release.opened;
      },
    });
    await eventually(() => expect(started.toSorted()).toEqual(['a', 'b', 'u']));
    expect(await queue.stats()).toMatchObject({ waiting: 2, running: 3, failed: 0 });
    release.open();
    await untilEmpty(queue);
    expect(await queue.stats()).toEqual({ waiting: 0, running: 0, failed: 0, oldestWaitingMs: 0 });
  });

  it('runs an urgent job while every normal slot is busy, and queues it as a normal job when it asks', async () => {
    const queue = await open();
    const release = latch();
    const starts: string[] = [];
    queue.process({
      concurrency: 1,
      async run({ id, urgent }, { attempt }) {
        starts.push(`${id}#${attempt}`);
        return urgent ? { delayMs: 0, demote: true } : release.opened;
      },
    });
    for (const id of 'ab') await queue.add(job(id));
    await eventually(() => expect(starts).toEqual(['a#1']));
    await queue.add(job('u', { urgent: true }));
    await eventually(async () => expect([starts.length, (await queue.stats()).running]).toEqual([2, 1]));
    expect(await queue.add(job('u', { urgent: true }))).toBe('duplicate');
    release.open();
    await untilEmpty(queue);
    expect(starts).toEqual(['a#1', 'u#1', 'b#1', 'u#1']);
  });

  it('runs other jobs while a job is postponed, and keeps that job through a restart', async () => {
    const { open } = await fixture();
    const queue = await open();
    for (const id of 'ab') await queue.add(job(id));
    const seen = latch();
    queue.process({ concurrency: 1, run: async ({ id }) => (id === 'a' ? { delayMs: HOUR } : seen.open()) });
    await seen.opened;
    await queue.close(HOUR);
    const reopened = await open();
    expect(await reopened.stats()).toEqual({ waiting: 1, running: 0, failed: 0, oldestWaitingMs: 0 });
    expect(await reopened.add(job('a'))).toBe('duplicate');
  });

  it('does not count a postponement as an attempt', async () => {
    const queue = await open({ maxAttempts: 1 });
    const attempts: number[] = [];
    await queue.add(job('a'));
    queue.process({
      concurrency: 1,
      run: async (_job, { attempt }) => (attempts.push(attempt) < 3 ? { delayMs: 5 } : undefined),
    });
    await untilEmpty(queue);
    expect(attempts).toEqual([1, 1, 1]);
  });

  it('frees the slot of a job that backs off', async () => {
    const queue = await open({ backoffMs: HOUR });
    const starts: string[] = [];
    for (const id of 'ab') await queue.add(job(id));
    queue.process({
      concurrency: 1,
      async run({ id }) {
        starts.push(id);
        if (id === 'a') throw new Error('no luck');
      },
    });
    await eventually(async () =>
      expect(await queue.stats()).toEqual({ waiting: 1, running: 0, failed: 0, oldestWaitingMs: 0 }),
    );
    expect(starts).toEqual(['a', 'b']);
  });

  it('reports how long the oldest job has been due, whether it is new or was postponed', async () => {
    const { open } = await fixture();
    const worker = await open();
    await worker.add(job('postponed'));
    const seen = latch();
    worker.process({
      concurrency: 1,
      async run() {
        void worker.close(HOUR).then(seen.open);
        return { delayMs: 50 };
      },
    });
    await seen.opened;
    const queue = await open();
    await eventually(async () => expect((await queue.stats()).oldestWaitingMs).toBeGreaterThan(100));
    expect((await queue.stats()).oldestWaitingMs).toBeLessThan(30_000);

    const other = await (await fixture()).open();
    await other.add(job('new'));
    await eventually(async () => expect((await other.stats()).oldestWaitingMs).toBeGreaterThan(100));
  });

  it('lets tenants take turns', async () => {
    const queue = await open();
    for (const id of ['a1', 'a2', 'a3', 'a4', 'b1', 'b2', 'c1']) await queue.add(tenantJob(id));
    expect((await runAll(queue)).join(' ').replaceAll('#1', '')).toBe('a1 b1 c1 a2 b2 a3 a4');
  });

  it("starts a late tenant's job next to the front of another tenant's burst", async () => {
    const queue = await open();
    await Promise.all(numbered('a', 60).map((id) => queue.add(tenantJob(id))));
    const starts: string[] = [];
    queue.process({
      concurrency: 1,
      async run({ id }) {
        if (starts.push(id) === 20) await queue.add(tenantJob('b'));
      },
    });
    await untilEmpty(queue);
    expect(starts.indexOf('b')).toBe(21);
  });

  it('works through a backlog while other tenants keep adding one job at a time', async () => {
    const queue = await open();
    for (const id of [...numbered('a', 10), 'b', 'c']) await queue.add(tenantJob(id));
    const starts: string[] = [];
    queue.process({
      concurrency: 1,
      async run({ id, tenant }) {
        if (starts.push(id) < 60 && tenant !== 'a') await queue.add(tenantJob(`${id}+`));
      },
    });
    await untilEmpty(queue);
    expect(starts.indexOf('a9')).toBeLessThan(30);
  });

  it('lets tenants take turns when many postponed jobs of one tenant become due together', async () => {
    const queue = await open();
    const backlog = numbered('a', 20);
    for (const id of [...backlog, ...numbered('x', 21)]) await queue.add(tenantJob(id));
    const postponed = new Set<string>();
    const starts: string[] = [];
    let dueAt = Number.POSITIVE_INFINITY;
    queue.process({
      concurrency: 1,
      async run({ id, tenant }) {
        if (tenant === 'a' && !postponed.has(id)) {
          postponed.add(id);
          dueAt = Date.now() + 3000;
          return { delayMs: 3000 };
        }
        if (id === 'x20') {
          for (const other of numbered('b', 5)) await queue.add(tenantJob(other));
          await setTimeout(dueAt + 200 - Date.now());
          starts.length = 0;
        } else starts.push(tenant);
        return undefined;
      },
    });
    await untilEmpty(queue);
    expect(starts.lastIndexOf('b')).toBeLessThan(10);
  });

  it("refuses jobs beyond a tenant's share or the queue's size, until there is room", async () => {
    const queue = await open({ maxJobs: 3, maxJobsPerTenant: 2 });
    const results = await Promise.allSettled([...'abc'].map((id) => queue.add(job(id))));
    expect(results.map(({ status }) => status)).toEqual(['fulfilled', 'fulfilled', 'rejected']);
    await expect(queue.add(job('c'))).rejects.toThrow('share of the queue is full');
    await queue.checkReady();
    const others = await Promise.allSettled([...'de'].map((id) => queue.add(job(id, { tenant: 'other' }))));
    expect(others.map(({ status }) => status)).toEqual(['fulfilled', 'rejected']);
    await expect(queue.add(job('e', { tenant: 'other' }))).rejects.toThrow('The queue is full');
    await expect(queue.checkReady()).rejects.toThrow('The queue is full');
    expect(await queue.add(job('a'))).toBe('duplicate');
    await runAll(queue);
    expect(await queue.add(job('c'))).toBe('added');
  });

  it('refuses a job that is too large or could not be read back', async () => {
    const queue = await open({ maxJobBytes: 200 });
    await expect(queue.add(job('a', { text: 'x'.repeat(200) }))).rejects.toThrow('the limit is 200');
    await expect(queue.add(job('a', { tenant: undefined }))).rejects.toThrow('needs an id and a tenant');
  });

  it('keeps a job as failed after its last attempt, and queues it again on a retry or a redelivery', async () => {
    const { open, errors } = await fixture();
    const queue = await open({ maxAttempts: 2 });
    await addAndFail(queue, ['a', 'b']);
    await queue.close(HOUR);
    expect(errors).toContainEqual(expect.stringMatching(/Job a failed after attempt 2: no luck.*--retry a/));
    const reopened = await open();
    expect(await reopened.listFailed()).toHaveLength(2);
    expect(await reopened.listFailed()).toContainEqual({
      job: expect.objectContaining(job('a')),
      error: 'no luck',
      attempts: 2,
      at: expect.any(Number),
    });
    expect(await reopened.retry('a')).toBe(true);
    expect(await reopened.retry('a')).toBe(false);
    expect(await reopened.retry('unknown')).toBe(false);
    expect(await reopened.add(job('b'))).toBe('added');
    expect(await runAll(reopened)).toEqual(['a#1', 'b#1']);
    expect(await reopened.listFailed()).toEqual([]);
  });

  it('calls onGiveUp again after a restart interrupted it, but not after it threw', async () => {
    const { open } = await fixture();
    const calls: string[] = [];
    const processWith = (queue: JobQueue, ending: () => Promise<void>): void =>
      queue.process({
        concurrency: 1,
        run: () => Promise.reject(new Error('no luck')),
        onGiveUp({ id }, { error }) {
          calls.push(`${id}: ${error}`);
          return ending();
        },
      });
    const queue = await open({ maxAttempts: 2 });
    await queue.add(job('a'));
    processWith(queue, () => latch().opened);
    await eventually(() => expect(calls).toHaveLength(1));
    await queue.close(0);

    const reopened = await open({ maxAttempts: 2 });
    processWith(reopened, () => Promise.reject(new Error('GitHub is down')));
    await untilEmpty(reopened);
    expect(calls).toEqual(['a: no luck', 'a: no luck']);
    expect(await reopened.listFailed()).toMatchObject([{ error: 'no luck', attempts: 2 }]);
  });

  it('lets an operator list and retry failed jobs, whether or not the server runs', async () => {
    const { open } = await fixture();
    const server = await open({ maxAttempts: 1 });
    await addAndFail(server, ['a', 'b']);
    const operator = await open({ operator: true });
    expect(await failedIds(operator)).toEqual(['a', 'b']);
    expect(await operator.retry('a')).toBe(true);
    await eventually(async () => expect(await failedIds(server)).toEqual(['b', 'a']));
    await server.close(HOUR);
    expect([await operator.retry('b'), await operator.retry('b')]).toEqual([true, false]);
    expect(await operator.stats()).toMatchObject({ waiting: 1, running: 0, failed: 1 });
    await expect(operator.add(job('c'))).rejects.toThrow('An operator cannot add');
    const restarted = await open();
    await eventually(async () => expect((await restarted.stats()).failed).toBe(1));
    expect(await runAll(restarted)).toEqual(['b#1']);
  });

  it.each([{ maxCompleted: 1 }, { rememberMs: 1 }])('forgets completed ids beyond %o', async (limit) => {
    const queue = await open(limit);
    for (const id of 'ab') await queue.add(job(id));
    queue.process({ concurrency: 1, run: () => setTimeout(5) });
    await untilEmpty(queue);
    await eventually(async () => expect(await queue.add(job('a'))).toBe('added'));
  });

  it('keeps only the newest failed jobs', async () => {
    const queue = await open({ maxAttempts: 1, maxFailed: 2 });
    await addAndFail(queue, ['a', 'b', 'c']);
    await eventually(async () => expect(await failedIds(queue)).toEqual(['b', 'c']));
  });

  it('lets running jobs finish on close, and neither accepts nor starts others', async () => {
    const { open } = await fixture();
    const queue = await open();
    const started = latch();
    const release = latch();
    for (const id of 'ab') await queue.add(job(id));
    queue.process({
      concurrency: 1,
      run() {
        started.open();
        return release.opened;
      },
    });
    await started.opened;
    const closing = queue.close(HOUR);
    await expect(queue.add(job('c'))).rejects.toThrow('shutting down');
    await expect(queue.checkReady()).rejects.toThrow('shutting down');
    release.open();
    await closing;
    expect(await runAll(await open())).toEqual(['b#1']);
  });

  it.each<[string, (signal: AbortSignal) => Promise<void>]>([
    ['throws', (signal) => setTimeout(HOUR, undefined, { signal })],
    ['returns', (signal) => once(signal, 'abort').then(() => {})],
    ['hangs', () => latch().opened],
  ])('keeps an aborted job whose handler %s, and does not count the attempt', async (_name, react) => {
    const { open, errors } = await fixture();
    const queue = await open({ maxAttempts: 1 });
    const signals: AbortSignal[] = [];
    for (const id of 'ab') await queue.add(job(id));
    queue.process({
      concurrency: 1,
      run(_job, { signal }) {
        signals.push(signal);
        return react(signal);
      },
    });
    await eventually(() => expect(signals).toHaveLength(1));
    await queue.close(0);
    expect(signals.map(({ aborted }) => aborted)).toEqual([true]);
    expect((await runAll(await open())).toSorted()).toEqual(['a#1', 'b#1']);
    expect(errors).toEqual([]);
  });
});
