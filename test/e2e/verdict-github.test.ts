// Tests how each verdict is published to GitHub, through the built Action.
import { expect, it } from 'vitest';
import { gatedPipeline, REVIEW, signOffGate } from '../support/pipelines.ts';
import { TYPO } from '../support/samples.ts';
import { useScenarios, withModel } from '../support/scenario.ts';
import { BREAKING_CHANGE, HARMLESS_CHANGE, SHOP, shopSource } from '../support/verdicts.ts';

const createScenario = useScenarios();
const TESTS = { id: 'test', type: 'TestRunner' };
const unescaped = (text) => text.replace(/\\(.)/g, '$1');

it('shows a failing test with its assertion and a link to its line', async () => {
  const { open, report, checkStates } = createScenario({ check: [TESTS] }, { base: SHOP, files: BREAKING_CHANGE });
  expect((await open()).code).toBe(1);
  expect(checkStates({ node: 'test' })).toEqual({ check: 'failure', status: 'failure', node: 'failure' });
  expect(unescaped(report()).split('<details>')[0]).toMatch(
    /`adds prices` \(\[`test\/shop\.test\.js:4`\]\(.*#L4\)\): .*99 !== 3/,
  );
});

it('fails no check for a test that also fails on main, and names that test', async () => {
  const base = { ...SHOP, 'src/shop.js': shopSource({ tax: 'a' }) };
  const { open, report, checkStates } = createScenario({ check: [TESTS] }, { base, files: HARMLESS_CHANGE });
  expect((await open()).code).toBe(0);
  expect(checkStates({ node: 'test' })).toEqual({ check: 'success', status: 'success', node: 'neutral' });
  expect(unescaped(report())).toMatch(/^\W*Passed: 1 test also fails on main \(takes a fifth\)/);
});

it.each([
  ['error', { check: 'failure', status: 'error', node: 'failure' }, 1],
  ['pass', { check: 'neutral', status: 'success', node: 'neutral' }, 0],
])('says "Could not check" with on_unchecked: %s', async (choice, conclusions, code) => {
  const config = { setup: 'exit 1', on_unchecked: choice };
  const { open, report, checkStates } = createScenario(
    { config, check: [TESTS] },
    { base: SHOP, files: HARMLESS_CHANGE },
  );
  expect((await open()).code).toBe(code);
  expect(checkStates({ node: 'test' })).toEqual(conclusions);
  expect(report()).toMatch(/^### 🚧 Could not check/);
  expect(report()).not.toContain('Push a commit');
});

it('reports an error when the model fails, and still runs the tests', async () => {
  const { open, models, checkStates } = createScenario(
    { check: [REVIEW, { ...TESTS, depends_on: ['review'] }] },
    { base: SHOP, files: HARMLESS_CHANGE },
  );
  models.answer(() => ({ status: 400 }));
  await open(withModel);
  expect(checkStates({ node: 'test' })).toEqual({ check: 'failure', status: 'error', node: 'success' });
});

it('does not let on_unchecked: pass skip a sign-off gate that never ran', async () => {
  const config = { on_unchecked: 'pass', analyzers: [{ name: 'house', command: 'exit 2', format: 'sarif' }] };
  const { open, checkStates } = createScenario({
    config,
    check: [REVIEW, { ...signOffGate(), depends_on: ['review'] }],
  });
  await open();
  expect(checkStates()).toEqual({ check: 'failure', status: 'error' });
});

it('gives a gate that only offers a fix a neutral conclusion', async () => {
  const { open, checkStates } = createScenario({ tidy: gatedPipeline() }, { files: TYPO });
  await open();
  expect(checkStates({ node: 'approval' })).toEqual({ check: 'success', status: 'success', node: 'neutral' });
});

it('posts no check and no status for a draft', async () => {
  const { open, checkStates } = createScenario({ check: [TESTS] }, { base: SHOP, files: BREAKING_CHANGE, draft: true });
  expect((await open()).code).toBe(0);
  expect(checkStates()).toEqual({ check: undefined, status: undefined });
});
