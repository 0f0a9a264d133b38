import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import type { Handler, JobQueue } from '../../src/app/queue/queue.ts';
import { createSite, drained, eventually, job, latch, type Site, workOff } from '../support/queue.ts';
import { type RedisServer, startRedis } from '../support/redis.ts';

const HOUR = 3_600_000;
const lane = 'one';

let redis: RedisServer;
beforeAll(async () => {
  redis = await startRedis();
});
afterAll(() => redis.stop());

async function failAll(queue: JobQueue<string>, ids: string[]): Promise<void> {
  for (const id of ids) await queue.add(job(id));
  queue.work(() => setTimeout(2).then(() => Promise.reject(new Error('no luck'))), { concurrency: 1 });
  await drained(queue);
}

describe.each(['embedded', 'Redis'])('the %s queue', (backEnd) => {
  const site = (): Promise<Site> => createSite(backEnd === 'Redis' ? redis : undefined);
  const open: Site['open'] = async (overrides) => (await site()).open(overrides);

  it('hands a job over as it was added, whatever its text', async () => {
    const queue = await open();
    const odd = job('1:"a"\n', { lane: 'a/b#1', work: 'line\nbreak, é, half an emoji \ud83d' });
    const seen: unknown[] = [];
    queue.work(async (taken) => void seen.push(taken), { concurrency: 1 });
    await queue.add(odd);
    await drained(queue);
    expect(seen).toEqual([odd]);
  });

  it('calls a job a duplicate while it arrives, waits and runs, and after a restart once it completed', async () => {
    const { open, errors } = await site();
    const queue = await open();
    expect(await Promise.all([queue.add(job('a')), queue.add(job('a'))])).toEqual(['added', 'duplicate']);
    expect(await queue.add(job('a', { urgent: true }))).toBe('duplicate');
    const answers: string[] = [];
    queue.work(async () => void answers.push(await queue.add(job('a'))), { concurrency: 2 });
    await drained(queue);
    await queue.close(HOUR);
    expect(answers).toEqual(['duplicate']);
    expect(await (await open()).add(job('a'))).toBe('duplicate');
    expect(errors).toEqual([]);
  });

  it('runs each lane one job at a time in arrival order, retries included', async () => {
    const { open } = await site();
    const queue = await open();
    const steps: Record<string, string[]> = { x: [], y: [], z: [] };
    const handler: Handler<string> = async ({ lane, work }, { attempt }) => {
      steps[lane]?.push(`start ${work}`);
      await setTimeout(2);
      steps[lane]?.push(`end ${work}`);
      if (work === '2' && attempt < 3) throw new Error('not yet');
    };
    queue.work(handler, { concurrency: 4 });
    if (backEnd === 'Redis') (await open()).work(handler, { concurrency: 4 });
    await Promise.all(
      [...'1234'].flatMap((work) => [...'xyz'].map((lane) => queue.add(job(lane + work, { lane, work })))),
    );
    await drained(queue);
    const expected = [...'122234'].flatMap((work) => [`start ${work}`, `end ${work}`]);
    expect(steps).toEqual({ x: expected, y: expected, z: expected });
  });

  it('keeps ordinary and urgent jobs each within their own slots', async () => {
    const queue = await open({ urgentConcurrency: 1 });
    const release = latch();
    const started: string[] = [];
    for (const id of 'abc') await queue.add(job(id));
    for (const id of 'uv') await queue.add(job(id, { urgent: true, lane: 'a' }));
    queue.work(
      ({ id }) => {
        started.push(id);
        return release.opened;
      },
      { concurrency: 2 },
    );
    await eventually(() => expect(started.toSorted()).toEqual(['a', 'b', 'u']));
    expect(await queue.stats()).toMatchObject({ waiting: 2, running: 3, failed: 0 });
    release.open();
    await drained(queue);
    expect(await queue.stats()).toEqual({ waiting: 0, running: 0, failed: 0, oldestWaitingMs: 0 });
  });

  it('runs an urgent job past its busy lane, and moves it to the back when it asks', async () => {
    const queue = await open();
    const release = latch();
    const starts: string[] = [];
    queue.work(
      async ({ id, urgent }, { attempt }) => {
        starts.push(`${id}#${attempt}`);
        if (urgent) return { again: { afterMs: 0, urgent: false } };
        return release.opened;
      },
      { concurrency: 1 },
    );
    for (const id of 'ab') await queue.add(job(id, { lane }));
    await eventually(() => expect(starts).toEqual(['a#1']));
    await queue.add(job('u', { lane, urgent: true }));
    await eventually(async () => expect([starts.length, (await queue.stats()).running]).toEqual([2, 1]));
    await queue.add(job('c', { lane }));
    release.open();
    await drained(queue);
    expect(starts).toEqual(['a#1', 'u#1', 'b#1', 'u#1', 'c#1']);
  });

  it('lets a lane go on while a job waits for `again`, which outlasts a restart', async () => {
    const { open } = await site();
    const queue = await open();
    for (const id of 'ab') await queue.add(job(id, { lane }));
    const seen = latch();
    queue.work(async ({ id }) => (id === 'a' ? { again: { afterMs: HOUR } } : seen.open()), { concurrency: 1 });
    await seen.opened;
    await queue.close(HOUR);
    const reopened = await open();
    expect(await reopened.stats()).toEqual({ waiting: 1, running: 0, failed: 0, oldestWaitingMs: 0 });
    expect(await reopened.add(job('a'))).toBe('duplicate');
  });

  it('does not count `again` as an attempt', async () => {
    const queue = await open({ maxAttempts: 1 });
    const attempts: number[] = [];
    await queue.add(job('a'));
    queue.work(async (_job, { attempt }) => (attempts.push(attempt) < 3 ? { again: { afterMs: 5 } } : undefined), {
      concurrency: 1,
    });
    await drained(queue);
    expect(attempts).toEqual([1, 1, 1]);
  });

  it('holds a lane, but no slot, while a job backs off', async () => {
    const queue = await open({ backoffMs: HOUR });
    const starts: string[] = [];
    for (const each of [job('a', { lane }), job('b', { lane }), job('c')]) await queue.add(each);
    queue.work(
      async ({ id }) => {
        starts.push(id);
        if (id === 'a') throw new Error('no luck');
      },
      { concurrency: 1 },
    );
    await eventually(async () => expect(await queue.stats()).toMatchObject({ waiting: 2, running: 0 }));
    expect(starts).toEqual(['a', 'c']);
    await eventually(async () => expect((await queue.stats()).oldestWaitingMs).toBeGreaterThan(0));
  });

  it('lets tenants take turns', async () => {
    const queue = await open();
    for (const id of ['a1', 'a2', 'a3', 'a4', 'b1', 'b2', 'c1']) await queue.add(job(id, { tenant: id.charAt(0) }));
    expect((await workOff(queue)).join(' ').replaceAll('#1', '')).toBe('a1 b1 c1 a2 b2 a3 a4');
  });

  it("refuses jobs beyond a tenant's share or the queue's size, until there is room", async () => {
    const queue = await open({ maxJobs: 3, maxJobsPerTenant: 2 });
    const answers = await Promise.allSettled([...'abc'].map((id) => queue.add(job(id))));
    expect(answers.map(({ status }) => status)).toEqual(['fulfilled', 'fulfilled', 'rejected']);
    await expect(queue.add(job('c'))).rejects.toThrow('share of the queue is full');
    await queue.checkReady();
    expect(await queue.add(job('d', { tenant: 'other' }))).toBe('added');
    await expect(queue.add(job('e', { tenant: 'other' }))).rejects.toThrow('The queue is full');
    await expect(queue.checkReady()).rejects.toThrow('The queue is full');
    expect(await queue.add(job('a'))).toBe('duplicate');
    await workOff(queue);
    expect(await queue.add(job('c'))).toBe('added');
  });

  it('refuses a job that is too large or could not be read back', async () => {
    const queue = await open({ maxJobBytes: 200 });
    await expect(queue.add(job('a', { work: 'x'.repeat(200) }))).rejects.toThrow('the limit is 200');
    await expect(queue.add(job('a', { tenant: undefined }))).rejects.toThrow('needs an id, a tenant and a lane');
  });

  it('rests a job after its last attempt, and queues it afresh on a retry or a redelivery', async () => {
    const { open, errors } = await site();
    const queue = await open({ maxAttempts: 2 });
    await failAll(queue, ['a', 'b']);
    await queue.close(HOUR);
    expect(errors).toContainEqual(expect.stringMatching(/Job a rests .*no luck/));
    const reopened = await open();
    expect(await reopened.listFailed()).toHaveLength(2);
    expect(await reopened.listFailed()).toContainEqual({
      job: job('a'),
      error: 'no luck',
      attempts: 2,
      at: expect.any(Number),
    });
    expect([await reopened.retry('a'), await reopened.retry('a'), await reopened.retry('z')]).toEqual([
      true,
      false,
      false,
    ]);
    expect(await reopened.add(job('b'))).toBe('added');
    expect(await workOff(reopened)).toEqual(['a#1', 'b#1']);
    expect(await reopened.listFailed()).toEqual([]);
  });

  it('gives a job a last word before it rests, which a restart does not lose and a failure does not repeat', async () => {
    const { open } = await site();
    const said: string[] = [];
    const workWith = (queue: JobQueue<string>, ending: () => Promise<void>): void =>
      queue.work(() => Promise.reject(new Error('no luck')), {
        concurrency: 1,
        lastWord({ id }, { error }) {
          said.push(`${id}: ${error}`);
          return ending();
        },
      });
    const queue = await open({ maxAttempts: 2 });
    await queue.add(job('a'));
    workWith(queue, () => latch().opened);
    await eventually(() => expect(said).toHaveLength(1));
    await queue.close(0);

    const reopened = await open({ maxAttempts: 2 });
    workWith(reopened, () => Promise.reject(new Error('nobody listens')));
    await drained(reopened);
    expect(said).toEqual(['a: no luck', 'a: no luck']);
    expect(await reopened.listFailed()).toMatchObject([{ error: 'no luck', attempts: 2 }]);
  });

  it('lets an operator list and retry failures, whether or not the server runs', async () => {
    const { open } = await site();
    const server = await open({ maxAttempts: 1 });
    await failAll(server, ['a', 'b']);
    const operator = await open({ operator: true });
    expect((await operator.listFailed()).map(({ job }) => job.id)).toEqual(['a', 'b']);
    expect(await operator.retry('a')).toBe(true);
    await eventually(async () => expect((await server.listFailed()).map(({ job }) => job.id)).toEqual(['b', 'a']));
    await server.close(HOUR);
    expect([await operator.retry('b'), await operator.retry('b')]).toEqual([true, false]);
    expect(await operator.stats()).toMatchObject({ waiting: 1, running: 0, failed: 1 });
    await expect(operator.add(job('c'))).rejects.toThrow('An operator cannot add');
    const restarted = await open();
    await eventually(async () => expect((await restarted.stats()).failed).toBe(1));
    expect(await workOff(restarted)).toEqual(['b#1']);
  });

  it.each([{ maxCompleted: 1 }, { rememberMs: 1 }])('forgets completed ids beyond %o', async (limit) => {
    const queue = await open(limit);
    for (const id of 'ab') await queue.add(job(id));
    await workOff(queue);
    await eventually(async () => expect(await queue.add(job('a'))).toBe('added'));
  });

  it('keeps only the newest failures', async () => {
    const queue = await open({ maxAttempts: 1, maxFailed: 2 });
    await failAll(queue, ['a', 'b', 'c']);
    await eventually(async () => expect((await queue.listFailed()).map(({ job }) => job.id)).toEqual(['b', 'c']));
  });

  it('lets running jobs finish on close, and neither takes nor starts others', async () => {
    const { open } = await site();
    const queue = await open();
    const [started, release] = [latch(), latch()];
    for (const id of 'ab') await queue.add(job(id));
    queue.work(
      () => {
        started.open();
        return release.opened;
      },
      { concurrency: 1 },
    );
    await started.opened;
    const closing = queue.close(HOUR);
    await expect(queue.add(job('c'))).rejects.toThrow('shutting down');
    await expect(queue.checkReady()).rejects.toThrow('shutting down');
    release.open();
    await closing;
    expect(await workOff(await open())).toEqual(['b#1']);
  });

  it.each<[string, (signal: AbortSignal) => Promise<void>]>([
    ['throws', (signal) => setTimeout(HOUR, undefined, { signal })],
    ['returns', (signal) => once(signal, 'abort').then(() => {})],
    ['hangs', () => latch().opened],
  ])('keeps an aborted job that %s at the head of its lane, with the attempt uncounted', async (_name, react) => {
    const { open } = await site();
    const queue = await open();
    const signals: AbortSignal[] = [];
    for (const id of 'ab') await queue.add(job(id, { lane }));
    queue.work(
      (_job, { signal }) => {
        signals.push(signal);
        return react(signal);
      },
      { concurrency: 2 },
    );
    await eventually(() => expect(signals).toHaveLength(1));
    await queue.close(0);
    expect(signals.map(({ aborted }) => aborted)).toEqual([true]);
    expect(await workOff(await open())).toEqual(['a#1', 'b#1']);
  });
});
