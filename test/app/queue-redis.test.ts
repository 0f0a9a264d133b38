import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { Queue } from 'bullmq';
import { Redis } from 'ioredis';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { createQueueFixture, eventually, job, latch, runAll, untilEmpty } from '../support/queue.ts';
import { type RedisServer, startRedis } from '../support/redis.ts';

const DELIVERY = '0b1e5c1a-7f1e-11f0-8de9-0242ac120002';

let redis: RedisServer;
beforeAll(async () => {
  redis = await startRedis();
});
afterAll(() => redis.stop());

/** Opens a queue the way that a dashboard such as Bull Board does. */
function openDashboard(name = 'normal'): Queue {
  const connection = new Redis(redis.url);
  const queue = new Queue(name, { connection, prefix: 'sluice' });
  onTestFinished(() => queue.close().then(() => connection.disconnect()));
  return queue;
}

describe('a BullMQ dashboard', () => {
  it('shows a job under its delivery id, with its name, its data and its attempts', async () => {
    const queue = await (await createQueueFixture(redis)).open();
    await queue.add(job(DELIVERY, { urgent: true }));
    expect(await openDashboard('urgent').getJobs('prioritized')).toMatchObject([
      {
        id: DELIVERY,
        name: 'acme/shop#1 command',
        data: { job: job(DELIVERY, { urgent: true }) },
        opts: { attempts: 8, backoff: { type: 'exponential' } },
      },
    ]);
  });

  it('shows a job that backs off as delayed, with its error', async () => {
    const queue = await (await createQueueFixture(redis)).open({ backoffMs: 100_000 });
    await queue.add(job('a'));
    queue.process({ concurrency: 1, run: () => Promise.reject(new Error('no luck')) });
    const dashboard = openDashboard();
    await eventually(async () => expect(await dashboard.getDelayedCount()).toBe(1));
    const [delayed] = await dashboard.getDelayed();
    expect(delayed).toMatchObject({ attemptsMade: 1, failedReason: 'no luck' });
    expect(Math.abs(delayed.delay - 100_000)).toBeLessThanOrEqual(25_000);
  });

  it.each([
    ['one failed job', async (dashboard: Queue) => (await dashboard.getJob(DELIVERY)).retry()],
    ['all failed jobs', (dashboard: Queue) => dashboard.retryJobs()],
  ])('can retry %s', async (_name, retry) => {
    const queue = await (await createQueueFixture(redis)).open({ maxAttempts: 2 });
    const dashboard = openDashboard();
    await queue.add(job(DELIVERY));
    queue.process({
      concurrency: 1,
      async run(_job, { attempt }) {
        if (attempt < 3) throw new Error('no luck');
      },
    });
    await untilEmpty(queue);
    expect(await dashboard.getFailed()).toMatchObject([{ id: DELIVERY, attemptsMade: 2, failedReason: 'no luck' }]);
    await retry(dashboard);
    await untilEmpty(queue);
    expect(await dashboard.getCompleted()).toMatchObject([{ id: DELIVERY }]);
    expect(await queue.listFailed()).toEqual([]);
  });

  it('can remove waiting jobs, which gives their tenant its share of the queue back', async () => {
    const queue = await (await createQueueFixture(redis)).open({ maxJobsPerTenant: 2 });
    for (const id of 'ab') await queue.add(job(id));
    await openDashboard().drain();
    await eventually(async () => expect(await queue.add(job('c'))).toBe('added'));
    expect(await runAll(queue)).toEqual(['c#1']);
  });

  it('can remove completed jobs, whose ids stay remembered', async () => {
    const queue = await (await createQueueFixture(redis)).open();
    for (const id of 'abc') await queue.add(job(id, { tenant: id }));
    await runAll(queue);
    await eventually(async () => {
      await openDashboard().clean(0, 0, 'completed');
      expect(await redis.command('KEYS', '*:id-*')).toEqual([]);
    });
    expect(await queue.add(job('a'))).toBe('duplicate');
    const keys = (await redis.command('KEYS', '*')) as string[];
    expect(keys.filter((key) => !/^sluice:(normal|urgent):/.test(key))).toEqual(['sluice:completed']);
  });

  it('can add a job that Sluice cannot run, which fails and is not listed', async () => {
    const queue = await (await createQueueFixture(redis)).open();
    const dashboard = openDashboard();
    await dashboard.add('by hand', { note: 'hello' });
    expect(await runAll(queue)).toEqual([]);
    expect(await dashboard.getFailed()).toMatchObject([{ failedReason: expect.stringContaining('did not add') }]);
    expect(await queue.listFailed()).toEqual([]);
  });
});

