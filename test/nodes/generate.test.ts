// The generating nodes must reject a model's edits that would pass validation without doing the work.

import { afterAll, expect, test } from 'vitest';
import { localRepo } from '../support/cli.ts';
import { startModels } from '../support/model-server.ts';
import { runNodes } from './run-nodes.ts';
import { cartWith, INVALID_ANSWERS, SHOP, scriptedModel, taxTest, typedTax } from './sample-project.ts';

const models = await startModels();
afterAll(() => models.close());
const repo = localRepo({
  ...SHOP,
  'tsconfig.json': '{ "compilerOptions": { "strict": true, "allowJs": true }, "include": ["src"] }',
});

/** The tests pass whatever the files contain. Every other program really runs. */
const fakePassingTests = ({ script }) => (script === 'npm test' ? {} : undefined);

async function runWithModel(type, config, script, answer = fakePassingTests) {
  models.answer(script);
  return runNodes(repo, [{ id: 'it', type, config }], { models, answer });
}

test.each([
  ['TestGenerator', {}, { tests: { 'test/tax.test.js': taxTest(3) } }, 'does not run test/tax.test.js'],
  ['TestGenerator', {}, { tests: { 'test/tax.test.js': "test('nothing', () => {});\n" } }, 'assert nothing'],
  [
    'TestGenerator',
    {},
    { tests: { 'test/tax.test.js': taxTest(3).replace("test('", "test.skip('") } },
    'skips or singles out',
  ],
  [
    'TestGenerator',
    {},
    { tests: { 'test/tax.test.js': taxTest(3), 'test/cart.test.js': null } },
    'deletes or disables tests',
  ],
  ['TestGenerator', {}, { tests: { 'src/cart.js': cartWith(0) } }, 'no file was changed'],
  [
    'TypeMigrator',
    { source_dir: 'lib' },
    { migrate: { 'lib/tax.ts': `// @ts-nocheck\n${typedTax('string')}` } },
    'silences the compiler',
  ],
  [
    'TypeMigrator',
    { source_dir: 'lib' },
    { migrate: { 'tsconfig.json': '{ "include": ["lib"] }' } },
    'silences the compiler',
  ],
  [
    'TypeMigrator',
    { source_dir: 'lib' },
    { migrate: { 'lib/tax.ts': typedTax('string') } },
    'tsc does not check lib/tax.ts',
  ],
  [
    'DocWriter',
    {},
    { docs: { 'README.md': `${SHOP['README.md']}\n[Up](#usage) [Out](../secret.md)\n` } },
    '#usage in README.md, ../secret.md',
  ],
])('%s %j is refused: %#', async (type, config, edits, reason) => {
  const { it } = await runWithModel(type, config, scriptedModel(edits));
  expect(it.result.failure.message).toContain(reason);
  expect(it.result.patch).toBeUndefined();
});

test('the node fails if the model only undoes its failed attempt, and is skipped if the model never changed anything', async () => {
  const undone = await runWithModel(
    'DocWriter',
    {},
    scriptedModel(INVALID_ANSWERS, { docs: { 'README.md': SHOP['README.md'] } }),
  );
  const content = await runWithModel('DocWriter', {}, scriptedModel({ docs: 'The page is true.' }));
  expect([undone.it.status, content.it.result.summary]).toEqual([
    'failed',
    'The model changed nothing: The page is true.',
  ]);
});

test.each([
  ['RefactorAgent', { target_path: 'src' }, 1, 'even without it: the tests failed'],
  ['TestGenerator', {}, 1, 'even without it: the tests failed'],
  ['TypeMigrator', {}, 127, 'tsc is not installed'],
  ['E2ETestWriter', { framework: 'playwright' }, 127, 'playwright is not installed'],
  ['DocWriter', { target_path: 'sources' }, 0, 'There is no file at "sources"'],
])('%s calls no model if its edits could not be validated', async (type, config, exitCode, reason) => {
  const { it, calls } = await runWithModel(type, config, scriptedModel({}), () => ({ exitCode }));
  expect(it.result.failure.message).toContain(reason);
  expect(calls).toEqual([]);
});

test('a model adapts the code to an update, and the package manager runs with the network but no scripts', async () => {
  const manifest = JSON.stringify({ scripts: { test: 'check' }, dependencies: { add: '^1.0.0' } });
  const otherRepo = localRepo({ 'package.json': manifest, 'sum.js': 'old\n' });
  const answer = (command) => {
    if (command.script.startsWith('npm view')) return { text: '{"versions":["1.0.0","2.0.0"]}' };
    command.script = '! grep -q 2.0.0 package.json || grep -q new sum.js';
  };
  models.answer(scriptedModel({ adapt: { 'sum.js': 'new\n', 'package.json': manifest } }));
  const nodes = [{ id: 'it', type: 'DependencyUpdater', config: { update_scope: 'major' } }];
  const { it, commands } = await runNodes(otherRepo, nodes, { models, answer });
  expect(it.result.summary).toBe('Update add from 1.0.0 to 2.0.0: the code is adapted, and the tests passed');
  expect(it.result.patch.files.map(({ path }) => path)).toEqual(['package.json', 'sum.js']);
  expect(commands[0]).toMatchObject({ needsNetwork: true, env: { npm_config_ignore_scripts: 'true' } });
});

test('a changelog lists nothing twice, skips a pre-release tag, and refuses a shallow history', async () => {
  const otherRepo = localRepo({});
  otherRepo.git('tag', '-a', '-m', 'One', 'v1.0.0');
  otherRepo.commit({}, 'feat: add coupons (#3)');
  otherRepo.git('tag', 'v1.1.0-rc.1');
  otherRepo.commit({}, 'refactor(cart)!: drop the old total');
  const node = (id) => ({ id, type: 'ChangelogWriter', config: { since: 'last-release' } });
  const { first, second } = await runNodes(otherRepo, [node('first'), node('second')], {});
  expect(first.result.patch.preview).toMatch(
    /Added\n\+\n\+- Add coupons[\s\S]*Removed\n\+\n\+- \*\*Breaking:\*\* cart: drop/,
  );
  expect(second.result.summary).toBe('CHANGELOG.md already lists every change since v1.0.0');
  const { shallow } = await runNodes(otherRepo, [node('shallow')], {
    shallow: `${otherRepo.git('rev-parse', 'HEAD')}\n`,
  });
  expect(shallow.result.failure.message).toContain('git fetch --unshallow');
});
