import { expect, it, onTestFinished } from 'vitest';
import { readmeWorkflow } from '../../scripts/readme-workflow.js';
import { appEnv, brokenBubblewrap, sluiceWith, startApp } from '../support/app.ts';
import { localRepo } from '../support/cli.ts';
import { startGitHub } from '../support/github/server.ts';
import { startModels } from '../support/model-server.ts';
import { startRedis } from '../support/redis.ts';
import { MODEL, sluiceFiles } from '../support/samples.ts';

const byName = ({ checks }) =>
  Object.fromEntries(checks.map(({ name, status, message }) => [name, `${status}: ${message}`]));

it("reports a repository's problems, and how to fix each one", async () => {
  const files = sluiceFiles({ config: { models: { standard: MODEL } }, broken: [{ id: 'a', type: 'Nothing' }] });
  const local = localRepo(files);
  const { code, stdout } = await local.sluice(['doctor'], { env: { PATH: `${brokenBubblewrap()}:${local.env.PATH}` } });
  expect(code).toBe(1);
  expect(stdout).toMatch(/^✓ git: \d/m);
  expect(stdout).toMatch(/^! sandbox: .*apparmor/im);
  expect(stdout).toMatch(/^✗ configuration: .*broken\.yml:\d+:\d+/m);
  expect(stdout).toMatch(/^✗ model .*Set ANTHROPIC_API_KEY/m);
  expect(stdout).toMatch(/^- App: .*\n- Redis: /m);
});

it('passes a healthy App without calling a model, and reports the problems of a misconfigured one', async () => {
  const [github, models, redis] = await Promise.all([
    startGitHub(),
    startModels(),
    startRedis({ password: 'made-up-password' }),
  ]);
  onTestFinished(() => Promise.all([github.close(), models.close(), redis.stop()]));
  github.createRepo();
  const env = appEnv(github, { ...models.env, SLUICE_ALLOWED_MODELS: MODEL, REDIS_URL: redis.url });
  const runDoctor = async (extra) => {
    const { code, stdout } = await sluiceWith({ ...env, ...extra }, ['doctor', '--json']);
    return { code, ...byName(JSON.parse(stdout)) };
  };

  const { code, ...healthy } = await runDoctor();
  expect(Object.keys(healthy)).toEqual([
    'git',
    'sandbox',
    'configuration',
    `model ${MODEL}`,
    'App',
    'webhook',
    'data folder',
    'Redis',
  ]);
  expect(code).toBe(0);
  expect(Object.values(healthy).filter((line) => !line.startsWith('ok: '))).toEqual([]);
  expect(models.calls).toEqual([]);

  github.app.permissions.checks = 'read';
  await redis.command('CONFIG', 'SET', 'appendfsync', 'everysec');
  expect(await runDoctor({ SLUICE_DATA_DIR: '/dev/null/data' })).toMatchObject({
    code: 1,
    'data folder': expect.stringMatching(/^failed: .*ENOTDIR.*Set SLUICE_DATA_DIR/),
    App: expect.stringMatching(/^failed: .*checks: write/),
    Redis: expect.stringMatching(/^failed: .*appendfsync always/),
  });

  await redis.kill();
  expect(await runDoctor({ APP_ID: '7' })).toMatchObject({
    App: expect.stringMatching(/^failed: .*Check APP_ID/),
    Redis: expect.stringMatching(/^failed: .*Check REDIS_URL/),
  });
});

it('fails a workflow that still says OWNER/sluice, and names a misplaced configuration file', async () => {
  const local = localRepo({ 'sluice.yml': 'fail_on: high\n' });
  await local.sluice(['init', '--action', 'OWNER/sluice/action@main']);
  const { code, stdout } = await local.sluice(['doctor']);
  expect(code).toBe(1);
  expect(stdout).toMatch(/^✗ workflow: \.github\/workflows\/sluice\.yml: .*Replace OWNER\/sluice/m);
  expect(stdout).toMatch(/^! file locations: sluice\.yml is never read/m);
});

it("reports a wrong webhook and a missing event, and warns like `sluice serve` about Redis's missing password", async () => {
  const [github, redis] = await Promise.all([startGitHub(), startRedis()]);
  onTestFinished(() => Promise.all([github.close(), redis.stop()]));
  const pr = github.createRepo().openPull({ files: { 'a.txt': 'a' } });
  const env = appEnv(github, { REDIS_URL: redis.url, WEBHOOK_SECRET: 'another-made-up-secret' });
  const runDoctor = async (hookConfig) => {
    Object.assign(github.app.hookConfig, hookConfig);
    return byName(JSON.parse((await sluiceWith(env, ['doctor', '--json'])).stdout));
  };

  const app = await startApp(github, env);
  expect(app.logs().filter(({ level }) => level === 40)).toEqual([
    expect.objectContaining({ msg: expect.stringContaining('has no password') }),
  ]);
  await app.deliver(pr.event('opened'));
  await app.stop();
  github.app.events = github.app.events.filter((event) => event !== 'pull_request_review');
  expect(await runDoctor({})).toMatchObject({
    App: expect.stringMatching(/^warning: .*the event pull_request_review\. Without it, commands in the text/),
    webhook: expect.stringMatching(/^warning: The latest delivery.*WEBHOOK_SECRET/),
    Redis: expect.stringMatching(/^warning: .*has no password.*requirepass/s),
  });
  expect((await runDoctor({ url: 'http://localhost:3000/api/github/webhooks' })).webhook).toMatch(
    /^failed: .*loopback/,
  );
  expect((await runDoctor({ url: 'https://sluice.example.com/', content_type: 'form' })).webhook).toMatch(
    /^failed: .*receives them at https:\/\/sluice\.example\.com\/api\/github\/webhooks.*needs JSON/s,
  );
});

it("calls the workflow's model only with --live, and never at an address in a committed .env", async () => {
  const models = await startModels();
  onTestFinished(() => models.close());
  const { ANTHROPIC_API_KEY, ANTHROPIC_BASE_URL } = models.env;
  const local = localRepo({
    '.github/workflows/sluice.yml': readmeWorkflow(),
    '.env': `APP_ID=1\nWEBHOOK_SECRET=made-up\nANTHROPIC_API_KEY=${ANTHROPIC_API_KEY}\nANTHROPIC_BASE_URL=${ANTHROPIC_BASE_URL}\n`,
  });
  expect(byName((await local.sluice(['doctor', '--json'])).json).models).toContain(`only the workflow names ${MODEL}`);
  const live = byName((await local.sluice(['doctor', '--live', '--json'])).json);
  expect(live[`model ${MODEL}`]).toMatch(/^failed: .*Set ANTHROPIC_API_KEY/);
  expect(models.calls).toEqual([]);
});
