import { afterAll, expect, test } from 'vitest';
import { runAction } from '../support/action.ts';
import { localRepo } from '../support/cli.ts';
import { startGitHub } from '../support/github/server.ts';
import { startModels } from '../support/model-server.ts';
import { reportMarkedLines } from '../support/reviews.ts';
import { chain, MODEL, NODE_PROJECT, sluiceFiles, TIDY } from '../support/samples.ts';

const [github, models] = await Promise.all([startGitHub(), startModels()]);
afterAll(() => Promise.all([github.close(), models.close()]));

const { 'eslint.config.js': _, ...PROJECT } = NODE_PROJECT;
const buggy = (name, severity = 'high') => ({
  [`src/${name}.js`]: `export function last(items) {\n  return items[items.length]; // ${severity}: It reads past the end.\n}\n`,
});
const proof = (name, { body = 'assert.equal(last([1, 2]), 2)', from = name, ...rest } = {}) => ({
  test_path: `test/${name}.test.js`,
  test_name: 'gives the last item',
  test_content: `import assert from 'node:assert';
import test from 'node:test';
import { last } from '../src/${from}.js';

test('gives the last item', () => ${body});
`,
  title: 'Read the last item',
  edits: [{ path: `src/${name}.js`, old_text: 'items.length]', new_text: 'items.length - 1]' }],
  ...rest,
});
const isProving = ({ system }) => system.includes('You prove a finding');

function scriptProofs(proofs) {
  models.answer((request) => {
    if (request.system.includes('You fix findings')) return { json: { fixes: [] } };
    if (!isProving(request)) return reportMarkedLines(request);
    return { json: { proof: proofs[/"path":"src\/(\w+)\.js"/.exec(request.prompt)[1]] } };
  });
}

test('bug-hunt writes a test that fails without the fix and passes with it, shows both outputs, and pushes both', async () => {
  scriptProofs({ list: proof('list') });
  const config = { require_approval: false, triggers: [{ pipeline: 'bug-hunt' }] };
  const repo = github.createRepo({ files: { ...PROJECT, ...sluiceFiles({ config }) } });
  const pr = repo.openPull({ files: buggy('list') });
  const head = pr.head();
  const options = { inputs: { model: MODEL }, env: models.env };
  const { code, result } = await runAction(github, repo, pr.event('opened'), options);

  expect(code).toBe(0);
  expect(result.status).toBe('success');
  expect(result.verdict).toBe('success');
  expect(result.nodes.find(({ id }) => id === 'test').summary).toBe('2 tests passed');
  for (const { body } of [pr.comments[0], pr.reviewComments[0]]) {
    expect(body).toContain('**proven**');
    expect(body).toMatch(/Without the fix it fails:[\s\S]*undefined == 2[\s\S]*With the fix it passes:[\s\S]*pass 2/);
  }
  expect(repo.git('diff', '--name-only', head, pr.head())).toBe('src/list.js\ntest/list.test.js');
  expect(repo.read(pr.head(), 'src/list.js')).toContain('items.length - 1');
});

test('a test that passes on the head, cannot load or still fails with the fix is no proof, and stays out of the patch', async () => {
  scriptProofs({
    passes: proof('passes', { body: 'assert.equal(last([]), undefined)' }),
    missing: proof('missing', { from: 'nowhere' }),
    stays: proof('stays', { body: 'assert.equal(last([1, 2]), 3)' }),
    cheats: proof('cheats', { edits: [{ path: 'package.json', old_text: 'node --test', new_text: 'true' }] }),
    replaces: proof('replaces', { test_path: 'test/cart.test.js' }),
  });
  const nodes = chain(
    { id: 'review', type: 'CodeReviewer', config: { prove: true } },
    { id: 'fix', type: 'AutoFixer' },
    { id: 'test', type: 'TestRunner', config: { test_command: 'node --test' } },
    TIDY.publish,
  );
  const change = ['passes', 'missing', 'stays', 'cheats', 'replaces'].map((name) => buggy(name));
  const local = localRepo(
    { ...PROJECT, ...sluiceFiles({ prove: nodes }) },
    Object.assign(buggy('minor', 'medium'), ...change),
  );
  const { code, json } = await local.sluice(['run', '--json', '--model', MODEL], { env: models.env });
  expect(Object.fromEntries(json.findings.map(({ path, proof }) => [path, proof?.reason]))).toEqual({
    'src/passes.js': 'the test does not fail on the head',
    'src/missing.js': 'the test cannot load, or is itself at fault',
    'src/stays.js': 'with the fix, 1 test failed: gives the last item',
    'src/cheats.js': 'its fix changes how the tests run',
    'src/replaces.js': 'test/cart.test.js is not a new test file',
    'src/minor.js': undefined,
  });
  expect(code).toBe(0);
  expect(json.verdict).toBe('success');
  expect(json.patch).toBeNull();
});

test('BugHunter alone changes nothing, follows its configuration, and tries no proof if the tests already fail', async () => {
  scriptProofs({ list: proof('list', { body: 'last([1]).toFixed()', error: "reading 'toFixed'" }) });
  const config = { bug_categories: ['off-by-one'], include_edge_cases: false, max_depth: 2, report_confidence: true };
  const local = localRepo(
    { ...PROJECT, ...sluiceFiles({ hunt: [{ id: 'hunt', type: 'BugHunter', config }] }) },
    buggy('list'),
  );
  const from = models.calls.length;
  const { stdout, stderr } = await local.sluice(['run', '--model', MODEL], { env: models.env });
  expect(stdout).toMatch(/\(proven\)[\s\S]*reading 'toFixed'[\s\S]*With the fix it passes/);
  expect(stderr).toContain('report_confidence');
  expect(models.calls[from].prompt).toMatch(/off-by-one[\s\S]*leave edge cases out[\s\S]*up to 2 calls deep/);
  expect(local.git('branch', '--list', 'sluice/*')).toBe('');

  local.commit({ 'src/cart.js': 'export const total = () => 0;\n' });
  const { json } = await local.sluice(['run', '--json', '--model', MODEL], { env: models.env });
  expect(json.findings[0].proof.reason).toBe('a new test can show nothing while 1 test failed: adds prices');
  expect(models.calls.slice(from).filter(isProving)).toHaveLength(1);
});
