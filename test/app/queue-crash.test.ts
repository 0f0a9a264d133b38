import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm, symlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { createQueueFixture, eventually, job, type QueueFixture, runAll, untilEmpty } from '../support/queue.ts';
import type { QueueScript } from '../support/queue-process.ts';
import { type RedisServer, startRedis } from '../support/redis.ts';

const lockMs = 1500;
const pathOf = (relative: string): string => fileURLToPath(new URL(relative, import.meta.url));

let redis: RedisServer;
let bundle: string;
beforeAll(async () => {
  redis = await startRedis();
  bundle = await mkdtemp(join(tmpdir(), 'sluice-queue-process-'));
  await symlink(pathOf('../../node_modules'), join(bundle, 'node_modules'));
  await build({
    entryPoints: [pathOf('../support/queue-process.ts')],
    outdir: bundle,
    outExtension: { '.js': '.mjs' },
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    packages: 'external',
  });
});
afterAll(async () => {
  await redis.stop();
  await rm(bundle, { recursive: true, force: true });
});

interface QueueProcess {
  lines(): string[];
  ended: Promise<unknown[]>;
  kill(signal: NodeJS.Signals): Promise<unknown[]>;
}

/** `fileBlocks` caps the size of the files that the process writes, in blocks of 512 bytes. */
function start(script: QueueScript, fileBlocks = 'unlimited'): QueueProcess {
  const node = [process.execPath, '--import', pathOf('../support/loopback-only.js'), join(bundle, 'queue-process.mjs')];
  const child = spawn('sh', ['-c', 'ulimit -f "$0" && exec "$@"', fileBlocks, ...node, JSON.stringify(script)], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  let output = '';
  child.stdout.on('data', (chunk: Buffer) => {
    output += chunk;
  });
  const ended = once(child, 'close');
  function kill(signal: NodeJS.Signals): Promise<unknown[]> {
    child.kill(signal);
    return ended;
  }
  onTestFinished(async () => void (await kill('SIGKILL')));
  return { lines: () => output.trimEnd().split('\n'), ended, kill };
}

describe.each(['embedded', 'Redis'])('a process on the %s queue', (backEnd) => {
  const fixture = (): Promise<QueueFixture> => createQueueFixture(backEnd === 'Redis' ? redis : undefined);
  const jobs = [...'abc'].map((id) => job(id));

  it('loses no job to SIGKILL', async () => {
    const { open, options } = await fixture();
    const server = start({ options: { ...options, lockMs }, jobs, handler: 'hang' });
    await eventually(() => expect(server.lines()).toContain('a: started'));
    expect(await (await open({ operator: true })).stats()).toMatchObject({ waiting: 2, running: 1 });
    await server.kill('SIGKILL');
    const starts = await runAll(await open({ lockMs }));
    expect(starts.toSorted()).toEqual(['a#2', 'b#1', 'c#1']);
  });

  it('fails a job that keeps killing it, and allows as many crashes again after a retry', async () => {
    const { open, options } = await fixture();
    const limits = { lockMs, maxCrashes: 2 };
    for (const added of [[job('poison')], []]) {
      const server = start({ options: { ...options, ...limits }, jobs: added, handler: 'die' });
      expect(await server.ended).toEqual([null, 'SIGKILL']);
    }
    const queue = await open(limits);
    const givenUp: string[] = [];
    queue.process({ concurrency: 1, run: expect.fail, onGiveUp: async ({ id }) => void givenUp.push(id) });
    await untilEmpty(queue);
    expect(givenUp).toEqual(['poison']);
    expect(await queue.listFailed()).toMatchObject([{ attempts: 2, error: expect.stringContaining('worker died') }]);
    await queue.close(1000);

    expect(await (await open({ operator: true })).retry('poison')).toBe(true);
    const retried = start({ options: { ...options, ...limits }, jobs: [], handler: 'die' });
    await retried.ended;
    expect(retried.lines()).toEqual(['poison: started']);
    expect(await runAll(await open(limits))).toEqual(['poison#2']);
  });

  it('does not call onGiveUp again if that call killed it', async () => {
    const { open, options } = await fixture();
    const limits = { lockMs, maxCrashes: 1 };
    await start({ options: { ...options, ...limits }, jobs: [job('poison')], handler: 'die' }).ended;
    const second = start({ options: { ...options, ...limits }, jobs: [], handler: 'die' });
    await second.ended;
    expect(second.lines()).toEqual(['poison: given up']);
    const queue = await open(limits);
    const calls: string[] = [];
    queue.process({ concurrency: 1, run: expect.fail, onGiveUp: async ({ id }) => void calls.push(id) });
    await untilEmpty(queue);
    expect(calls).toEqual([]);
    expect(await queue.listFailed()).toHaveLength(1);
  });

  it('exits once the queue is closed', async () => {
    const { open, options } = await fixture();
    const server = start({ options, jobs, handler: 'hang' });
    await eventually(() => expect(server.lines()).toContain('a: started'));
    expect(await server.kill('SIGTERM')).toEqual([0, null]);
    expect((await runAll(await open())).toSorted()).toEqual(['a#1', 'b#1', 'c#1']);
  });
});

it('exits when the queue is closed while Redis is down', async () => {
  const { options } = await createQueueFixture(redis);
  const server = start({ options, jobs: [job('a')], handler: 'hang' });
  await eventually(() => expect(server.lines()).toContain('a: started'));
  onTestFinished(() => redis.restart());
  await redis.kill();
  expect(await server.kill('SIGTERM')).toEqual([0, null]);
});

it('ignores what a frozen worker reports after its job was taken over', async () => {
  const { open, options } = await createQueueFixture(redis);
  const frozen = start({ options: { ...options, lockMs }, jobs: [job('a')], handler: 'hang' });
  await eventually(() => expect(frozen.lines()).toContain('a: started'));
  frozen.kill('SIGSTOP');
  const queue = await open({ lockMs });
  expect(await runAll(queue)).toEqual(['a#2']);
  frozen.kill('SIGCONT');
  expect(await frozen.kill('SIGTERM')).toEqual([0, null]);
  await untilEmpty(queue);
  expect(await queue.add(job('a'))).toBe('duplicate');
  expect(await redis.command('ZRANGE', 'sluice:normal:completed', '0', '-1')).toEqual(['id-a']);
});

it('refuses a job that the disk has no room for, and stores later ones intact', async () => {
  const { open, options, errors } = await createQueueFixture();
  const server = start({ options, jobs: [job('a'), job('large', { text: 'x'.repeat(5000) }), job('b')] }, '4');
  await server.ended;
  expect(server.lines()).toEqual([
    'a: added',
    expect.stringMatching(/^large: Cannot use the queue .*free space/),
    expect.stringMatching(/^check: Cannot use the queue/),
    'b: added',
  ]);
  expect(await runAll(await open())).toEqual(['a#1', 'b#1']);
  expect(errors).toEqual([]);
});
