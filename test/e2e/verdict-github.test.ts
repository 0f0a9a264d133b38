// What GitHub is told about each verdict, through the built Action.
import { expect, it } from 'vitest';
import { TYPO } from '../support/samples.ts';
import { gated, REVIEW, signOff, useScenes, withModel } from '../support/scene.ts';
import { BROKEN, SHOP, SOUND, source } from '../support/verdicts.ts';

const scene = useScenes();
const TESTS = { id: 'test', type: 'TestRunner' };
const unescaped = (text) => text.replace(/\\(.)/g, '$1');

it('shows a failing test with its assertion and a link to its line', async () => {
  const { open, report, told } = scene({ check: [TESTS] }, { base: SHOP, files: BROKEN });
  expect((await open()).code).toBe(1);
  expect(told({ node: 'test' })).toEqual(['failure', 'failure', 'failure']);
  expect(unescaped(report()).split('| Node')[0]).toMatch(
    /`adds prices` \(\[`test\/shop\.test\.js:4`\]\(.*#L4\)\): .*99 !== 3/,
  );
});

it('leaves nothing red for a test that also fails on main, and names it', async () => {
  const base = { ...SHOP, 'src/shop.js': source({ tax: 'a' }) };
  const { open, report, told } = scene({ check: [TESTS] }, { base, files: SOUND });
  expect((await open()).code).toBe(0);
  expect(told({ node: 'test' })).toEqual(['success', 'success', 'neutral']);
  expect(unescaped(report())).toMatch(/^✅ \*\*Passed: 1 test also fails on main \(takes a fifth\)/);
});

it.each([
  ['error', ['failure', 'error', 'failure'], 1],
  ['pass', ['neutral', 'success', 'neutral'], 0],
])('says "Could not check" with on_unchecked: %s', async (choice, conclusions, code) => {
  const config = { setup: 'exit 1', on_unchecked: choice };
  const { open, report, told } = scene({ config, check: [TESTS] }, { base: SHOP, files: SOUND });
  expect((await open()).code).toBe(code);
  expect(told({ node: 'test' })).toEqual(conclusions);
  expect(report()).toMatch(/^🚧 \*\*Could not check/);
  expect(report()).not.toContain('Push a change');
});

it('cannot check when the model fails, and runs the tests all the same', async () => {
  const { open, models, told } = scene(
    { check: [REVIEW, { ...TESTS, depends_on: ['review'] }] },
    { base: SHOP, files: SOUND },
  );
  models.answer(() => ({ status: 400 }));
  await open(withModel);
  expect(told({ node: 'test' })).toEqual(['failure', 'error', 'success']);
});

it('does not let on_unchecked: pass waive a sign-off that was never asked for', async () => {
  const config = { on_unchecked: 'pass', analyzers: [{ name: 'house', command: 'exit 2', format: 'sarif' }] };
  const { open, told } = scene({ config, check: [REVIEW, { ...signOff(), depends_on: ['review'] }] });
  await open();
  expect(told()).toEqual(['failure', 'error']);
});

it('concludes neutral at a gate that only offers a fix', async () => {
  const { open, told } = scene({ tidy: gated() }, { files: TYPO });
  await open();
  expect(told({ node: 'approval' })).toEqual(['success', 'success', 'neutral']);
});

it('gives a draft no status that passes', async () => {
  const { open, told } = scene({ check: [TESTS] }, { base: SHOP, files: BROKEN, draft: true });
  expect((await open()).code).toBe(0);
  expect(told()).toEqual([undefined, undefined]);
});
