// Decides what a model's test shows about a claim. No fix is there to compare with, and other tests may fail already.

import type { TestFailure } from '../../toolchain/reports/test-results.ts';
import { anyFailed, type TestRun } from '../../toolchain/test-run/run-tests.ts';
import { findNewLogLines, whyNoProof } from '../review/proof-failure.ts';
import type { ProofTest } from './ask-for-test.ts';

/** `reason` is a clause. An `invalid` test says nothing about the claim, so the model may write another. */
export type TestJudgement =
  | { outcome: 'fails'; output: string }
  | { outcome: 'passes' }
  | { outcome: 'invalid'; reason: string; output?: string };

interface Evidence {
  /** The run with the new test, and the run without it. */
  run: TestRun;
  baseline: TestRun;
  /** Everything that was written about the claim. */
  claim: string;
  /** Whether a path is a test file that the repository had before. */
  isOldTest(path: string): boolean;
}

export function judgeTest(test: ProofTest, { run, baseline, claim, isOldTest }: Evidence): TestJudgement {
  const idOf = ({ id, name }: TestFailure): string => id ?? name;
  const known = new Set(baseline.failures.map(idOf));
  const failures = run.failures.filter((each) => !known.has(idOf(each)) && !(each.path && isOldTest(each.path)));
  const hasOtherFailures = anyFailed(baseline) || failures.length < run.failures.length;

  if (failures.length === 0 && (!anyFailed(run) || hasOtherFailures)) {
    if (run.counts && baseline.counts && run.counts.passed > baseline.counts.passed) return { outcome: 'passes' };
    const reason = run.counts
      ? 'the test command does not run the test'
      : 'the output does not show that the test fails';
    return { outcome: 'invalid', reason };
  }
  // If an old test has begun to fail, the log's new lines are not all this test's, so they are no evidence.
  const hasFlakyFailure = run.failures.some((each) => !known.has(idOf(each)) && !failures.includes(each));
  const expected = { name: test.test_name, error: test.error, message: claim };
  const reason = whyNoProof({ ...run, failures, log: hasFlakyFailure ? '' : run.log }, baseline, expected);
  const ownMessages = failures.map(({ name, message = '' }) => `${name}\n${message}`).join('\n\n');
  const output = hasOtherFailures ? ownMessages : findNewLogLines(run.log, baseline.log);
  return reason ? { outcome: 'invalid', reason, output } : { outcome: 'fails', output };
}

const TEST_LIBRARY = /^(node:)?(test|assert(\/strict)?|vitest|@jest\/globals|mocha|chai|ava|tap|pytest|unittest)$/;
const JAVASCRIPT_IMPORT = /\b(?:from|import|require)\s*\(?\s*['"]([^'"]+)['"]|\b(?:import|require)\s*\(/g;
const PYTHON_IMPORT = /^[ \t]*(?:from +([\w.]+)|import +([\w., ]+))/gm;

/**
 * Whether a JavaScript or Python test imports only its test library, so that its failure cannot come from the repository's
 * code. In other languages, and with pytest's fixtures, a test can use that code without an import.
 */
export function usesNoCode({ test_path: path, test_content: content }: ProofTest, paths: string[]): boolean {
  const isPython = path.endsWith('.py');
  if (isPython ? paths.some((each) => each.endsWith('conftest.py')) : !/\.[cm]?[jt]sx?$/.test(path)) return false;
  const imports = [...content.matchAll(isPython ? PYTHON_IMPORT : JAVASCRIPT_IMPORT)];
  return imports.every(([, first, second]) => TEST_LIBRARY.test((first ?? second ?? '').trim()));
}
