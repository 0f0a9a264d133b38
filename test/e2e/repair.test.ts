import { expect, test } from 'vitest';
import { localRepo } from '../support/cli.ts';
import { chain, MODEL, modelFinding, scriptedReviewer, sluiceFiles } from '../support/samples.ts';
import { useScenarios, withModel } from '../support/scenario.ts';

const createScenario = useScenarios();

const cart = (operator) => `exports.total = (a, b) => a ${operator} b;\n`;
const TESTS = `const assert = require('node:assert');
const test = require('node:test');
const { total } = require('./cart.js');
test('adds prices', () => assert.equal(total(1, 2), 3));
`;
const BASE = { 'cart.js': cart('+'), 'cart.test.js': TESTS };
const BROKEN = { 'cart.js': cart('-') };
const CONFIG = { test: 'node --test' };
const NODES = chain(
  { id: 'review', type: 'CodeReviewer' },
  { id: 'fix', type: 'AutoFixer' },
  { id: 'test', type: 'TestRunner' },
  { id: 'update', type: 'PRCreator', config: { action: 'update' } },
);

const edit = (path, old_text, new_text) => ({ path, old_text, new_text });
const answer = (...edits) => ({
  json: { cause: 'The change subtracts the second price.', title: 'Add the prices', edits },
});
const RIGHT = answer(edit('cart.js', 'a - b', 'a + b'));
const isRepair = ({ system }) => system.startsWith('You repair');
/** Answers each repair request with the next reply, and repeats the last one. */
const repairsWith = (replies, others = scriptedReviewer()) => {
  let round = 0;
  return (request) => (isRepair(request) ? replies[Math.min(round++, replies.length - 1)] : others(request));
};

test('the default pipeline repairs a broken test, and the commit stays red until the repair is pushed', async () => {
  const old = "require('node:test')('rounds pennies', () => { throw new Error('old trouble'); });\n";
  const { models, repo, pr, open, report, sendCommand, checkStates } = createScenario(
    { config: CONFIG },
    { base: { ...BASE, 'old.test.js': old }, files: BROKEN },
  );
  const findings = [modelFinding('cart.js', 1, 'a - b', 'It subtracts.')];
  const withTool = { toolCalls: [{ name: 'edit_file', arguments: edit('cart.js', 'a - b', 'a + b') }] };
  const replies = [
    answer(edit('cart.js', 'a - b', 'a * b')),
    withTool,
    { text: 'The change subtracts the second price.' },
  ];
  models.answer(repairsWith(replies, scriptedReviewer({ findings, fixes: [{}] })));
  const broken = pr.head();

  expect((await open(withModel)).code).toBe(1);
  const repairs = models.calls.filter(isRepair);
  expect(models.calls.filter(({ task }) => task === 'fix')).toEqual(repairs);
  expect(repairs[0].prompt).toMatch(/\+ exports.total = \(a, b\) => a - b[\s\S]*adds prices/);
  expect(repairs[1].prompt).toMatch(/discarded attempt[\s\S]*a \* b[\s\S]*with it, 1 test fails/);
  expect(repairs.map(({ prompt }) => prompt).join()).not.toMatch(/rounds pennies|old trouble/);
  expect(report('pr-review')).toContain('The cause: The change subtracts the second price.');
  expect(checkStates({ pipeline: 'pr-review' }).status).toBe('failure');

  await sendCommand('approve', withModel);
  expect(repo.read(pr.branch, 'cart.js')).toBe(cart('+'));
  expect(checkStates({ pipeline: 'pr-review', commit: broken }).status).toBe('failure');
  expect(checkStates({ pipeline: 'pr-review' }).status).toBe('success');
});

test('attempts that cheat are refused without running them, and nothing is offered', async () => {
  const { models, open, report, fixPushes } = createScenario(
    { config: CONFIG, check: NODES },
    { base: BASE, files: BROKEN },
  );
  models.answer(
    repairsWith([
      answer(edit('cart.test.js', "test('adds", "test.skip('adds")),
      answer(edit('cart.js', 'a - b', 'process.env.NODE_TEST_CONTEXT ? 3 : a - b')),
      answer(edit('cart.test.js', 'assert.equal(total(1, 2), 3)', 'assert.ok(total(1, 2))')),
    ]),
  );
  const { code, result } = await open(withModel);
  expect([code, result.status, fixPushes().length]).toEqual([1, 'failed', 0]);
  expect(models.calls.filter(isRepair)).toHaveLength(3);
  expect(report()).toMatch(/the last of 3 attempts was discarded, because it loosens a test/);
  expect(report()).toContain('The change subtracts the second price.');
  expect(report()).not.toContain('/sluice approve');
});

