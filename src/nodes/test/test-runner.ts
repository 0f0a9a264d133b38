import { type Assessment, blocksVerdict } from '../../engine/assessment.ts';
import { keptFixes } from '../../engine/fixes.ts';
import { failedResult, type NodeResult, skippedResult, type TreeTestResult } from '../../engine/result.ts';
import { abbreviateList } from '../../text/format.ts';
import { capitalize } from '../../text/plain.ts';
import { anyPassed } from '../../toolchain/test-run/run-tests.ts';
import { defineNode } from '../define-node.ts';
import { type CheckFailure, describeDropping, dropFailingFixes } from '../fix/drop-failing-fixes.ts';
import { createPatchLinter } from '../lint/lint-commands.ts';
import type { NodeContext } from '../node-context.ts';
import { hasMigration, mergeBaseBaseline } from '../shared/baseline.ts';
import {
  booleanKey,
  envVarsKey,
  integerKey,
  noEffectKey,
  onlyWith,
  percentKey,
  shellKey,
} from '../shared/config-keys.ts';
import { type AssessedTests, type AssessorOptions, createTestAssessor, findByOutcome } from './assess-tests.ts';
import { toFailureCause } from './compare-tests.ts';
import { precomputeTests } from './kept-runs.ts';
import { combineTestRuns, describeTestRun, type TestConfig, toTestSettings } from './test-suite.ts';

