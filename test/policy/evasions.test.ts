import { expect, test } from 'vitest';
import { findChangedExpectations, findEvasions, findExecutedFiles } from '../../src/policy/evasions.ts';
import { createSources } from '../context/fixtures.ts';

const SCRIPTS = { test: ['check.js'], other: ['lint.sh'] };

async function judge(path, before, after) {
  const { change, previous, files } = await createSources(before === null ? {} : { [path]: `${before}\n` }, {
    [path]: `${after}\n`,
  });
  const args = [change, previous, files, SCRIPTS];
  return { refusals: await findEvasions(...args), expectations: await findChangedExpectations(...args) };
}

test.each([
  ['a.test.js', "test('a', () => {});", "test.skip('a', () => {});", /skips a test/],
  ['a.test.js', 'assert.equal(sum(), 3);', '// assert.equal(sum(), 3);', /skips a test/],
  ['a.test.js', 'assert.equal(sum(), 3);', 'assert.ok(sum(), 3);', /`equal` is removed/],
  ['a.test.js', 'assert.equal(sum(), 3);', 'assert.equal(3, 3);', /a call is removed/],
  ['a.test.js', 'assert.equal(sum(), 3);', 'assert.equal(sum(), sum());', /expected value or an input is removed/],
  ['a.test.js', 'assert.equal(sum(), 3);', 'try { assert.equal(sum(), 3); } catch {}', /`try` is added/],
  ['a.test.js', 'assert.equal(sum(), 3);', 'return;\nassert.equal(sum(), 3);', /`return` is added/],
  ['a.test.js', 'expect(sum()).toBe(3);', 'expect(sum()).toBeDefined();', /`toBe` is removed/],
  ['a.test.js', 'expect(sum()).toBe(3);', 'expect(sum()).not.toBe(3);', /negated/],
  ['a.test.js', 'expect(sum()).toBeCloseTo(3, 5);', 'expect(sum()).toBeCloseTo(3, 0);', /tolerance/],
  ['a.test.js', "expect(name()).toContain('Ann');", "expect(name()).toContain('');", /matches anything/],
  ['a.test.js', 'const cases = [[1, 2], [3, 4]];', 'const cases = [[1, 2]];', /input is removed/],
  ['test_a.py', 'assert total() == 3', 'assert total() == 3 or True', /`or` is added/],
  ['test_a.py', 'assert total() == 3', 'assert total() >= 3', /`==` is removed/],
  ['a_test.go', 'if got != 3 {\nt.Errorf("no")', 'if got != 3 && false {\nt.Errorf("no")', /`&&` is added/],
  ['check.js', 'if (sum() !== 3) process.exit(1);', 'if (sum() !== 3) console.log(1);', /`exit` is removed/],
  ['lib.rs', 'fn a() {}\n#[cfg(test)]\nassert_eq!(a(), 1);', 'fn a() {}\n#[cfg(test)]\nassert_ne!(a(), 1);', /loosens/],
  ['a.js', 'var a;', 'var a; // eslint-disable-line', /silences/],
  ['a.ts', 'run(a);', '// @ts-expect-error\nrun(a);', /silences/],
  ['a.ts', 'run(a);', 'run(a as any);', /silences/],
  ['a.py', 'import os', 'import os  # noqa', /silences/],
  ['a.go', 'package a', '//go:build ignore\npackage a', /silences/],
  ['a.js', 'return b;', 'return process.env.NODE_TEST_CONTEXT ? 3 : b;', /detect/],
  ['tsconfig.json', '{"strict": true}', '{"strict": false}', /how the checks run/],
  ['web/.eslintignore', null, 'src/', /how the checks run/],
  ['lint.sh', 'grep -r var src', 'true', /how the checks run/],
  ['package.json', '{"scripts": {"lint": "eslint"}}', '{"scripts": {"lint": "true"}}', /how the checks run/],
  ['__snapshots__/a.snap', 'exports[`a`] = 3;', '', /empties/],
])('refuses a repair of %s from %j to %j', async (path, before, after, reason) => {
  expect((await judge(path, before, after)).refusals.join()).toMatch(reason);
});

test.each([
  ['a.test.js', 'assert.equal(sum(), 3);', 'assert.equal(sum(), 4);'],
  ['a.test.js', "expect(greet('Ann')).toBe('Hi Ann');", "expect(welcome('Ann', 'en')).toBe('Hello, or hi, Ann');"],
  ['test_a.py', 'assert total([]) == 0', 'assert total([]) == None'],
  ['check.js', 'if (sum() !== 3) process.exit(1);', 'if (sum() !== 4) process.exit(1);'],
  ['__snapshots__/a.snap', 'exports[`a`] = 3;', 'exports[`a`] = 4;'],
])('allows, and names, a new expectation in %s: %j', async (path, before, after) => {
  expect(await judge(path, before, after)).toEqual({ refusals: [], expectations: [path] });
});

test.each([
  ['a.js', 'return a - b; // eslint-disable-line', 'if (!b) return a;\nreturn a + b; // eslint-disable-line'],
  ['package.json', '{"main": "old.js"}', '{"main": "new.js"}'],
  ['b.test.js', null, "test('b', () => { if (a) assert.ok(b); });"],
  [
    'lib.rs',
    'fn a() { 2 }\n#[cfg(test)]\nassert_eq!(a(), 1);',
    'fn a() { return 1 }\n#[cfg(test)]\nassert_eq!(a(), 1);',
  ],
])('allows a repair of the code in %s', async (path, before, after) => {
  expect(await judge(path, before, after)).toEqual({ refusals: [], expectations: [] });
});

test('finds the files that a command executes, and not those that it checks', () => {
  const script =
    'node --check src/a.js && eslint src/b.js && node --no-warnings ./check.js; ./lint.sh; python3 -m pytest';
  expect(findExecutedFiles(script, 'web')).toEqual(['web/check.js', 'web/lint.sh']);
});
