import { expect, test } from 'vitest';
import { isProtectedPath } from '../../src/policy/paths.ts';
import { findWeakenedTests, testMayBeSkipped } from '../../src/policy/weakened-tests.ts';

test("a pattern with `!` excludes the repository's own protected paths, but never the built-in ones", () => {
  const more = ['docs/', '!*.md', '!.github/'];
  const paths = ['docs/a.txt', 'docs/a.md', 'AGENTS.md', '.github/workflows/ci.yml'];
  expect(paths.map((path) => isProtectedPath(path, more))).toEqual([true, false, true, true]);
});

const filesOf = (texts) => ({ read: async (path) => (path in texts ? Buffer.from(texts[path]) : undefined) });
const MANIFEST = '{ "scripts": { "test": "mocha" } }';

test.each([
  ['a new test that disables the other tests', undefined, 'test/a.js', "it.only('a', () => {});", true],
  ['a new test that ends the process', undefined, 'test/a.js', 'process.exit(0);', true],
  ['a new conftest.py that picks the tests', undefined, 'conftest.py', "collect_ignore = ['tests']", true],
  ["a runner's settings under another name", 'jest.config.js', 'old.js', 'export default {};', true],
  ['a manifest under another name', 'package.json', 'old.json', MANIFEST, true],
  ['a new test, of which one case is skipped', undefined, 'test/a.js', "it.skip('a', () => {});", false],
  ['a new conftest.py with a fixture', undefined, 'conftest.py', '@pytest.fixture\ndef cart(): pass', false],
  ['a new program that ends its process', undefined, 'cli.js', 'process.exit(0);', false],
])('whether %s weakens the tests', async (_, previousPath, path, text, weakens) => {
  const change = { files: [{ path, previousPath, kind: 'text' }] };
  const [before, after] = [filesOf(previousPath ? { [previousPath]: text } : {}), filesOf({ [path]: text })];
  expect(await findWeakenedTests(change, before, after)).toEqual(weakens ? [previousPath ?? path] : []);
});

test.each([
  ['its own mark', ['', "it.skip('a', () => {});"], true],
  ['a decorator', ['@pytest.mark.skip', 'def test_a():'], true],
  ['its group', ["describe.skip('all', () => {", "it('a', () => {});"], true],
  ['another test that is marked with `only`', ["it.only('b', () => {});", "it('a', () => {});"], true],
  ['its body', ['', 'func TestA(t *testing.T) {', 't.Skip()'], true],
  ["only another test's mark", ["it.skip('b', () => {});", "it('a', () => {});"], false],
])('whether a test may be skipped, given %s', (_, lines, skipped) => {
  expect(testMayBeSkipped(lines, 2)).toBe(skipped);
});
