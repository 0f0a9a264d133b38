import { describe, expect, test } from 'vitest';
import { whyNoProof } from '../../src/nodes/review/proof-failure.ts';
import { runTests } from '../../src/toolchain/test-run/run-tests.ts';
import { checkout, works } from '../toolchain/checkout.ts';

const NO_TESTS = { outcome: 'none', exitCode: 0, log: '', failures: [], warnings: [] };
const BROKEN_TEST = 'the test cannot load, or is itself at fault';
const UNEXPECTED_ERROR = 'the test fails by neither an assertion nor the reported error';

async function runAndCheckProof(command, tree, expectation) {
  const run = await runTests(checkout(tree).folder, { script: command });
  return whyNoProof(run, NO_TESTS, { name: 'test_bug', message: 'It is wrong.', ...expectation });
}

describe('with node --test', () => {
  const inTest = (body) => `require('node:test')('test_bug', () => { ${body} });`;
  const parses = inTest("JSON.parse('')");
  test.each([
    ['an assertion', inTest("require('node:assert').equal(1, 2)"), {}, undefined],
    ['a syntax error', inTest('if ('), {}, BROKEN_TEST],
    ['a call of what only the fix adds', inTest('Math.added()'), { error: 'is not a function' }, BROKEN_TEST],
    ['an error that nobody reported', inTest("throw new Error('boom')"), { error: 'overflow' }, UNEXPECTED_ERROR],
    ['a SyntaxError that is the bug', parses, { error: 'end of JSON', message: 'Throws a SyntaxError.' }, undefined],
    [
      'an assertion outside any test',
      "require('node:assert').fail()",
      {},
      'what fails on the head is not the new test',
    ],
  ])('checks a test that fails with %s', async (_, content, expectation, reason) => {
    expect(await runAndCheckProof('node --test', { 'bug.test.js': content }, expectation)).toBe(reason);
  });
});

describe.skipIf(!works('python3 -c "import pytest"'))('with pytest', () => {
  test.each([
    ['an assertion', 'def test_bug():\n    assert 1 == 2\n', undefined],
    ['a missing module', 'import nowhere\n\ndef test_bug():\n    assert 1 == 2\n', BROKEN_TEST],
    ['an error that nobody reported', 'def test_bug():\n    assert 1 / 0 == 2\n', UNEXPECTED_ERROR],
  ])('checks a test that fails with %s', async (_, content, reason) => {
    const command = 'PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 python3 -m pytest';
    expect(await runAndCheckProof(command, { 'test_bug.py': content })).toBe(reason);
  });
});
