import { describe, expect, test } from 'vitest';
import { whyNoProof } from '../../src/nodes/review/proof-failure.ts';
import { runTests } from '../../src/toolchain/test-run/run-tests.ts';
import { checkout, works } from '../toolchain/checkout.ts';

const NO_TESTS = { outcome: 'none', exitCode: 0, log: '', failures: [], warnings: [] };
const AT_FAULT = 'the test cannot load, or is itself at fault';
const OTHER = 'the test fails by neither an assertion nor the reported error';

async function judge(command, tree, expectation) {
  const run = await runTests(checkout(tree).folder, { script: command });
  return whyNoProof(run, NO_TESTS, { name: 'test_bug', message: 'It is wrong.', ...expectation });
}

describe('with node --test', () => {
  const inTest = (body) => `require('node:test')('test_bug', () => { ${body} });`;
  const parses = inTest("JSON.parse('')");
  test.each([
    ['an assertion', inTest("require('node:assert').equal(1, 2)"), {}, undefined],
    ['a syntax error', inTest('if ('), {}, AT_FAULT],
    ['a call of what only the fix adds', inTest('Math.added()'), { error: 'is not a function' }, AT_FAULT],
    ['an error that nobody reported', inTest("throw new Error('boom')"), { error: 'overflow' }, OTHER],
    ['a SyntaxError that is the bug', parses, { error: 'end of JSON', message: 'Throws a SyntaxError.' }, undefined],
    [
      'an assertion outside any test',
      "require('node:assert').fail()",
      {},
      'what fails on the head is not the new test',
    ],
  ])('judges %s', async (_, content, expectation, verdict) => {
    expect(await judge('node --test', { 'bug.test.js': content }, expectation)).toBe(verdict);
  });
});

describe.skipIf(!works('python3 -c "import pytest"'))('with pytest', () => {
  test.each([
    ['an assertion', 'def test_bug():\n    assert 1 == 2\n', undefined],
    ['a missing module', 'import nowhere\n\ndef test_bug():\n    assert 1 == 2\n', AT_FAULT],
    ['an error that nobody reported', 'def test_bug():\n    assert 1 / 0 == 2\n', OTHER],
  ])('judges %s', async (_, content, verdict) => {
    const command = 'PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 python3 -m pytest';
    expect(await judge(command, { 'test_bug.py': content })).toBe(verdict);
  });
});
