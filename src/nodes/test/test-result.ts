// Turns the tests' results on one tree into what the TestRunner reports.

import type { Assessment } from '../../engine/assessment.ts';
import { failedResult, type NodeResult, skippedResult, type TreeTestResult } from '../../engine/result.ts';
import { abbreviateList } from '../../text/format.ts';
import { capitalize } from '../../text/plain.ts';
import { anyPassed } from '../../toolchain/test-run/run-tests.ts';
import type { NodeContext } from '../node-context.ts';
import type { TreeTests } from './assess-tests.ts';
import { combineRuns, describeRuns } from './run-test-suite.ts';

function firstWith({ assessments }: TreeTests, outcome: Assessment['outcome']): Assessment | undefined {
  return assessments.find((each) => each.outcome === outcome);
}

/** Whether the tests vouch for the tree. A failing patch is never pushed, and an untested one needs approval. */
export function testVerdictOf(tests: TreeTests): TreeTestResult {
  const { tree, runs, uncovered } = tests;
  const own = describeRuns(runs);
  const failure = firstWith(tests, 'failed');
  if (failure) return { tree, outcome: 'failed', detail: own.outcome === 'failed' ? own.detail : failure.summary };
  const unchecked = firstWith(tests, 'unchecked');
  if (unchecked) {
    // Where failures cannot be told apart, one of them may be the patch's.
    const fails = runs.some(({ outcome, missing }) => outcome === 'failed' && !missing);
    return { tree, outcome: fails ? 'failed' : 'untested', detail: unchecked.summary };
  }
  const old = firstWith(tests, 'preexisting');
  if (old) return { tree, outcome: 'untested', detail: own.outcome === 'failed' ? old.summary : own.detail };
  if (runs.length === 0)
    return { tree, outcome: 'untested', detail: firstWith(tests, 'absent')?.summary ?? own.detail };
  if (own.outcome !== 'passed' || uncovered.length === 0) return { tree, ...own };
  return {
    tree,
    outcome: 'untested',
    detail: `${own.detail}, but none in the project of ${abbreviateList(uncovered)}`,
  };
}

/** Adds a failed assessment if the tests pass and cover less than `threshold` per cent of the lines. */
export function withCoverage(context: NodeContext, tests: TreeTests, threshold?: number): TreeTests {
  const run = combineRuns(tests.runs);
  if (threshold === undefined || !run || !anyPassed(run)) return tests;
  if (run.coverage === undefined) {
    context.note('coverage_threshold was not checked: the tests wrote no lcov report.');
    return tests;
  }
  const coverage: Assessment = {
    id: `${context.node.id} coverage`,
    name: 'coverage',
    outcome: run.coverage < threshold ? 'failed' : 'passed',
    summary: `${run.coverage.toFixed(1)}% of lines are covered, and coverage_threshold asks for ${threshold}%`,
  };
  return { ...tests, assessments: [...tests.assessments, coverage] };
}

/** The node fails whenever tests fail or cannot run. Only the verdict forgives failures that the merge base has too. */
export function resultOf(context: NodeContext, tests: TreeTests, { verbose }: { verbose: boolean }): NodeResult {
  const { assessments, runs } = tests;
  const run = combineRuns(runs);
  const test = testVerdictOf(tests);
  const summary = capitalize(test.detail);
  const problem = firstWith(tests, 'failed') ?? firstWith(tests, 'unchecked');
  const passed = run !== undefined && anyPassed(run);
  const data = {
    tests_passed: passed && problem?.kind !== 'tests',
    ...run?.counts,
    coverage: run?.coverage,
    failures: run?.failures.slice(0, 50).map(({ name, message, path, line }) => ({ name, message, path, line })),
  };
  const rest = { summary, data, test, assessments, log: test.outcome !== 'passed' || verbose ? tests.log : undefined };
  for (const warning of runs.flatMap(({ warnings }) => warnings)) context.note(warning);

  if (problem || run?.outcome === 'failed') {
    const kind = run?.stopped ? 'timeout' : run && run.outcome !== 'none' ? 'tests_failed' : 'command_failed';
    return failedResult({ kind, message: summary }, { ...rest, allowsFix: test.outcome !== 'failed' || undefined });
  }
  for (const { name, outcome, summary: reason } of assessments) {
    if (outcome === 'absent' && passed) context.reportSkipped(capitalize(name), reason);
  }
  if (passed) return { status: 'success', ...rest };
  context.reportSkipped('Tests', test.detail);
  return skippedResult(summary, rest);
}
