import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { runAction } from '../support/action.ts';
import { localRepo } from '../support/cli.ts';
import { startGitHub } from '../support/github/server.ts';
import { ROOT } from '../support/processes.ts';
import { MODEL, sluiceFiles, TIDY, TYPO } from '../support/samples.ts';

const github = await startGitHub();
afterAll(() => github.close());

const sh = (id, command, more = {}) => ({ id, type: 'Command', config: { command }, ...more });
const PATH = '.github/sluice/pipelines/main.yml';

test('validate warns about likely mistakes and analyses the graph, and --strict fails on the warnings', async () => {
  const main = [
    { id: 'review', type: 'CodeReviewer' },
    sh('side', 'true'),
    sh('never', 'true', { condition: '1 > 2' }),
    { ...TIDY.format, depends_on: ['review'] },
    { ...TIDY.publish, depends_on: ['review', 'format'] },
  ];
  const config = {
    models: { standard: MODEL },
    cost_gates: { per_node_limits: { overrides: { reveiw: 1, side: 1, Command: 1 } } },
    command_policy: { allow: { Comand: ['ls'], setup: ['npm ci'] } },
  };
  const local = localRepo(sluiceFiles({ config, main }));
  const lenient = await local.sluice(['validate']);
  expect(lenient.code).toBe(0);
  expect(lenient.stdout).toMatchInlineSnapshot(`
    "main
      Critical path: review → format → publish
      Parallelism: 2.0 nodes run at once on average
      Estimate for 10 files and 300 lines: $0.09 and roughly 1 min 1 s

    .github/sluice.yml:8:7: warning: "reveiw" has no effect here, because it is not a built-in type or a node id. Did you mean "review"?
    .github/sluice.yml:13:5: warning: "Comand" has no effect here, because it is not a built-in type. Did you mean "Command"?
    .github/sluice/pipelines/main.yml:9:5: warning: "never" is unreachable: its condition is never true. Remove it, or change the condition.
    .github/sluice/pipelines/main.yml:20:5: warning: The dependency of "publish" on "review" is redundant: "format" waits for it already. Remove it from depends_on.
    .github/sluice/pipelines/main.yml:20:5: warning: "publish" pushes what "format" changes, with no test between them. Put a TestRunner before the push.
    2 files checked: valid, 5 warnings.
    "
  `);

  const { code, json } = await local.sluice(['validate', '--strict', '--json']);
  expect(code).toBe(2);
  expect(json.valid).toBe(false);
  expect(json.problems).toHaveLength(5);
  expect(json.analysis).toMatchObject([{ pipeline: 'main', critical_path: ['review', 'format', 'publish'] }]);
  expect(json.analysis[0].estimated_cost_usd).toBeGreaterThan(0);
});

test('a pull request that changes the configuration gets a preview or the errors, and runs with the old configuration', async () => {
  const repo = github.createRepo({ files: sluiceFiles({ main: [sh('old', 'true')] }) });
  const pr = repo.openPull({ files: { [PATH]: sluiceFiles({ main: [sh('proposed', 'exit 1')] })[PATH] } });
  const previews = () => pr.comments.filter(({ body }) => body.includes('<!-- sluice-configuration -->'));

  const first = await runAction(github, repo, pr.event('opened'));
  expect(first.result.nodes).toMatchObject([{ id: 'old', status: 'success' }]);
  expect(repo.check('sluice / changed configuration', pr.head()).conclusion).toBe('success');
  expect(previews()[0].body).toMatch(/\| proposed \| Command \|/);

  await runAction(github, repo, pr.push({ [PATH]: 'nodes: [{ id: a, type: Comand }]\n' }));
  expect(repo.check('sluice / changed configuration', pr.head()).conclusion).toBe('failure');
  expect(repo.status('sluice/main', pr.head()).state).toBe('success');
  expect(previews()).toHaveLength(1);
  expect(previews()[0].body).toContain(`${PATH}:1:18: error: Unknown node type "Comand". Did you mean "Command"?`);
});

test('a new pipeline waits on GitHub until a maintainer asks for a dry run', async () => {
  const config = { execution_policy: { dry_run_enforcement: true } };
  const repo = github.createRepo({ files: sluiceFiles({ config, main: [sh('only', 'true')] }) });
  const pr = repo.openPull({ files: TYPO });
  const blocked = await runAction(github, repo, pr.event('opened'));
  expect(blocked.code).toBe(0);
  expect(blocked.outputs.status).toBe('waiting');
  expect(repo.status('sluice/main').state).toBe('pending');
  expect(pr.comments.map(({ body }) => body).join()).toContain('main needs a dry run first, because it is new');
  expect(repo.check('sluice / main / only')).toBeUndefined();
  expect(repo.check('sluice / changed configuration')).toBeUndefined();

  await runAction(github, repo, pr.comment('alice', '/sluice run main --dry-run\n/sluice run main'));
  expect(repo.status('sluice/main').state).toBe('success');
});

test('a pipeline needs a new dry run when one of its stages changes, or when its estimate is too high', async () => {
  const enforce = (dry_run_enforcement) => ({ models: { standard: MODEL }, execution_policy: { dry_run_enforcement } });
  const main = { composition: { stages: [{ id: 'stage', pipeline_ref: 'inner' }] } };
  const policy = enforce({ new_pipelines: false, changed_pipelines: true, cost_above_usd: 0.001 });
  const local = localRepo(sluiceFiles({ config: policy, main, inner: [sh('a', 'true')] }), TYPO);
  const run = async (...args) => {
    const { code, json } = await local.sluice(['run', ...args, '--json']);
    return [code, json.reason];
  };
  expect(await run('inner')).toEqual([0, undefined]);
  await run('main', '--dry-run');
  local.commit(sluiceFiles({ config: policy, main, inner: [sh('b', 'true')] }));
  expect(await run('main')).toEqual([3, expect.stringContaining('because it has changed')]);
  expect(await run('quick-review')).toEqual([3, expect.stringContaining('is above $0.001')]);
});

test('the configuration that init writes points editors to the published schema', async () => {
  const local = localRepo(TYPO);
  await local.sluice(['init']);
  const read = (path) => readFileSync(join(local.root, '.github', path), 'utf8');
  const [, path] = /^# yaml-language-server: \$schema=(\S+)\n/.exec(read('sluice.yml'));
  expect(read(path)).toBe(readFileSync(join(ROOT, 'schemas/configuration.json'), 'utf8'));
  expect(JSON.parse(read('sluice/schemas/pipeline.json')).properties).toHaveProperty('nodes');
});
