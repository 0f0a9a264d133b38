import { appendFileSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeEach, expect, it, onTestFinished } from 'vitest';
import { jobForDelivery } from '../../src/app/job.ts';
import { openQueue } from '../../src/app/queue/open.ts';
import { appEnv, brokenBubblewrap, sluiceWith, startApp } from '../support/app.ts';
import { startGitHub } from '../support/github/server.ts';
import { eventually, ROOT, startNode } from '../support/processes.ts';
import { freePort, startRedis } from '../support/redis.ts';
import { chain, MODEL, sluiceFiles, TIDY, TYPO } from '../support/samples.ts';

const UNGATED = sluiceFiles({ tidy: chain(TIDY.format, TIDY.test, TIDY.publish) });
const fixesOn = (repo, pr) => repo.pushes.filter(({ ref }) => ref === `refs/heads/${pr.branch}`);

let github: Awaited<ReturnType<typeof startGitHub>>;
beforeEach(async () => {
  github = await startGitHub();
});
afterEach(() => github.close());

it('finishes a run within a minute when killed right after acknowledging, and again when killed at its push', async () => {
  const repo = github.createRepo({ files: UNGATED });
  const pr = repo.openPull({ files: TYPO });
  const first = await startApp(github);
  const delivery = await first.deliver(pr.event('opened'));
  await first.stop('SIGKILL');
  expect([delivery.status, fixesOn(repo, pr)]).toEqual([200, []]);

  let restartedAt = Date.now();
  const starting = startApp(github, first.env);
  github.intercept(async ({ kind, phase }) => {
    if (kind === 'push' && phase === 'after' && fixesOn(repo, pr).length > 0) await (await starting).stop('SIGKILL');
  });
  await (await starting).done;
  expect(Date.now() - restartedAt).toBeLessThan(60_000);

  restartedAt = Date.now();
  const third = await startApp(github, first.env);
  await third.finished(delivery);
  // The killed job's lease would last two minutes.
  expect(Date.now() - restartedAt).toBeLessThan(60_000);
  expect([fixesOn(repo, pr).length, pr.comments.length]).toEqual([1, 1]);
  expect(repo.status('sluice/tidy', pr.head()).state).toBe('success');
  expect(readdirSync(join(first.env.SLUICE_DATA_DIR, 'work'))).toHaveLength(1);
  await third.stop();
});

it('leaves a run for the next process on SIGTERM, and asks for the deliveries that it missed', async () => {
  const wait = { id: 'wait', type: 'Command', config: { command: 'sleep 600' } };
  const repo = github.createRepo({ files: sluiceFiles({ slow: [wait] }) });
  const pr = repo.openPull({ files: TYPO });
  const env = appEnv(github, { SLUICE_DRAIN_SECONDS: '0', PORT: String(await freePort()) });
  const first = await startApp(github, env);
  const { guid } = await first.deliver(pr.event('opened'));
  const { run } = await first.logged('Started working on the run');
  expect((await first.stop('SIGTERM')).code).toBe(0);
  expect(repo.checks.map(({ conclusion }) => conclusion)).not.toContain('cancelled');

  const missed = await first.deliver(repo.openPull({ files: TYPO }).comment('alice', '/sluice help'));
  expect(missed.status).toBe(0);
  const second = await startApp(github, env);
  await second.logged('Started working on the run', { delivery: guid, run });
  await second.finished(missed);
  expect(github.deliveries.filter(({ redelivery }) => redelivery)).toMatchObject([{ guid: missed.guid }]);
  await second.stop('SIGTERM');
});

it('fails the status of a run whose job keeps killing its worker, and of the pipeline behind it', async () => {
  const command = (script) => [{ id: 'wait', type: 'Command', config: { command: script } }];
  const repo = github.createRepo({ files: sluiceFiles({ slow: command('sleep 600'), next: command('true') }) });
  const pr = repo.openPull({ files: TYPO });
  const first = await startApp(github);
  const { guid } = await first.deliver(pr.event('opened'));
  await eventually(() => repo.status('sluice/slow')?.state === 'pending');
  await first.stop('SIGKILL');
  // This makes the kill above the fifth crash.
  const journal = join(first.env.SLUICE_DATA_DIR, 'queue/journal.jsonl');
  const entry = JSON.parse(readFileSync(journal, 'utf8').trim().split('\n').at(-1));
  appendFileSync(journal, `${JSON.stringify({ ...entry, attempts: 4, crashes: 4 })}\n`);

  const second = await startApp(github, first.env);
  await eventually(() => second.output.stdout.includes(`Job ${guid} failed after attempt 5`));
  expect(['slow', 'next'].map((name) => repo.status(`sluice/${name}`)?.state)).toEqual(['failure', 'failure']);
  expect(repo.checks.filter(({ status }) => status !== 'completed')).toEqual([]);
  expect(pr.comments).toMatchObject([{ body: expect.stringContaining('worker died') }]);
  await second.stop();
});

it('reports a request that GitHub refuses after one attempt, and keeps the job for the operator', async () => {
  const repo = github.createRepo({ files: UNGATED });
  const pr = repo.openPull({ files: TYPO });
  const allow = github.fail({ path: new RegExp(`${repo.fullName}/pulls/1$`), status: 403, times: 100 });
  const app = await startApp(github);
  const { guid } = await app.deliver(pr.event('opened'));
  await eventually(() => app.output.stdout.includes(`Job ${guid} failed after attempt 1`));
  allow();
  expect(repo.statuses.map(({ state }) => state)).toEqual(['failure']);
  expect((await sluiceWith(app.env, ['queue'])).stdout).toMatch(/1 failed.*GitHub answered 403/s);
  await app.stop();
});

