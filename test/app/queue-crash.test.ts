import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm, symlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { createSite, drained, eventually, job, type Site, workOff } from '../support/queue.ts';
import type { Script } from '../support/queue-process.ts';
import { type RedisServer, startRedis } from '../support/redis.ts';

const leaseMs = 1500;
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

interface Started {
  lines(): string[];
  ended: Promise<unknown[]>;
  kill(signal: NodeJS.Signals): Promise<unknown[]>;
}

/** `fileBlocks` caps the size of the files that the process writes, in blocks of 512 bytes. */
function start(script: Script, fileBlocks = 'unlimited'): Started {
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
  const site = (): Promise<Site> => createSite(backEnd === 'Redis' ? redis : undefined);
  const jobs = [...'abc'].map((id) => job(id, { lane: 'one' }));

  it('loses neither jobs nor their order to SIGKILL', async () => {
    const { open, options } = await site();
    const server = start({ options: { ...options, leaseMs }, jobs, handler: 'hang' });
    await eventually(() => expect(server.lines()).toContain('a: started'));
    expect(await (await open({ operator: true })).stats()).toMatchObject({ waiting: 2, running: 1 });
    await server.kill('SIGKILL');
    const starts = await workOff(await open({ leaseMs }));
    expect(starts).toEqual(['a#2', 'b#1', 'c#1']);
  });

  it('rests a job that keeps killing it', async () => {
    const { open, options } = await site();
    const limits = { leaseMs, maxCrashes: 2 };
    for (const added of [[job('poison')], []]) {
      const server = start({ options: { ...options, ...limits }, jobs: added, handler: 'die' });
      expect(await server.ended).toEqual([null, 'SIGKILL']);
    }
    const queue = await open(limits);
    expect(await workOff(queue)).toEqual([]);
    expect(await queue.listFailed()).toMatchObject([{ attempts: 2, error: expect.stringContaining('worker died') }]);
  });

  it('ends by itself once the queue is closed', async () => {
    const { open, options } = await site();
    const server = start({ options, jobs, handler: 'hang' });
    await eventually(() => expect(server.lines()).toContain('a: started'));
    expect(await server.kill('SIGTERM')).toEqual([0, null]);
    expect(await workOff(await open())).toEqual(['a#1', 'b#1', 'c#1']);
  });
});

it('ends by itself when it is closed while Redis is away', async () => {
  const { options } = await createSite(redis);
  const server = start({ options, jobs: [job('a')], handler: 'hang' });
  await eventually(() => expect(server.lines()).toContain('a: started'));
  onTestFinished(() => redis.restart());
  await redis.kill();
  expect(await server.kill('SIGTERM')).toEqual([0, null]);
});

it('ignores what a frozen worker reports after its job was taken over', async () => {
  const { open, options } = await createSite(redis);
  const frozen = start({ options: { ...options, leaseMs }, jobs: [job('a')], handler: 'hang' });
  await eventually(() => expect(frozen.lines()).toContain('a: started'));
  frozen.kill('SIGSTOP');
  const queue = await open({ leaseMs });
  expect(await workOff(queue)).toEqual(['a#2']);
  frozen.kill('SIGCONT');
  expect(await frozen.kill('SIGTERM')).toEqual([0, null]);
  await drained(queue);
  expect(await queue.add(job('a'))).toBe('duplicate');
  expect(await redis.command('EXISTS', 'sluice:job:a')).toBe(0);
});

it('refuses a job that the disk has no room for, and stores later ones intact', async () => {
  const { open, options, errors } = await createSite();
  const server = start({ options, jobs: [job('a'), job('large', { work: 'x'.repeat(5000) }), job('b')] }, '4');
  await server.ended;
  expect(server.lines()).toEqual([
    'a: added',
    expect.stringMatching(/^large: Cannot use the queue .*free space/),
    expect.stringMatching(/^check: Cannot use the queue/),
    'b: added',
  ]);
  expect(await workOff(await open())).toEqual(['a#1', 'b#1']);
  expect(errors).toEqual([]);
});
