// Turns the assessed tests of one tree into the TestRunner's result.

import type { Assessment } from '../../engine/assessment.ts';
import { failedResult, type NodeResult, skippedResult, type TreeTestResult } from '../../engine/result.ts';
import { abbreviateList } from '../../text/format.ts';
import { capitalize } from '../../text/plain.ts';
import { anyPassed } from '../../toolchain/test-run/run-tests.ts';
import type { NodeContext } from '../node-context.ts';
import type { AssessedTests } from './assess-tests.ts';
import { findByOutcome } from './assess-tests.ts';
import { toFailureCause } from './compare-tests.ts';
import { combineTestRuns, describeTestRun } from './run-test-suite.ts';

/** Decides whether the tree counts as tested. A failed patch is never pushed, and an untested patch needs approval. */
export function toTreeTestResult({ tree, runs, assessments, untestedFiles }: AssessedTests): TreeTestResult {
  const { outcome, detail } = describeTestRun(combineTestRuns(runs));
  const failed = findByOutcome(assessments, 'failed');
  if (failed) return { tree, outcome: 'failed', detail: outcome === 'failed' ? detail : failed.summary };
  const unchecked = findByOutcome(assessments, 'unchecked');
  if (unchecked) {
    // If the failures cannot be compared with the baseline's, the patch may have caused one of them.
    const hasFailures = runs.some((run) => run.outcome === 'failed' && !run.missing);
    return { tree, outcome: hasFailures ? 'failed' : 'untested', detail: unchecked.summary };
  }
  const untested = (reason: string): TreeTestResult => ({ tree, outcome: 'untested', detail: reason });
  const preexisting = findByOutcome(assessments, 'preexisting');
  if (preexisting) return untested(outcome === 'failed' ? preexisting.summary : detail);
  if (runs.length === 0) return untested(findByOutcome(assessments, 'absent')?.summary ?? detail);
  if (outcome !== 'passed' || untestedFiles.length === 0) return { tree, outcome, detail };
  return untested(`${detail}, but none in the project of ${abbreviateList(untestedFiles)}`);
}

/** If the tests pass, adds an assessment of whether they cover at least `threshold` percent of the lines. */
export function assessCoverage(context: NodeContext, tests: AssessedTests, threshold?: number): AssessedTests {
  const run = combineTestRuns(tests.runs);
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

/**
 * The node fails whenever tests fail or cannot run. Only the run's verdict excuses failures that the merge base has
 * too.
 */
export function reportTests(context: NodeContext<{ output_verbose: boolean }>, tests: AssessedTests): NodeResult {
  const { assessments, runs } = tests;
  const run = combineTestRuns(runs);
  const test = toTreeTestResult(tests);
  const summary = capitalize(test.detail);
  const problem = findByOutcome(assessments, 'failed') ?? findByOutcome(assessments, 'unchecked');
  const passed = run !== undefined && anyPassed(run);
  const data = {
    tests_passed: passed && problem?.kind !== 'tests',
    ...run?.counts,
    coverage: run?.coverage,
    failures: run?.failures.slice(0, 50).map(toFailureCause),
  };
  const log = test.outcome !== 'passed' || context.config.output_verbose ? tests.log : undefined;
  const fields = { summary, data, test, assessments, log };
  for (const warning of runs.flatMap(({ warnings }) => warnings)) context.note(warning);

  if (problem || run?.outcome === 'failed') {
    const kind = run && run.outcome !== 'none' ? 'tests_failed' : 'command_failed';
    const allowsFix = test.outcome !== 'failed' || undefined;
    return failedResult({ kind: run?.stopped ? 'timeout' : kind, message: summary }, { ...fields, allowsFix });
  }
  if (!passed) {
    context.reportSkipped('Tests', test.detail);
    return skippedResult(summary, fields);
  }
  for (const each of assessments) {
    if (each.outcome === 'absent') context.reportSkipped(capitalize(each.name), each.summary);
  }
  return { status: 'success', ...fields };
}