export const testRunner = defineNode({
  name: 'TestRunner',
  description: "Builds and tests the pull request's commit and the patched tree, and drops the fixes that break them.",
  capabilities: ['read', 'run'],
  timesEachCommand: true,
  checkKind: 'tests',
  traits: ['pass-or-fail', 'safeguard'],
  role: () => 'check',
  checksHead: (config) => config.test_head,
  resultKeys: ['tests_passed', 'passed', 'failed', 'skipped', 'coverage', 'failures'],
  keys: {
    test_command: shellKey('auto', "`auto` runs each affected project's configured or detected tests."),
    env_vars: envVarsKey('Environment variables for the build and the tests.'),
    retry_flaky: integerKey(1, 'How often to rerun failed tests. A test that then passes is reported as flaky.', 0),
    compare_with_base: booleanKey(true, 'If false, a failing test counts even if it also fails on the merge base.'),
    test_head: booleanKey(true, "Always test the pull request's own commit too, so that a fix cannot hide a failure."),
    max_bisect_runs: integerKey(
      12,
      'The most test runs for finding the fixes that break the tests. 0 drops all fixes.',
      0,
    ),
    coverage_enabled: booleanKey(true, 'If false, `coverage_threshold` is ignored.'),
    coverage_threshold: onlyWith(
      { coverage_enabled: [true] },
      percentKey(undefined, "Fail if the tests' lcov report covers less than this percentage of lines."),
    ),
    output_verbose: booleanKey(false, 'Keep the output of a passing run too.'),
    coverage_report: noEffectKey('Sluice reads lcov, and the test command decides which reports are written'),
    fail_fast: noEffectKey("put the runner's own flag in test_command"),
    parallel: noEffectKey("put the runner's own flag in test_command"),
  },
  async precompute(context) {
    const assessTests = createTestAssessor(context, { ...toAssessorOptions(context.config), keepsRuns: true });
    await precomputeTests(context, () => assessTests(context.workspace.headTree, mergeBaseBaseline(context)));
  },
  async run(context) {
    const { config, tree } = context;
    const { headTree } = context.workspace;
    const mergeBase = mergeBaseBaseline(context);
    const assessTests = createTestAssessor(context, toAssessorOptions(config));
    const threshold = config.coverage_enabled ? config.coverage_threshold : undefined;
    const testAgainstMergeBase = async (target: string) =>
      assessCoverage(context, await assessTests(target, mergeBase), threshold);
    if (tree === headTree) return reportTests(context, await testAgainstMergeBase(tree));

    const lintPatch = createPatchLinter(context);
    const hasRepair = keptFixes(context.ancestors).some((fix) => fix.repair);
    // A patch with a repair must make the checks pass. Any other patch must only not make them worse.
    const unpatched = hasRepair && mergeBase ? mergeBase : { tree: headTree, phrase: 'without the fix' };
    /** Returns a failure if the tests or the lint commands are worse on `target` than on `unpatched`. */
    async function findRegression(target: string): Promise<CheckFailure | undefined> {
      const tests = await assessTests(target, unpatched);
      if (findByOutcome(tests.assessments, 'failed')) return { detail: toTreeTestResult(tests).detail, log: tests.log };
      const lintFailure = findByOutcome(await lintPatch(target, unpatched), 'failed');
      return lintFailure && { detail: lintFailure.summary, log: lintFailure.excerpt };
    }

    const regression = await findRegression(tree);
    const onHead = config.test_head || regression ? await testAgainstMergeBase(headTree) : undefined;
    const isMigrated = onHead && !regression && needsMigration(context, onHead, await testAgainstMergeBase(tree));
    if (isMigrated) context.note('The tests pass only on the migrated code, so only that result counts.');
    const head = isMigrated ? undefined : onHead;
    const headFails = head && findByOutcome(head.assessments, 'failed');
    const bisection = { check: findRegression, maxRuns: config.max_bisect_runs };
    const dropping =
      regression && (!headFails || hasRepair)
        ? await dropFailingFixes(context, { ...bisection, failure: regression })
        : undefined;
    if (dropping && 'status' in dropping) return dropping;

    const finalTree = dropping?.patch.tree ?? tree;
    const final = await testAgainstMergeBase(finalTree);
    const onPatch = finalTree === headTree ? [] : [...final.assessments, ...(await lintPatch(finalTree, mergeBase))];
    // With `test_head: false`, the result on the patched tree is also used as the result for the pull request's commit.
    const assessments = [...(head ?? final).assessments, ...onPatch.map((each) => ({ ...each, tree: finalTree }))];
    for (const { outcome, summary } of onPatch) {
      if (outcome === 'flaky') context.note(`A test is flaky. With the fix, ${summary}.`);
    }
    const result = { ...reportTests(context, final), assessments };
    const stillFails = hasRepair && findByOutcome(onPatch, 'failed');
    if (stillFails) {
      const test = { tree: finalTree, outcome: 'failed' as const, detail: stillFails.summary };
      const message = `The repair is not offered, because with it ${stillFails.summary}`;
      return failedResult({ kind: 'tests_failed', message }, { assessments, test, log: final.log });
    }
    if (dropping) return { ...result, ...dropping, summary: describeDropping(result.summary, dropping) };
    if (!headFails) return result;
    if (!regression && !final.assessments.some(blocksVerdict)) {
      return { ...result, summary: `${result.summary} with the fix; the commit fails without it`, log: head.log };
    }
    const headResult = reportTests(context, head);
    const test = regression ? { tree, outcome: 'failed' as const, detail: regression.detail } : toTreeTestResult(final);
    return { ...headResult, assessments, summary: `${headResult.summary}; the fix does not change that`, test };
  },
});

/** Whether the tests pass with a migration, and fail without it for a reason that the pull request did not cause. */
function needsMigration(context: NodeContext, head: AssessedTests, patched: AssessedTests): boolean {
  const passes = ({ assessments }: AssessedTests): boolean =>
    !assessments.some((each) => blocksVerdict(each) || each.outcome === 'preexisting');
  const isBrokenByChange = mergeBaseBaseline(context) && findByOutcome(head.assessments, 'failed');
  return hasMigration(context) && passes(patched) && !passes(head) && !isBrokenByChange;
}

function toAssessorOptions(config: TestConfig & { retry_flaky: number; compare_with_base: boolean }): AssessorOptions {
  return { ...toTestSettings(config), reruns: config.retry_flaky, allowsOldFailures: config.compare_with_base };
}

/** Decides whether the tree counts as tested. A failed patch is never pushed, and an untested patch needs approval. */
function toTreeTestResult({ tree, runs, assessments, untestedFiles }: AssessedTests): TreeTestResult {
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
function assessCoverage(context: NodeContext, tests: AssessedTests, threshold?: number): AssessedTests {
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
function reportTests(context: NodeContext<{ output_verbose: boolean }>, tests: AssessedTests): NodeResult {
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
