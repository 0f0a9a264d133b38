import { expect, test } from 'vitest';
import { judgeTest, usesNoCode } from '../../src/nodes/prove/judge-test.ts';

const ASSERTION = 'AssertionError [ERR_ASSERTION]: 1 !== 2';
const OLD = { name: 'rounds down', path: 'old.test.js', message: ASSERTION };
const failure = (message, name = 'rounds') => ({ name, id: `new.test.js > ${name}`, path: 'new.test.js', message });
const testRun = (passed, failures = []) => ({
  outcome: failures.length > 0 ? 'failed' : 'passed',
  counts: { passed, failed: failures.length },
  failures,
  log: failures.map(({ name, message }) => `${name}\n${message}`).join('\n'),
});
const judge = (run, baseline) =>
  judgeTest({ test_name: 'rounds' }, { run, baseline, claim: '', isOldTest: (path) => path === OLD.path });

test.each([
  ['an assertion', testRun(1, [failure(ASSERTION)]), testRun(1), 'fails'],
  ['an assertion beside an old failure', testRun(1, [OLD, failure(ASSERTION)]), testRun(1, [OLD]), 'fails'],
  ['a test that passes', testRun(2), testRun(1), 'passes'],
  ['only an old failure', testRun(2, [OLD]), testRun(1, [OLD]), 'passes'],
  ['an old test that is flaky', testRun(1, [OLD]), testRun(1), 'invalid'],
  ['a test that the command does not run', testRun(1), testRun(1), 'invalid'],
  ['a syntax error', testRun(1, [failure('SyntaxError: Unexpected token')]), testRun(1), 'invalid'],
  ['an import error', testRun(1, [failure('Cannot find module ./x')]), testRun(1), 'invalid'],
  ['an unexplained error beside an old assertion', testRun(1, [OLD, failure('Oops')]), testRun(1, [OLD]), 'invalid'],
])('judges %s', (_, run, baseline, outcome) => {
  expect(judge(run, baseline).outcome).toBe(outcome);
});

test.each([
  ['a.test.js', "import test from 'node:test';\nconst assert = require('assert');", [], true],
  ['a.test.js', "import test from 'node:test';\nimport {\n total } from '../cart.js';", [], false],
  ['a.test.js', "const cart = require(require('assert') && path);", [], false],
  ['test_a.py', 'import pytest\ndef test_a():\n    assert False', [], true],
  ['test_a.py', 'import pytest\nfrom cart import total', [], false],
  ['test_a.py', 'import pytest\nimport cart  # the code', [], false],
  ['test_a.py', 'def test_a(client):\n    assert client.get()', ['conftest.py'], false],
  ['a_test.go', 'import "testing"', [], false],
])("knows whether %s uses none of the repository's code: %j", (test_path, test_content, paths, expected) => {
  expect(usesNoCode({ test_path, test_content }, paths)).toBe(expected);
});
