import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { runAction } from '../support/action.ts';
import { localRepo } from '../support/cli.ts';
import { startGitHub } from '../support/github/server.ts';
import { startModels } from '../support/model-server.ts';
import { commandNode } from '../support/pipelines.ts';
import { MODEL, sluiceFiles, TIDY, TYPO } from '../support/samples.ts';

const [github, models] = await Promise.all([startGitHub(), startModels()]);
afterAll(() => Promise.all([github.close(), models.close()]));

const PATH = '.github/sluice/pipelines/main.yml';
const config = { models: { standard: MODEL }, cost_gates: { per_pipeline_limits: { max_cost_usd: 0.001 } } };
const filesAtVersion = (version, nodes, auto_rollback_on = []) =>
  sluiceFiles({ config, main: { version, auto_rollback_on, nodes } });

test('a failing version is rolled back to the last good one, and a person can compare versions and restore one', async () => {
  const local = localRepo(filesAtVersion('1', [commandNode('check', 'true')]), TYPO);
  const run = () => local.sluice(['run', 'main']);
  await run();
  local.commit(filesAtVersion('2', [commandNode('check', 'no-such-program')], ['critical_failure']));
  expect((await run()).code).toBe(1);
  const rolledBack = await run();
  expect(rolledBack.code).toBe(0);
  expect(rolledBack.stdout).toMatch(/Version 2 \(\w+\) of main had a critical failure, so runs are rolled back to 1 /);

  expect((await local.sluice(['versions', '--json'])).json.versions).toMatchObject([
    {
      version: '2',
      current: true,
      runs: 1,
      success_rate: 0,
      faults: ['critical_failure'],
      commit: local.git('rev-parse', 'HEAD'),
    },
    { version: '1', current: false, runs: 2, success_rate: 1, mean_cost_usd: 0, faults: [] },
  ]);

  expect((await local.sluice(['rollback', 'main'])).code).toBe(0);
  expect(readFileSync(join(local.root, PATH), 'utf8')).toBe(filesAtVersion('1', [commandNode('check', 'true')])[PATH]);
  expect(local.git('status', '--porcelain')).toBe(` M ${PATH}`);

  // A changed file is tried again. This version adds a test node, which a rollback must not remove.
  local.commit(filesAtVersion('3', [commandNode('check', 'no-such-program'), TIDY.test], ['critical_failure']));
  await run();
  const kept = await run();
  expect(kept.code).toBe(1);
  expect(kept.stdout).toContain('and is still used');
  const refused = await local.sluice(['rollback', 'main', '1']);
  expect(refused.code).toBe(2);
  expect(refused.stderr).toContain('it lacks "test"');

  // An invalid version in between does not allow that rollback either.
  local.commit({ [PATH]: 'nodes: [' });
  expect((await local.sluice(['rollback', 'main', '1'])).stderr).toContain('it lacks "test"');
  expect((await local.sluice(['rollback', 'main'])).stdout).toContain('Wrote version 3');
});

test('on GitHub, a version that exceeds its budget in one pull request is rolled back for the next', async () => {
  const repo = github.createRepo({ files: filesAtVersion('1', [commandNode('cheap', 'true')]) });
  const open = async () =>
    (await runAction(github, repo, repo.openPull({ files: TYPO }).event('opened'), { env: models.env })).result;
  await open();
  repo.commit(
    'main',
    filesAtVersion(
      '2',
      [{ id: 'expensive', type: 'CustomAgent', config: { system_prompt: 'Think.' } }],
      ['cost_exceeded'],
    ),
  );
  expect((await open()).status).toBe('waiting');
  expect(await open()).toMatchObject({ status: 'success', nodes: [{ id: 'cheap' }] });
  expect(repo.pulls.at(-1).comments[0].body).toContain('reached a budget limit, so runs are rolled back to 1');
});
