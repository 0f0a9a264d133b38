import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { bareCheckout, runAction } from '../support/action.ts';
import { startGitHub } from '../support/github/server.ts';
import { startModels } from '../support/model-server.ts';
import { cleanEnv, newFolder, ROOT } from '../support/processes.ts';
import { LINT_WARNING, MODEL, scriptedReviewer, TYPO } from '../support/samples.ts';

const github = await startGitHub();
const models = await startModels();
models.answer(scriptedReviewer());
afterAll(() => Promise.all([github.close(), models.close()]));

/** Runs one job from `checkout`. The result's `installs` lists the calls of `npm ci`. */
async function runJob({ launcher }, { unavailable, inputs, env } = {}) {
  const home = newFolder();
  const script = join(ROOT, 'test/support/npm-from-checkout.js');
  writeFileSync(join(home, 'npm'), `#!/bin/sh\nexec node '${script}' "$@"\n`, { mode: 0o755 });
  if (unavailable) writeFileSync(join(home, 'unavailable'), unavailable);
  const repo = github.createRepo({ files: TYPO });
  const job = await runAction(github, repo, repo.openPull({ files: LINT_WARNING }).event('opened'), {
    launcher,
    inputs,
    env: { ...models.env, HOME: home, PATH: `${home}:${cleanEnv().PATH}`, ...env },
  });
  const calls = existsSync(join(home, 'npm-calls')) ? readFileSync(join(home, 'npm-calls'), 'utf8') : '';
  const installs = calls.split('\n').flatMap((line) => (line ? JSON.parse(line) : []));
  return { ...job, installs, installed: installs.flatMap(({ names }) => names) };
}

test("a job installs a provider's packages only when it calls that provider, and cannot check without them", async () => {
  const checkout = bareCheckout();
  const withoutModel = await runJob(checkout);
  expect(withoutModel.outputs.status).toBe('success');
  expect(withoutModel.installed).toContain('yaml');
  expect(withoutModel.installed.filter((name) => /ai-sdk|modelcontextprotocol|probot|bullmq/.test(name))).toEqual([]);

  const inputs = { model: MODEL, pipeline: 'quick-review' };
  const failed = await runJob(checkout, { inputs, unavailable: '@ai-sdk/anthropic' });
  expect(failed.code).toBe(1);
  expect(JSON.stringify(failed.result.unchecked)).toMatch(/could not install @ai-sdk\/anthropic.*503 Service/);
  expect(failed.installed).not.toContain('yaml');

  const withModel = await runJob(checkout, { inputs });
  expect(withModel.result).toMatchObject({ status: 'success', verdict: 'success' });
  expect(withModel.installed).toContain('@ai-sdk/anthropic');
  expect(withModel.installed).not.toContain('@ai-sdk/openai');
});

test('a job that cannot install Sluice fails with the cause', async () => {
  const { code, stdout, summary, outputs } = await runJob(bareCheckout(), { unavailable: 'yaml' });
  expect([code, outputs.status]).toEqual([1, 'failed']);
  expect(stdout).toMatch(/^::error::Could not check\..*503 Service Unavailable/);
  expect(summary).toContain('503 Service Unavailable');
});

test("npm runs no scripts, and gets neither the job's secrets nor a settings file from the workspace", async () => {
  const workspace = newFolder();
  const env = {
    DEPLOY_PASSWORD: 'secret-one',
    npm_config__authToken: 'secret-two',
    npm_config_registry: 'http://127.0.0.1:9/',
    GITHUB_WORKSPACE: workspace,
    NPM_CONFIG_USERCONFIG: join(workspace, '.npmrc'),
  };
  const [install] = (await runJob(bareCheckout(), { unavailable: 'yaml', env })).installs;
  expect(install.args).toContain('--ignore-scripts');
  // The shell that starts the stand-in for npm adds PWD, and may add the other two.
  const names = Object.keys(install.env).filter((name) => !['PWD', 'SHLVL', '_'].includes(name));
  expect(names.sort()).toEqual(['HOME', 'PATH', 'TMPDIR', 'npm_config_registry']);
});