describe('the queue on Redis', () => {
  it('leaves a job of a newer format for a newer worker', async () => {
    const { open, errors } = await createQueueFixture(redis);
    const dashboard = openDashboard();
    await dashboard.add('newer', { format: 2 });
    (await open()).process({ concurrency: 1, run: expect.fail });
    await eventually(async () => expect(await dashboard.getDelayed()).toMatchObject([{ attemptsMade: 0 }]));
    expect((await dashboard.getDelayed())[0].data).toEqual({ format: 2 });
    expect(errors).toEqual([expect.stringMatching(/has format 2.*Upgrade Sluice/)]);
  });

  it('runs only the normal copy of a job whose worker died after demoting it', async () => {
    const queue = await (await createQueueFixture(redis)).open();
    await queue.add(job(DELIVERY, { urgent: true }));
    await openDashboard().add('demoted', { format: 1, job: job(DELIVERY) }, { jobId: DELIVERY });
    const ranAsUrgent: boolean[] = [];
    queue.process({ concurrency: 1, run: async ({ urgent }) => void ranAsUrgent.push(urgent) });
    await untilEmpty(queue);
    expect(ranAsUrgent).toEqual([false]);
  });

  it("restarts the count of rounds before it reaches BullMQ's highest priority", async () => {
    const queue = await (await createQueueFixture(redis)).open();
    await redis.command('HSET', 'sluice:normal:rounds', 'current', '1500000', 'tenant:acme', '1500000');
    await queue.add(job(DELIVERY));
    expect((await openDashboard().getJob(DELIVERY)).priority).toBe(1);
  });

  it("does not let a late tenant's burst go first after an old job has started again", async () => {
    const { open } = await createQueueFixture(redis);
    const first = await open();
    for (let number = 0; number < 30; number++) await first.add(job(`a${number}`));
    const started: string[] = [];
    first.process({
      concurrency: 2,
      async run({ id }, { signal }) {
        started.push(id);
        if (id === 'a0' || id === 'a20') await once(signal, 'abort');
      },
    });
    await eventually(() => expect(started).toContain('a20'));
    await first.close(0);

    const second = await open();
    const tenants: string[] = [];
    second.process({
      concurrency: 1,
      async run({ id, tenant }) {
        tenants.push(tenant);
        if (id !== 'a0') return;
        for (let number = 0; number < 15; number++) await second.add(job(`b${number}`, { tenant: 'late' }));
      },
    });
    await untilEmpty(second);
    expect(tenants.slice(0, 6)).toEqual(['acme', 'acme', 'acme', 'late', 'acme', 'late']);
  });

  it('passes the job of a worker that shuts down to an idle worker at once, even if another job is delayed', async () => {
    const { open } = await createQueueFixture(redis);
    const first = await open();
    await openDashboard('urgent').add('later', {}, { delay: 3_600_000 });
    await first.add(job('stop', { urgent: true }));
    const started = latch();
    first.process({
      concurrency: 1,
      async run(_job, { signal }) {
        started.open();
        await once(signal, 'abort');
      },
    });
    await started.opened;
    const resumed = latch();
    (await open()).process({ concurrency: 1, run: async () => resumed.open() });
    // With BullMQ's defaults, the second worker would now be asleep for ten seconds.
    await setTimeout(1500);
    await first.close(0);
    const closedAt = Date.now();
    await resumed.opened;
    expect(Date.now() - closedAt).toBeLessThan(5000);
  });

  it.each([
    ['completes a job that has succeeded', false, [1]],
    ['counts no attempt for a job that it cannot demote', true, [1, 1, 1]],
  ])('%s while Redis is out of memory', async (_name, urgent, expectedAttempts) => {
    const { open, errors } = await createQueueFixture(redis);
    const queue = await open({ maxAttempts: 1, lockMs: 2000 });
    onTestFinished(() => redis.restart());
    await queue.add(job('a', { urgent }));
    const attempts: number[] = [];
    queue.process({
      concurrency: 1,
      async run(taken, { attempt }) {
        if (attempts.push(attempt) === 1) await redis.command('CONFIG', 'SET', 'maxmemory', '1');
        return taken.urgent ? { delayMs: 0, demote: true } : undefined;
      },
    });
    await eventually(async () => expect([attempts.length, (await queue.stats()).running]).toEqual([1, 0]));
    await redis.command('CONFIG', 'SET', 'maxmemory', '0');
    await untilEmpty(queue);
    expect([attempts, await queue.listFailed()]).toEqual([expectedAttempts, []]);
    expect(errors).toContainEqual(expect.stringContaining('OOM'));
  });

  it('refuses jobs while Redis is down, and continues after its restart', async () => {
    const { open, errors } = await createQueueFixture(redis);
    const queue = await open();
    const release = latch();
    const starts: string[] = [];
    queue.process({
      concurrency: 1,
      async run({ id }) {
        starts.push(id);
        await release.opened;
      },
    });
    for (const id of 'ab') await queue.add(job(id));
    await eventually(() => expect(starts).toEqual(['a']));
    await redis.kill();
    release.open();
    await eventually(() => expect(errors).toContainEqual(expect.stringContaining('cannot be reached')));
    await expect(queue.add(job('c'))).rejects.toThrow('cannot be reached');
    await expect(queue.checkReady()).rejects.toThrow('Check REDIS_URL');
    await redis.restart();
    await eventually(() => queue.checkReady());
    expect(await queue.add(job('c'))).toBe('added');
    await untilEmpty(queue);
    expect(starts).toEqual(['a', 'b', 'c']);
  });

  it('opens and closes while Redis is down, and runs jobs once Redis is up', async () => {
    const { open } = await createQueueFixture(redis);
    await redis.kill();
    const queue = await open();
    const closed = await open();
    const ran = latch();
    queue.process({ concurrency: 1, run: async () => ran.open() });
    closed.process({ concurrency: 1, async run() {} });
    await closed.close(0);
    await redis.restart();
    await eventually(() => queue.add(job('a')));
    await ran.opened;
  });

  it('aborts a job whose lock cannot be renewed, and runs it again', async () => {
    const queue = await (await createQueueFixture(redis)).open({ lockMs: 1000 });
    const started = latch();
    const aborted = latch();
    const starts: string[] = [];
    queue.process({
      concurrency: 1,
      async run({ id }, { signal }) {
        if (starts.push(id) > 1) return;
        started.open();
        await once(signal, 'abort');
        aborted.open();
      },
    });
    for (const id of 'ab') await queue.add(job(id));
    await started.opened;
    await redis.kill();
    await aborted.opened;
    await redis.restart();
    await untilEmpty(queue);
    expect(starts.toSorted()).toEqual(['a', 'a', 'b']);
  });

  it('refuses jobs when Redis is out of memory', async () => {
    const queue = await (await createQueueFixture(redis)).open();
    onTestFinished(() => redis.restart());
    await redis.command('CONFIG', 'SET', 'maxmemory', '1');
    await expect(queue.add(job('a'))).rejects.toThrow('OOM');
    await expect(queue.checkReady()).rejects.toThrow('OOM');
    expect(await queue.stats()).toMatchObject({ waiting: 0 });
  });

  it('warns of settings under which Redis can lose jobs', async () => {
    const { open, errors } = await createQueueFixture(redis);
    onTestFinished(() => redis.restart());
    await redis.command('CONFIG', 'SET', 'appendfsync', 'everysec');
    await (await open()).checkReady();
    expect(errors).toEqual(['Redis can lose acknowledged jobs. Set "appendfsync always" in redis.conf.']);
  });

  it('refuses an invalid address, and does not print it', async () => {
    const { open } = await createQueueFixture();
    await expect(open({ redisUrl: 'secret@localhost' })).rejects.toThrow(/^REDIS_URL is not a Redis address[^@]*$/);
  });
});
