// What a check must still report when part of its work cannot be done.
import { generateKeyPairSync } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { SluiceError } from '../../src/errors.ts';
import { localRepo } from '../support/cli.ts';
import { startModels } from '../support/model-server.ts';
import { ONE_HIGH_FINDING } from './config-keys-fixture.ts';
import { runNodes } from './run-nodes.ts';
import { promptKindOf, SHOP, SLOW_SUM, scriptedModel } from './sample-project.ts';

const models = await startModels();
afterAll(() => models.close());

const repo = localRepo(
  {
    ...SHOP,
    'app/a.js': "import './b.js';\n",
    'app/b.js': "import './a.js';\n",
    'app/lib/nested.js': 'nested();\n',
  },
  { 'src/cart.js': `${SHOP['src/cart.js']}// Changed\n` },
);

const TEST = { id: 'it', type: 'TestRunner', config: { retry_flaky: 0 } };
const editingCommand = (command) => ({ id: 'write', type: 'Command', config: { command, writes: true, setup: false } });
const headOutcomes = ({ result }) => result.assessments.filter(({ tree }) => !tree).map(({ outcome }) => outcome);
const refuse = () => {
  throw new SluiceError('refused', "The repository's commands are not run without the sandbox.");
};

test.each([false, 'install'])('tests that are refused fail their node, with setup: %s', async (setup) => {
  const { it } = await runNodes(localRepo(SHOP), [TEST], { answer: refuse, setup });
  expect(it.result.failure).toEqual({ kind: 'refused', message: expect.stringContaining('without the sandbox') });
});

test('if the tests are refused, a finding is kept as unproven', async () => {
  models.answer(scriptedModel(ONE_HIGH_FINDING));
  const { it } = await runNodes(repo, [{ id: 'it', type: 'BugHunter' }], { models, answer: refuse });
  expect(it.result.findings).toMatchObject([{ proof: { proven: false, reason: expect.stringContaining('sandbox') } }]);
});

test.each([
  ['removes the test script', 'echo {} > package.json'],
  ['breaks set-up', 'echo {} > package-lock.json'],
])('a fix that %s cannot hide failing tests on the head', async (_, command) => {
  const isChanged = (folder) => readFileSync(join(folder, 'src/cart.js'), 'utf8').includes('// Changed');
  const answer = ({ script }, folder) => (script === 'npm test' ? { exitCode: isChanged(folder) ? 1 : 0 } : undefined);
  const { it } = await runNodes(repo, [editingCommand(command), TEST], {
    answer,
    setup: '! test -e package-lock.json',
  });
  expect(it.result).toMatchObject({ status: 'failed', test: { outcome: 'failed' } });
  expect(headOutcomes(it)).toEqual(['failed']);
});

test('a fix that adds the first test script does not make the head fail', async () => {
  const first = editingCommand(`echo '{"scripts":{"test":"node -e 0"}}' > package.json`);
  const { it } = await runNodes(localRepo({ 'package.json': '{}' }), [first, TEST], {});
  expect([it.result.test.outcome, headOutcomes(it)]).toEqual(['passed', ['absent']]);
});

test('a suite in which every test is skipped has tested nothing', async () => {
  const ownRepo = localRepo({ 'a.test.js': "require('node:test').skip('later', () => {});\n" });
  const { it } = await runNodes(ownRepo, [{ ...TEST, config: { test_command: 'node --test' } }], {});
  expect([it.status, it.result.test.outcome]).toEqual(['skipped', 'untested']);
});

test.each(['node --test | cat', 'node --test || true'])(
  '`%s` cannot make failing tests count as passed',
  async (test_command) => {
    const suite = "const it = require('node:test');\nit('adds', () => {});\nit('rounds', () => { throw 1; });\n";
    const { it } = await runNodes(localRepo({ 'a.test.js': suite }), [{ ...TEST, config: { test_command } }], {});
    expect(it.result).toMatchObject({
      status: 'skipped',
      data: { tests_passed: false },
      test: { outcome: 'untested', detail: expect.stringContaining('the test command succeeded, but it printed') },
    });
  },
);

test('a fix whose failures a pipe hides is dropped, and not pushed as untested', async () => {
  const ownRepo = localRepo({
    'n.js': 'exports.n = 1;\n',
    'n.test.js': "require('node:test')('n', () => require('node:assert').equal(require('./n.js').n, 1));\n",
  });
  const piped = { ...TEST, config: { test_command: 'node --test | cat', retry_flaky: 0 } };
  const push = { id: 'push', type: 'PRCreator', config: { require_tests: false } };
  const { it, deliveries } = await runNodes(ownRepo, [editingCommand("sed -i 's/1/2/' n.js"), piped, push], {});
  expect([it.result.dropped, deliveries]).toMatchObject([[{ paths: ['n.js'] }], []]);
});

test('the ArchitectAnalyzer keeps its own findings when the model fails', async () => {
  models.answer(() => ({ text: '' }));
  const { it } = await runNodes(repo, [{ id: 'it', type: 'ArchitectAnalyzer' }], { models });
  expect(it.result).toMatchObject({ status: 'failed', findings: [{ rule: 'import-cycle', engine: 'structure' }] });
});

test('a review of a folder reads only that folder, and tells the model to review all of its code', async () => {
  models.answer(scriptedModel({}));
  const config = { review_scope: 'directory', target_path: 'lib' };
  const { calls } = await runNodes(repo, [{ id: 'it', type: 'CodeReviewer', config }], { models });
  expect(calls[0].system).toContain('all of their code counts as the change');
  expect([calls[0].prompt.includes('withTax'), calls[0].prompt.includes('nested()')]).toEqual([true, false]);
});

test("a fixer's excerpt of an unchanged file shows no part of a key", async () => {
  const key = generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ type: 'pkcs1', format: 'pem' });
  const ownRepo = localRepo(
    { 'app/sign.js': `const key = \`${key}\`;\n${'\n'.repeat(25)}sign(key);\n` },
    { 'a.js': 'a();\n' },
  );
  const line = key.split('\n').length + 26;
  const findings = [{ ...SLOW_SUM, path: 'app/sign.js', line, quote: 'sign(key);' }];
  models.answer(scriptedModel({ review: { json: { findings } } }));
  const nodes = [
    { id: 'review', type: 'CodeReviewer', config: { second_look: false } },
    { id: 'fix', type: 'AutoFixer' },
  ];
  const { prompt } = (await runNodes(ownRepo, nodes, { models })).calls.find((call) => promptKindOf(call) === 'fix');
  expect(prompt).toContain('sign(key);');
  expect(prompt).not.toContain(key.split('\n').at(-4));
});
