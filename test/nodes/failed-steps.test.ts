import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { isSluiceJob, planFailedStep } from '../../src/nodes/ci/find-step.ts';
import { readFailedStep } from '../../src/nodes/ci/job-log.ts';
import { readDetectionFiles } from '../../src/toolchain/projects/detect.ts';
import { runnerLog } from '../support/github/state/actions.ts';

const WORKFLOW = '.github/workflows/ci.yml';
const expression = (text) => `\${{ ${text} }}`;
const workflow = (job, rest = {}) => ({
  [WORKFLOW]: stringify({ on: 'pull_request', jobs: { ci: { 'runs-on': 'ubuntu-latest', ...job } }, ...rest }),
});
const check = (step = {}) => ({ steps: [{ name: 'Check', run: 'node check.js', ...step }] });
const snapshot = (files) =>
  readDetectionFiles({ list: async () => Object.keys(files), read: async (path) => Buffer.from(files[path]) });

async function snapshotsOf(files, head = files) {
  return { trusted: await snapshot(files), mergeBase: await snapshot(files), head: await snapshot(head) };
}

async function plan(files, { name = 'ci', steps = [['Check', 'failed']], head = files, logTitle = undefined } = {}) {
  const job = { workflow: WORKFLOW, name, steps: steps.map(([name, outcome]) => ({ name, outcome })) };
  return planFailedStep(job, await snapshotsOf(files, head), logTitle);
}

test("takes the command, folder, shell and plain variables from the workflow, with the matrix entry's values", async () => {
  const env = { MODE: expression('matrix.mode'), GH_TOKEN: expression('github.token'), PATH: '/opt' };
  const files = workflow(
    {
      name: 'Checks',
      strategy: { matrix: { node: [20, 22], mode: ['loose', 'strict'] } },
      defaults: { run: { 'working-directory': 'web', shell: 'sh' } },
      ...check({ run: `node check.js --${expression('matrix.mode')}`, env }),
    },
    { env: { LEVEL: 2 } },
  );
  const { failed } = await plan(files, { name: 'Checks (22, strict)' });
  expect(failed).toMatchObject([{ script: 'node check.js --strict', directory: 'web', shell: 'sh' }]);
  expect(failed[0].env).toEqual({ LEVEL: '2', MODE: 'strict' });
});

test.each([
  ['a name with a matrix value', { name: `On ${expression('matrix.v')}`, strategy: { matrix: { v: [1, 2] } } }, 'On 2'],
  ['an included entry', { strategy: { matrix: { v: [1], include: [{ v: 2, tag: 'x' }] } } }, 'ci (2, x)'],
  ['an extended entry', { strategy: { matrix: { v: [1], include: [{ v: 1, tag: 'x' }] } } }, 'ci (1)'],
  ['a matrix that another job computes', { strategy: { matrix: expression('fromJSON(needs.a.outputs.m)') } }, 'ci (a)'],
  ['a shortened name', { name: 'x'.repeat(120) }, `${'x'.repeat(97)}...`],
])('finds the job of %s', async (_, job, name) => {
  expect((await plan(workflow({ ...job, ...check() }), { name })).failed).toMatchObject([{ script: 'node check.js' }]);
});

test('follows a reusable workflow and a composite action', async () => {
  const inner = { 'runs-on': 'ubuntu-latest', steps: [{ name: 'Check', uses: './.github/actions/check' }] };
  const parts = ['node a.js', 'node b.js'].map((run) => ({ run, shell: 'bash' }));
  const files = {
    ...workflow({ uses: './.github/workflows/shared.yml' }),
    '.github/workflows/shared.yml': stringify({ on: 'workflow_call', jobs: { inner } }),
    '.github/actions/check/action.yml': stringify({ runs: { using: 'composite', steps: parts } }),
  };
  const { failed } = await plan(files, { name: 'ci / inner' });
  expect(failed.map(({ script, shell }) => `${shell}: ${script}`)).toEqual(['bash: node a.js', 'bash: node b.js']);
});

