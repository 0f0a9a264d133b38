import { expect, it, onTestFinished } from 'vitest';
import { appEnv, brokenBubblewrap, sluiceWith } from '../support/app.ts';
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