it('answers 503 when the queue is full', async () => {
  const pr = github.createRepo().openPull({ files: TYPO });
  const app = await startApp(github, appEnv(github, { SLUICE_QUEUE_LIMIT: '1', SLUICE_CONCURRENCY: '0' }));
  expect((await app.deliver(pr.event('opened'))).status).toBe(200);
  expect(await app.deliver(pr.event('reopened'))).toMatchObject({
    status: 503,
    response: expect.stringMatching(/full/),
  });
  const statuses = ['/healthz', '/readyz', '/metrics'].map(async (path) => (await fetch(app.url + path)).status);
  expect(await Promise.all(statuses)).toEqual([200, 503, 404]);
  await app.stop();
});

it('lets an operator list a failed job and retry it while the server runs, which refuses commands without a sandbox', async () => {
  const repo = github.createRepo({ files: UNGATED });
  const event = repo.openPull({ files: TYPO }).event('opened');
  const env = appEnv(github, { SLUICE_ALLOWED_MODELS: MODEL });
  env.PATH = `${brokenBubblewrap()}:${env.PATH}`;
  const queue = await openQueue({ dataDir: env.SLUICE_DATA_DIR, maxAttempts: 1, onError() {} });
  await queue.add(await jobForDelivery({ id: 'failed-job', ...event }, { appId: github.app.id }));
  queue.process({ concurrency: 1, run: () => Promise.reject(new Error('GitHub was down.')) });
  await eventually(async () => (await queue.listFailed()).length);
  await queue.close(0);

  const app = await startApp(github, env);
  expect(app.output.stdout).toContain('will fail. The model anthropic/claude-sonnet-5-5 needs a key');
  const listed = await sluiceWith(env, ['queue']);
  expect(listed.stdout).toMatch(new RegExp(`1 failed\n\nfailed-job  ${repo.fullName}#1 .*\n  GitHub was down.`));
  expect(JSON.parse((await sluiceWith(env, ['queue', '--retry', 'failed-job', '--json'])).stdout).failed).toEqual([]);
  await app.finished({ guid: 'failed-job' });
  expect(repo.check('sluice / tidy / format').conclusion).toBe('failure');
  expect(repo.check('sluice / tidy / format').output.summary).toContain('not run without the sandbox');
  await app.stop();
});

it.each([
  ['LOG_LEVEL=debug', { LOG_LEVEL: 'debug' }, []],
  ['--verbose', {}, ['--verbose']],
])('sends the debug log through its logger with %s, without secrets', async (_name, variables, flags) => {
  const app = await startApp(github, appEnv(github, variables), { flags });
  const pr = github.createRepo().openPull({ files: TYPO });
  const { guid } = await app.process(pr.comment('alice', '/sluice status'));
  const lines = app.logs().filter(({ level, delivery }) => level === 20 && delivery === guid);
  expect(lines.map(({ msg }) => msg)).toContainEqual(expect.stringMatching(/^\[debug\] github: /));
  await app.stop();
  expect(app.output.stderr).toBe('');
  const secrets = [app.env.WEBHOOK_SECRET, ...github.requests.flatMap(({ token }) => token ?? [])];
  for (const secret of secrets) expect(app.output.stdout).not.toContain(secret);
});

it('stops a run at once while every worker slot is busy, on both queues', async () => {
  const redis = await startRedis();
  onTestFinished(() => redis.stop());
  const wait = { id: 'wait', type: 'Command', config: { command: 'sleep 600' } };
  for (const queue of [{}, { REDIS_URL: redis.url }]) {
    const repo = github.createRepo({ files: sluiceFiles({ slow: [wait] }) });
    const app = await startApp(
      github,
      appEnv(github, { ...queue, SLUICE_CONCURRENCY: '1', SLUICE_DRAIN_SECONDS: '0' }),
    );
    const [running, waiting] = [1, 2].map(() => repo.openPull({ files: { 'notes.txt': `${Math.random()}\n` } }));
    const { guid } = await app.deliver(running.event('opened'));
    await app.logged('Started working on the run', { delivery: guid });
    await app.deliver(waiting.event('opened'));
    await app.deliver(running.comment('alice', '/sluice stop'));
    await eventually(() => repo.check('sluice / slow', running.head())?.conclusion === 'cancelled');
    await app.stop('SIGTERM');
  }
});

it('refuses to start, and names each missing setting', async () => {
  const env = appEnv(github, { WEBHOOK_SECRET: '', APP_ID: '', SLUICE_CONCURRENCY: 'many' });
  const { code, stderr } = await sluiceWith(env, ['serve']);
  expect(code).toBe(2);
  for (const name of ['WEBHOOK_SECRET', 'APP_ID', 'SLUICE_CONCURRENCY']) expect(stderr).toContain(name);
});

it('runs under `probot run`', async () => {
  const port = await freePort();
  const env = appEnv(github, { PORT: String(port) });
  const { child, output, done } = startNode('node_modules/probot/bin/probot.js', ['run', join(ROOT, 'dist/index.js')], {
    env,
  });
  await eventually(() => output.stdout.includes('Listening on') || child.exitCode !== null);
  expect((await fetch(`http://127.0.0.1:${port}/readyz`)).status).toBe(200);
  const pr = github.createRepo().openPull({ files: TYPO });
  await github.deliver(`http://127.0.0.1:${port}/api/github/webhooks`, pr.comment('alice', '/sluice help'));
  await eventually(() => pr.comments.some(({ author }) => author === 'sluice[bot]'));
  child.kill('SIGTERM');
  expect((await done).code).toBe(0);
});