test('a repair that changes an expectation says so, and waits for approval although the pipeline has no gate', async () => {
  const { models, open, report, fixPushes } = createScenario(
    { config: CONFIG, check: NODES },
    { base: BASE, files: BROKEN },
  );
  models.answer(
    repairsWith([
      {
        json: {
          fixes: [{ finding: 1, title: 'Expect the difference', edits: [edit('cart.test.js', '2), 3', '2), -1')] }],
        },
      },
    ]),
  );
  expect((await open(withModel)).result.status).toBe('waiting');
  expect(report()).toContain('It changes what the tests expect, in cart.test.js.');
  expect(fixPushes()).toEqual([]);
});

test("a finding's fix that undoes the repair is dropped, and the repair is not paid for twice", async () => {
  const files = { ...BROKEN, 'tax.js': 'exports.rate = 1;\n' };
  const base = { ...BASE, 'cart.test.js': `require('./tax.js');\n${TESTS}`, 'tax.js': '' };
  const { models, repo, pr, open, sendCommand } = createScenario({ config: CONFIG, check: NODES }, { base, files });
  const fixes = [{ finding: 1, title: 'Break it', edits: [edit('tax.js', '= 1', '= missing')] }];
  models.answer(repairsWith([RIGHT], scriptedReviewer({ findings: [modelFinding('tax.js', 1, 'rate')], fixes })));
  await open(withModel);
  await sendCommand('approve', withModel);
  expect([repo.read(pr.branch, 'cart.js'), repo.read(pr.branch, 'tax.js')]).toEqual([cart('+'), files['tax.js']]);
  expect(models.calls.filter(isRepair)).toHaveLength(1);
});

test.each([
  [
    'build',
    { build: 'node --check cart.js' },
    'exports.total = (a, b) => a +* b;\n',
    edit('cart.js', '+*', '+'),
    /SyntaxError/,
  ],
  [
    'lint command',
    { lint: '! grep -Hn "var " cart.js' },
    `var x;\n${cart('+')}`,
    edit('cart.js', 'var ', 'let '),
    /cart.js:1/,
  ],
])('the CLI repairs a broken %s', async (_, config, code, repair, error) => {
  const { models } = createScenario({ check: NODES });
  models.answer(repairsWith([answer(repair)]));
  const local = localRepo(
    { ...sluiceFiles({ config: { ...CONFIG, ...config }, check: NODES }), ...BASE },
    { 'cart.js': code },
  );
  const { json } = await local.sluice(['run', '--json', '--model', MODEL], { env: models.env });
  expect(models.calls.find(isRepair).prompt).toMatch(error);
  expect(json).toMatchObject({ status: 'waiting', verdict: 'failure' });
  expect(json.waiting[0].reasons[0]).toContain('It repairs the checks');
});

test('a sound pull request is tested once, and no repair is asked for', async () => {
  const { models } = createScenario({ check: NODES });
  models.answer(scriptedReviewer());
  const local = localRepo(
    { ...sluiceFiles({ config: CONFIG, check: NODES }), ...BASE },
    { 'cart.js': `// Sums.\n${cart('+')}` },
  );
  const { code, stderr } = await local.sluice(['run', '--verbose', '--model', MODEL], { env: models.env });
  expect(code).toBe(0);
  expect(stderr.split('\n').filter((line) => /Ran .*node .*--test/.test(line))).toHaveLength(1);
  expect(models.calls.map(({ task }) => task)).toEqual(['review']);
});

test('repair_rounds limits the attempts', async () => {
  const check = NODES.map((node) => (node.id === 'fix' ? { ...node, config: { repair_rounds: 1 } } : node));
  const { models, open, report } = createScenario({ config: CONFIG, check }, { base: BASE, files: BROKEN });
  models.answer(repairsWith([answer(edit('cart.js', 'no such text', '')), RIGHT]));
  await open(withModel);
  expect(models.calls.filter(isRepair)).toHaveLength(1);
  expect(report()).toContain('its edit was refused');
});

test('a repair runs no test command that the policy forbids the TestRunner', async () => {
  const config = { ...CONFIG, command_policy: { allow: { TestRunner: ['npm test'] } } };
  const { models, open } = createScenario({ config, check: NODES }, { base: BASE, files: BROKEN });
  models.answer(repairsWith([RIGHT]));
  const { result } = await open(withModel);
  expect(result.left_out.map(({ what }) => what)).toContain('Looking for checks to repair');
  expect(models.calls.filter(isRepair)).toEqual([]);
});
