import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { appEnv, startApp } from '../support/app.ts';
import { runnerLog } from '../support/github/state/actions.ts';
import { chain, MODEL, TIDY } from '../support/samples.ts';
import { useScenarios, withModel } from '../support/scenario.ts';

const createScenario = useScenarios();

const WORKFLOW = '.github/workflows/ci.yml';
const LEAKED = `ghp_${'a1B2'.repeat(9)}`;
const GENERATE = { run: 'echo "FLOOR=$LOWEST" >> "$GITHUB_ENV"', env: { LOWEST: '1' } };
const CHECK = { name: 'Check prices', run: `node check.js \${{ matrix.shop }}`, 'working-directory': 'data' };
const workflowWith = (step) =>
  stringify({
    on: 'pull_request',
    jobs: {
      prices: { 'runs-on': 'ubuntu-latest', strategy: { matrix: { shop: ['us', 'eu'] } }, steps: [GENERATE, step] },
    },
  });
const BASE = {
  [WORKFLOW]: workflowWith(CHECK),
  'data/eu.json': '{ "tea": 3 }\n',
  'data/check.js': `const { tea } = require(\`./\${process.argv[2]}.json\`);
if (tea < Number(process.env.FLOOR)) throw new Error('data/eu.json:1 has a price below the floor');
`,
  'price.test.js':
    "require('node:test')('tea is cheap', () => require('node:assert').ok(require('./data/eu.json').tea < 10));\n",
};
const BROKEN = { 'data/eu.json': '{ "tea": -4 }\n' };
const SETUP = { config: { test: 'node --test' }, check: chain({ id: 'test', type: 'TestRunner' }, TIDY.publish) };
const output = `Using ${LEAKED}\nError: data/eu.json:1 has a price below the floor`;
const FAILED_JOB = {
  name: 'prices (eu)',
  steps: { 'Check prices': 'failure' },
  log: runnerLog({ run: 'node check.js eu', output, exitCode: 1 }),
};

const edit = (path, old_text, new_text) => ({
  json: { cause: 'The price of tea is negative.', title: 'Correct the price', edits: [{ path, old_text, new_text }] },
});
const RIGHT = edit('data/eu.json', '-4', '4');

function createFailedPull({ setup = SETUP, base = {}, files = BROKEN, replies = [RIGHT] } = {}) {
  const scenario = createScenario(setup, { base: { ...BASE, ...base }, files });
  const { github, models, repo, pr } = scenario;
  github.actions.addRun(repo, pr.head(), [{ name: 'prices (us)' }, FAILED_JOB]);
  models.answer(() => replies[Math.min(models.calls.length, replies.length) - 1]);
  return {
    ...scenario,
    reply: () => pr.comments.findLast(({ author }) => author.endsWith('[bot]')).body.replace(/\\(.)/g, '$1'),
  };
}

test('reproduces the failed step, and offers the first repair that passes both the step and the tests', async () => {
  const replies = [edit('data/check.js', 'tea <', 'false && tea <'), edit('data/eu.json', '-4', '40'), RIGHT];
  const { github, models, repo, pr, sendCommand, reply, fixPushes } = createFailedPull({ replies });
  await sendCommand('fix ci', withModel);

  const [first, second, third] = models.calls.map(({ prompt }) => prompt);
  expect(models.calls.map(({ task }) => task)).toEqual(['fix', 'fix', 'fix']);
  expect(first).toMatch(/node check.js eu[\s\S]*Using \S+\nError: data\/eu.json:1/);
  expect(first + reply()).not.toContain(LEAKED);
  expect(second).toContain('it changes how the checks run in data/check.js');
  expect(third).toContain('with it, 1 test fails');
  expect(reply()).toMatch(/Sluice reproduced that[\s\S]*The price of tea is negative/);
  expect(reply().match(/The price of tea is negative/g)).toHaveLength(1);
  expect(reply()).not.toContain('untested');
  expect(github.actions.downloads.at(-1)).toEqual({ job: 'prices (eu)', authorization: undefined });
  expect(fixPushes()).toEqual([]);

  await sendCommand('approve', withModel);
  expect(repo.read(pr.branch, 'data/eu.json')).toBe('{ "tea": 4 }\n');
});

test('the App repairs a failed job too', async () => {
  const { github, models, repo, pr, reply } = createFailedPull();
  const app = await startApp(
    github,
    appEnv(github, { ...models.env, SLUICE_MODEL: MODEL, SLUICE_ALLOWED_MODELS: MODEL }),
  );
  try {
    await app.process(pr.comment('alice', '/sluice fix ci'));
    expect(reply()).toContain('Sluice reproduced that');
    await app.process(pr.comment('alice', '/sluice approve'));
    expect(repo.read(pr.branch, 'data/eu.json')).toBe('{ "tea": 4 }\n');
  } finally {
    await app.stop();
  }
});

test.each([
  [
    'the pull request edits the step',
    { files: { ...BROKEN, [WORKFLOW]: workflowWith({ ...CHECK, run: 'node check.js eu --new' }) } },
    'The pull request changes this job',
  ],
  [
    'the command policy blocks it',
    { setup: { ...SETUP, config: { ...SETUP.config, command_policy: { blocked: ['node check.js'] } } } },
    'command_policy.blocked',
  ],
  ['it passes in the sandbox', { base: { 'data/check.js': '' } }, "It passes in Sluice's sandbox"],
])('gives a diagnosis and an untested patch if %s', async (_, options, reason) => {
  const { sendCommand, reply, fixPushes } = createFailedPull(options);
  await sendCommand('fix ci', withModel);
  for (const text of [reason, 'The price of tea is negative', 'untested', '/sluice approve']) {
    expect(reply()).toContain(text);
  }
  expect(reply()).not.toContain('It repairs the checks');
  expect(fixPushes()).toEqual([]);
});

test('a step that fails on the merge base too costs nothing, and is not repaired', async () => {
  const { models, sendCommand, reply } = createFailedPull({ base: BROKEN, files: { 'notes.txt': 'Tea\n' } });
  await sendCommand('fix ci', withModel);
  expect(reply()).toContain('It fails on the merge base with main too');
  expect(models.calls).toEqual([]);
});

test('says so if the newest attempt passed, or if the token cannot read the jobs', async () => {
  const { github, models, sendCommand, reply } = createFailedPull();
  github.actions.rerun(github.actions.runs.at(-1), [{ name: 'prices (eu)' }]);
  await sendCommand('fix ci', withModel);
  expect(reply()).toContain("No job of this repository's workflows has failed");

  const scopes = ['checks', 'contents', 'issues', 'pull_requests', 'statuses'];
  const token = github.tokens.actions({ permissions: Object.fromEntries(scopes.map((scope) => [scope, 'write'])) });
  await sendCommand('fix ci', { ...withModel, token });
  expect(reply()).toContain('Add `actions: read`');
  expect(models.calls).toEqual([]);
});
