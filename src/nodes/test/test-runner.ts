import { blocksVerdict } from '../../engine/assessment.ts';
import { defineNode } from '../define-node.ts';
import type { CheckFailure } from '../fix/drop-failing-fixes.ts';
import { describeDropping, dropFailingFixes } from '../fix/drop-failing-fixes.ts';
import { createPatchLinter } from '../lint/lint-commands.ts';
import { mergeBaseBaseline } from '../shared/baseline.ts';
import { booleanKey, envVarsKey, integerKey, noEffectKey, percentKey, shellKey } from '../shared/config-keys.ts';
import { createTestAssessor, findByOutcome } from './assess-tests.ts';
import { assessCoverage, reportTests, toTreeTestResult } from './test-result.ts';
import { toTestSettings } from './test-suite.ts';

export const testRunner = defineNode({
  name: 'TestRunner',
  description: "Builds and tests the pull request's commit and the patched tree, and drops the fixes that break them.",
  capabilities: ['read', 'run'],
  timesEachCommand: true,
  checkKind: 'tests',
  traits: ['pass-or-fail', 'safeguard'],
  role: () => 'check',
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
    coverage_threshold: percentKey(
      undefined,
      "Fail if the tests' lcov report covers less than this percentage of lines.",
    ),
    output_verbose: booleanKey(false, 'Keep the output of a passing run too.'),
    coverage_report: noEffectKey('Sluice reads lcov, and the test command decides which reports are written'),
    fail_fast: noEffectKey("put the runner's own flag in test_command"),
    parallel: noEffectKey("put the runner's own flag in test_command"),
  },
  async run(context) {
    const { config, tree } = context;
    const { headTree } = context.workspace;
    const mergeBase = mergeBaseBaseline(context);
    const assessTests = createTestAssessor(context, {
      ...toTestSettings(config),
      reruns: config.retry_flaky,
      allowsOldFailures: config.compare_with_base,
    });
    const threshold = config.coverage_enabled ? config.coverage_threshold : undefined;
    const testAgainstMergeBase = async (target: string) =>
      assessCoverage(context, await assessTests(target, mergeBase), threshold);
    if (tree === headTree) return reportTests(context, await testAgainstMergeBase(tree));

    const lintPatch = createPatchLinter(context);
    const unpatched = { tree: headTree, phrase: 'without the fix' };
    /** Returns a failure if the tests or the lint commands are worse on `target` than on the pull request's commit. */
    async function findRegression(target: string): Promise<CheckFailure | undefined> {
      const tests = await assessTests(target, unpatched);
      if (findByOutcome(tests.assessments, 'failed')) return { detail: toTreeTestResult(tests).detail, log: tests.log };
      const lintFailure = findByOutcome(await lintPatch(target, unpatched), 'failed');
      return lintFailure && { detail: lintFailure.summary, log: lintFailure.excerpt };
    }

    const regression = await findRegression(tree);
    const head = config.test_head || regression ? await testAgainstMergeBase(headTree) : undefined;
    const headFails = head && findByOutcome(head.assessments, 'failed');
    const bisection = { check: findRegression, maxRuns: config.max_bisect_runs };
    const dropping =
      regression && !headFails ? await dropFailingFixes(context, { ...bisection, failure: regression }) : undefined;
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
