// Sluice 0.1.0 wrote both fixtures. It was killed while two jobs were running, and it had a job in every other state.
import { mkdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { DEFAULT_QUEUE_LIMITS } from '../../src/app/queue/backend.ts';
import type { JobQueue } from '../../src/app/queue/queue.ts';
import { RedisJobs } from '../../src/app/queue/redis/jobs.ts';
import { migrateOldJobs } from '../../src/app/queue/redis/migrate.ts';
import { createQueueFixture, eventually, job, runAll } from '../support/queue.ts';
import { type RedisServer, startRedis } from '../support/redis.ts';

const readFixture = (name: string) => readFile(new URL(`../fixtures/queue/${name}`, import.meta.url), 'utf8');
const REDIS_COMMANDS = await readFixture('redis-0.1.0.json');
const JOURNAL = await readFixture('journal-0.1.0.jsonl');
/** The fixtures are older than the seven days for which completed ids are remembered. */
const rememberMs = 100 * 365 * 24 * 3_600_000;
const NEVER_STARTED = ['behind-running#1', 'button:d:5:tidy#1', 'other-tenant#1'];
const ALL_STARTS = ['backing-off#2', ...NEVER_STARTED, 'running#1', 'running-urgent#1'];

let redis: RedisServer;
beforeAll(async () => {
  redis = await startRedis();
});
afterAll(() => redis.stop());

function connect(): Redis {
  const client = new Redis(redis.url);
  onTestFinished(() => client.disconnect());
  return client;
}

async function loadOldData(commands = REDIS_COMMANDS): Promise<void> {
  const client = new Redis(redis.url);
  await client.multi(JSON.parse(commands).map(([name, ...values]) => [name.toLowerCase(), ...values])).exec();
  client.disconnect();
}

async function expectAllJobs(queue: JobQueue): Promise<void> {
  expect(await queue.stats()).toMatchObject({ waiting: 7, running: 0, failed: 1 });
  expect(await queue.listFailed()).toMatchObject([
    {
      job: { id: 'failed', tenant: '1', work: { repository: { owner: 'acme' }, request: { kind: 'pull', pull: 2 } } },
      error: 'GitHub answered 502',
      attempts: 8,
      at: expect.closeTo(Date.parse('2025-01-01T00:00:00Z'), -6),
    },
  ]);
  for (const id of ['done', 'postponed', 'running']) expect(await queue.add(job(id)), id).toBe('duplicate');
}

it('opens the journal of 0.1.0', async () => {
  const { open, options, errors } = await createQueueFixture();
  await mkdir(join(options.dataDir, 'queue'));
  await writeFile(join(options.dataDir, 'queue/journal.jsonl'), JOURNAL);
  const queue = await open({ rememberMs });
  await expectAllJobs(queue);
  expect((await runAll(queue, 1)).toSorted()).toEqual([
    'backing-off#2',
    ...NEVER_STARTED,
    'running#2',
    'running-urgent#2',
  ]);
  expect(errors).toEqual([]);
});

describe('the jobs that 0.1.0 left in Redis', () => {
  it('become BullMQ jobs at start, and the old keys are deleted', async () => {
    const { open, errors } = await createQueueFixture(redis);
    await loadOldData();
    const queue = await open({ rememberMs });
    await expectAllJobs(queue);
    const keys = (await redis.command('KEYS', '*')) as string[];
    expect(keys.filter((key) => !/^sluice:(normal|urgent|tenant):/.test(key))).toEqual(['sluice:completed']);
    expect(await queue.retry('failed')).toBe(true);
    expect((await runAll(queue, 1)).toSorted()).toEqual([...ALL_STARTS, 'failed#1'].toSorted());
    expect(await queue.add(job('done'))).toBe('duplicate');
    expect(errors).toEqual([]);
  });

  it('run once each when three servers start together', async () => {
    const { open, errors } = await createQueueFixture(redis);
    await loadOldData();
    const starts = await Promise.all([1, 2, 3].map(async () => runAll(await open({ rememberMs }), 1)));
    expect(starts.flat().toSorted()).toEqual(ALL_STARTS);
    expect(await (await open()).stats()).toMatchObject({ waiting: 1, running: 0, failed: 1 });
    expect(errors).toEqual([]);
  });

  it('survive a server that dies after any command of the migration', { timeout: 300_000 }, async () => {
    for (let allowed = 0, finished = false; !finished; allowed += 1) {
      const { open, errors } = await createQueueFixture(redis);
      await loadOldData();
      const client = connect();
      await client.ping();
      const send = client.sendCommand.bind(client);
      let sent = 0;
      client.sendCommand = (command, ...rest) => {
        if (sent++ < allowed) return send(command, ...rest);
        command.reject(new Error('The process died.'));
        return command.promise;
      };
      const jobs = new RedisJobs(client, { ...DEFAULT_QUEUE_LIMITS, onError: expect.fail });
      finished = await migrateOldJobs(jobs, expect.fail).then(
        () => true,
        () => false,
      );
      await jobs.close();

      const queue = await open({ rememberMs });
      await expectAllJobs(queue);
      expect(await redis.command('KEYS', 'sluice:job:*')).toEqual([]);
      expect(errors).toEqual([]);
      await queue.close(0);
    }
  });

  it('are migrated when Redis comes back, if it was down at start', async () => {
    const { open } = await createQueueFixture(redis);
    await loadOldData();
    await redis.kill();
    const queue = await open({ lockMs: 1000 });
    await redis.restart();
    await eventually(async () => expect(await queue.stats()).toMatchObject({ waiting: 7, failed: 1 }));
  });

  it('are migrated if an old server adds them after the new server has started', async () => {
    const queue = await (await createQueueFixture(redis)).open({ lockMs: 1000 });
    await loadOldData();
    await eventually(async () => expect(await queue.stats()).toMatchObject({ waiting: 7, failed: 1 }));
  });

  it("are shown by an operator's command, which migrates only a job that it retries", async () => {
    const { open, errors } = await createQueueFixture(redis);
    await loadOldData();
    const operator = await open({ operator: true });
    expect(await operator.stats()).toMatchObject({ waiting: 7, running: 0, failed: 1 });
    expect(await operator.listFailed()).toMatchObject([{ job: { id: 'failed' }, attempts: 8 }]);
    expect([await operator.retry('running'), await operator.retry('failed')]).toEqual([false, true]);
    expect(await operator.stats()).toMatchObject({ waiting: 8, failed: 0 });
    expect(await redis.command('KEYS', 'sluice:job:*')).toHaveLength(7);
    expect((await runAll(await open(), 1)).toSorted()).toEqual([...ALL_STARTS, 'failed#1'].toSorted());
    expect(errors).toEqual([]);
  });

  it.each([
    ['format\\":2', /sluice:job:backing-off in Redis has format 2.*Upgrade Sluice/],
    ['format\\":}', /sluice:job:backing-off in Redis is unreadable/],
  ])('do not stop the migration if one has %s', async (replacement, message) => {
    const { open, errors } = await createQueueFixture(redis);
    await loadOldData(REDIS_COMMANDS.replace('format\\":1', replacement));
    const entry = await redis.command('HGET', 'sluice:job:backing-off', 'entry');
    expect(await (await open()).stats()).toMatchObject({ waiting: 6, failed: 1 });
    expect(errors).toEqual([expect.stringMatching(message)]);
    expect(await redis.command('HGET', 'sluice:job:backing-off', 'entry')).toBe(entry);
  });
});
