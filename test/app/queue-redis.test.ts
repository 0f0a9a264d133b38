import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { createSite, drained, eventually, job, latch, workOff } from '../support/queue.ts';
import { type RedisServer, startRedis } from '../support/redis.ts';

const sample = await readFile(new URL('../fixtures/queue/redis.json', import.meta.url), 'utf8');

let redis: RedisServer;
beforeAll(async () => {
  redis = await startRedis();
});
afterAll(() => redis.stop());

async function load(commands: string): Promise<void> {
  for (const [name, ...values] of JSON.parse(commands) as [string, ...string[]][]) await redis.command(name, ...values);
}

describe('the queue on Redis', () => {
  it('reads format 1, and runs a job whose ticket was never issued', async () => {
    const queue = await (await createSite(redis)).open();
    await load(sample);
    await queue.add(job('second', { lane: 'acme/shop#1' }));
    expect(await workOff(queue)).toEqual(['first#1', 'second#1']);
  });

  it('leaves a job of a newer format for a newer worker', async () => {
    const { open, errors } = await createSite(redis);
    await load(sample.replace('format\\":1', 'format\\":2'));
    const entry = await redis.command('HGET', 'sluice:job:first', 'entry');
    (await open()).work(async () => {}, { concurrency: 1 });
    await eventually(() => expect(errors).toContainEqual(expect.stringMatching(/has format 2.*Upgrade Sluice/)));
    expect(await redis.command('HGET', 'sluice:job:first', 'entry')).toBe(entry);
  });

  it('keeps nothing of a completed job but its id', async () => {
    const queue = await (await createSite(redis)).open();
    for (const id of 'abc') await queue.add(job(id, { tenant: id, urgent: id === 'c' }));
    await workOff(queue);
    await eventually(async () => {
      const keys = (await redis.command('KEYS', '*')) as string[];
      const lasting = keys.filter((key) => !/^sluice:tickets:\w+:[a-z-]+$/.test(key));
      expect(lasting.toSorted()).toEqual(['sluice:completed', 'sluice:ready']);
    });
  });

  it('refuses jobs while Redis is away, and carries on after its restart', async () => {
    const { open, errors } = await createSite(redis);
    const queue = await open();
    const release = latch();
    const starts: string[] = [];
    queue.work(
      async ({ id }) => {
        starts.push(id);
        await release.opened;
      },
      { concurrency: 2 },
    );
    for (const id of 'ab') await queue.add(job(id, { lane: 'one' }));
    await eventually(() => expect(starts).toEqual(['a']));
    await redis.kill();
    release.open();
    await eventually(() => expect(errors).toContainEqual(expect.stringContaining('cannot be reached')));
    await expect(queue.add(job('c'))).rejects.toThrow('cannot be reached');
    await expect(queue.checkReady()).rejects.toThrow('Check REDIS_URL');
    await redis.restart();
    await eventually(() => queue.checkReady());
    expect(await queue.add(job('c', { lane: 'one' }))).toBe('added');
    await drained(queue);
    expect(starts).toEqual(['a', 'b', 'c']);
  });

  it('opens and closes while Redis is away, and works once it is there', async () => {
    const { open } = await createSite(redis);
    await redis.kill();
    const [queue, closed] = [await open(), await open()];
    const ran = latch();
    queue.work(async () => ran.open(), { concurrency: 1 });
    closed.work(async () => {}, { concurrency: 1 });
    await closed.close(0);
    await redis.restart();
    await eventually(() => queue.add(job('a')));
    await ran.opened;
  });

  it('aborts a job whose lease cannot be renewed, and runs it again', async () => {
    const queue = await (await createSite(redis)).open({ leaseMs: 1000 });
    const [started, aborted] = [latch(), latch()];
    const starts: string[] = [];
    queue.work(
      async ({ id }, { signal }) => {
        if (starts.push(id) > 1) return;
        started.open();
        await once(signal, 'abort');
        aborted.open();
      },
      { concurrency: 2 },
    );
    for (const id of 'ab') await queue.add(job(id, { lane: 'one' }));
    await started.opened;
    await redis.kill();
    await aborted.opened;
    await redis.restart();
    await drained(queue);
    expect(starts).toEqual(['a', 'a', 'b']);
  });

  it('refuses jobs when Redis is out of memory', async () => {
    const queue = await (await createSite(redis)).open();
    onTestFinished(() => redis.restart());
    await redis.command('CONFIG', 'SET', 'maxmemory', '1');
    await expect(queue.add(job('a'))).rejects.toThrow('OOM');
    await expect(queue.checkReady()).rejects.toThrow('OOM');
    expect(await queue.stats()).toMatchObject({ waiting: 0 });
  });

  it('warns of settings under which Redis can lose jobs', async () => {
    const { open, errors } = await createSite(redis);
    onTestFinished(() => redis.restart());
    await redis.command('CONFIG', 'SET', 'appendfsync', 'everysec');
    await (await open()).checkReady();
    expect(errors).toEqual(['Redis can lose acknowledged jobs. Set "appendfsync always" in redis.conf.']);
  });

  it('refuses an address that is not one, without repeating it', async () => {
    const { open } = await createSite();
    await expect(open({ redisUrl: 'secret@localhost' })).rejects.toThrow(/^REDIS_URL is not a Redis address[^@]*$/);
  });
});
