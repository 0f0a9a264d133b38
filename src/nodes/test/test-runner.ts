import { type Assessment, blocksVerdict } from '../../engine/assessment.ts';
import type { NodeResult, TreeTestResult } from '../../engine/result.ts';
import { pluralize } from '../../text/format.ts';
import { defineNode } from '../define-node.ts';
import { dropFailingFixes } from '../fix/drop-failing-fixes.ts';
import { lintOfPatch } from '../lint/lint-commands.ts';
import { type BaselineTree, mergeBaseBaseline, unpatchedBaseline } from '../shared/baseline.ts';
import { booleanKey, envVarsKey, integerKey, noEffectKey, percentKey, shellKey } from '../shared/config-keys.ts';
import { createTestAssessor, type TreeTests } from './assess-tests.ts';
import { resultOf, testVerdictOf, withCoverage } from './test-result.ts';
import { testSettingsOf } from './test-suite.ts';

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
    env_vars: envVarsKey('Variables to set.'),
    retry_flaky: integerKey(1, 'How often to rerun failed tests. One that then passes is reported as flaky.', 0),
    compare_with_base: booleanKey(
      true,
      'False makes every failing test count, even one that also fails on the merge base.',
    ),
    test_head: booleanKey(
      true,
      'Test the untouched head even when the patched tree passes, so that a fix cannot hide a red head.',
    ),
    max_bisect_runs: integerKey(
      12,
      'The most test runs spent on finding the fixes that break the tests. 0 drops them all.',
      0,
    ),
    coverage_enabled: booleanKey(
      true,
      'False switches `coverage_threshold` off. Coverage is read from the lcov report that the command writes.',
    ),
    coverage_threshold: percentKey(undefined, 'Fail if less than this percentage of lines is covered.'),
    output_verbose: booleanKey(false, 'Keep the output of a passing run too.'),
    coverage_report: noEffectKey('Sluice reads lcov, and the test command decides which reports are written'),
    fail_fast: noEffectKey("put the runner's own flag in test_command"),
    parallel: noEffectKey("put the runner's own flag in test_command"),
  },
  async run(context) {
    const { config, workspace, tree } = context;
    const base = mergeBaseBaseline(context);
    const assessor = createTestAssessor(context, {
      ...testSettingsOf(config),
      reruns: config.retry_flaky ?? 0,
      forgivesOldFailures: config.compare_with_base,
    });
    const threshold = config.coverage_enabled ? config.coverage_threshold : undefined;
    const test = async (at: string, reference?: BaselineTree): Promise<TreeTests> =>
      withCoverage(context, await assessor(at, reference), threshold);
    const report = (tests: TreeTests): NodeResult => resultOf(context, tests, { verbose: config.output_verbose });
    if (tree === workspace.headTree) return report(await test(tree, base));

    /** Whether the patch makes the tests, or a lint command that this run has checked, worse than they are without it. */
    const lint = lintOfPatch(context);
    async function tryPatch(at: string): Promise<TreeTestResult & { log?: string }> {
      const tests = await assessor(at, unpatchedBaseline(context));
      const worse = tests.assessments.find(hasFailed) ?? (await lint(at, unpatchedBaseline(context))).find(hasFailed);
      if (!worse) return { tree: at, outcome: 'passed', detail: '' };
      if (worse.kind === 'lint') return { tree: at, outcome: 'failed', detail: worse.summary, log: worse.excerpt };
      return { ...testVerdictOf(tests), log: tests.log };
    }

    const patched = await tryPatch(tree);
    const skipsHead = !config.test_head && patched.outcome !== 'failed';
    const head = skipsHead ? undefined : await test(workspace.headTree, base);
    const headFailure = head?.assessments.find(hasFailed);

    let kept = tree;
    let dropping: Partial<NodeResult> = {};
    if (patched.outcome === 'failed' && !headFailure) {
      const without = { ...patched, tree: workspace.headTree, outcome: 'passed' as const };
      const remaining = await dropFailingFixes(context, {
        head: without,
        patched,
        test: tryPatch,
        maxRuns: config.max_bisect_runs,
      });
      if ('repair' in remaining) return { status: 'rewind', to: remaining.repair, feedback: remaining.feedback };
      kept = remaining.kept.tree;
      dropping = { patch: await workspace.patch(kept), dropped: remaining.dropped, log: remaining.log };
    }

    const final = await test(kept, base);
    const ofPatch = kept === workspace.headTree ? [] : [...final.assessments, ...(await lint(kept, base))];
    // With `test_head: false`, the result on the patched tree has to stand for the commit's.
    const assessments = [...(head ?? final).assessments, ...ofPatch.map((each) => ({ ...each, tree: kept }))];
    for (const { summary } of ofPatch.filter(({ outcome }) => outcome === 'flaky')) {
      context.note(`A test is flaky. With the fix, ${summary}.`);
    }
    const result = { ...report(final), assessments };
    if (dropping.dropped) {
      return {
        ...result,
        ...dropping,
        summary: `${result.summary} after dropping ${pluralize(dropping.dropped.length, 'fix', 'fixes')}`,
      };
    }
    if (!head || !headFailure) return result;
    if (final.assessments.some(blocksVerdict) || patched.outcome === 'failed') {
      const own = report(head);
      const failing = patched.outcome === 'failed' ? patched : testVerdictOf(final);
      const verdict = { tree, outcome: failing.outcome, detail: failing.detail };
      return { ...own, assessments, summary: `${own.summary}; the fix does not change that`, test: verdict };
    }
    return { ...result, summary: `${result.summary} with the fix; the commit fails without it`, log: head.log };
  },
});

function hasFailed({ outcome }: Assessment): boolean {
  return outcome === 'failed';
}