test('keeps the earlier steps that can run here and that GitHub did not skip', async () => {
  const runs = [
    'sudo apt-get install jq',
    'npm ci',
    'node skipped.js',
    'node generate.js',
    'node check.js',
    'node later.js',
  ];
  const files = workflow({ steps: [{ uses: 'actions/checkout@v7' }, ...runs.map((run) => ({ run }))] });
  const steps = [
    ['Run node skipped.js', 'skipped'],
    ['Run node check.js', 'failed'],
  ];
  expect((await plan(files, { steps })).earlier).toMatchObject([
    { script: 'npm ci', installs: true },
    { script: 'node generate.js', installs: false, shell: 'default' },
  ]);
});

test('tells steps with the same name apart', async () => {
  const files = workflow({ steps: ['node a.js', 'node b.js'].map((run) => ({ name: 'Check', run })) });
  const steps = [
    ['Check', 'other'],
    ['Check', 'failed'],
  ];
  expect((await plan(files, { steps })).failed).toMatchObject([{ script: 'node b.js' }]);
});

test("a title in the log can select one of the workflow's steps, but never supply a command", async () => {
  const files = workflow(check());
  expect(await plan(files, { steps: [], logTitle: 'Run node check.js' })).toHaveProperty('failed');
  expect(await plan(files, { steps: [], logTitle: 'Run node other.js' })).toHaveProperty('obstacle');
});

test.each([
  ['an action', { steps: [{ name: 'Check', uses: 'acme/lint@v1' }] }, 'runs the action `acme/lint`'],
  ['a secret', check({ env: { KEY: expression('secrets.API_KEY') } }), 'needs a secret'],
  ['services', { ...check(), services: { db: { image: 'postgres' } } }, 'service containers'],
  ['Windows', { ...check(), 'runs-on': 'windows-latest' }, 'another operating system'],
  ['PowerShell', check({ shell: 'pwsh' }), 'not a Bash script'],
  ['an unknown value', check({ run: `echo ${expression('github.head_ref')}` }), 'only the workflow run knows'],
  ['an unknown variable', check({ run: 'node a.js "$T"', env: { T: expression('github.sha') } }), 'only the workflow'],
  ['a release', check({ run: 'npm publish' }), 'deploys or publishes'],
])('does not run a step with %s', async (_, job, reason) => {
  expect((await plan(workflow(job))).obstacle).toContain(reason);
});

test('does not run a step that the pull request changes, but ignores other edits to the workflow', async () => {
  const files = workflow(check());
  expect((await plan(files, { head: workflow(check({ run: 'node other.js' })) })).obstacle).toContain(
    'changes this job',
  );
  expect((await plan({}, { head: files })).obstacle).toContain('changes this job');
  expect(await plan(files, { head: workflow(check(), { name: 'Renamed' }) })).toHaveProperty('failed');
});

test('recognises a job that runs Sluice in a workflow with any name', async () => {
  const job = { workflow: WORKFLOW, name: 'ci', steps: [] };
  expect(isSluiceJob(job, await snapshotsOf(workflow({ steps: [{ uses: 'acme/sluice/action@v1' }] })))).toBe(true);
  expect(isSluiceJob(job, await snapshotsOf(workflow(check())))).toBe(false);
});

test("returns only the failed step's output, without timestamps, colours, markers and the runner's folder", () => {
  const output = '##[group]Details\n\x1b[31m/home/runner/work/shop/shop/cart.js:3 is wrong\x1b[0m\n##[endgroup]';
  const log = runnerLog({ run: 'node optional.js', exitCode: 2 }, { run: 'node check.js', output, exitCode: 1 });
  expect(readFailedStep(log, ['Run node check.js'])).toEqual({
    title: 'Run node check.js',
    output: 'Details\ncart.js:3 is wrong\nerror: Process completed with exit code 1.',
  });
  expect(readFailedStep('plain output')).toEqual({ output: 'plain output' });
});
