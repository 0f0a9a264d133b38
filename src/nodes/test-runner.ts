import { failed, type NodeResult, skipped } from '../engine/result.ts';
import { capitalised } from '../text/plain.ts';
import { count } from '../text/units.ts';
import { anyPassed } from '../toolchain/tests.ts';
import { flag, noEffect, percent, script, type Variables, variables, whole } from './keys.ts';
import { defineNode, type NodeContext } from './node-type.ts';
import { salvage } from './testing/salvage.ts';
import { findSuite } from './testing/suite.ts';
import { runTrial, type Trial } from './testing/trial.ts';

interface Config {
  test_command: string;
  env_vars: Variables;
  retry_flaky?: number;
  test_head: boolean;
  max_bisect_runs: number;
  coverage_enabled: boolean;
  coverage_threshold?: number;
  output_verbose: boolean;
}

export const testRunner = defineNode<Config>({
  name: 'TestRunner',
  description: 'Runs the tests on the patched tree and on the head, and drops the fixes that break them.',
  capabilities: ['read', 'run'],
  timesEachCommand: true,
  role: () => 'judge',
  keys: {
    test_command: script('auto', '`auto` finds it for npm, pnpm, yarn, pytest, Go and Cargo.'),
    env_vars: variables('Variables to set.'),
    retry_flaky: whole(
      undefined,
      'How often to rerun red tests. By default once for a patched tree, and never for the head.',
      0,
    ),
    test_head: flag(
      true,
      'Test the untouched head even when the patched tree passes, so that a fix cannot hide a red head.',
    ),
    max_bisect_runs: whole(
      12,
      'The most test runs spent on finding the fixes that break the tests. 0 drops them all.',
      0,
    ),
    coverage_enabled: flag(
      true,
      'False switches `coverage_threshold` off. Coverage is read from the lcov report that the command writes.',
    ),
    coverage_threshold: percent(undefined, 'Fail if less than this percentage of lines is covered.'),
    output_verbose: flag(false, 'Keep the output of a passing run too.'),
    coverage_report: noEffect('Sluice reads lcov, and the test command decides which reports are written'),
    fail_fast: noEffect("put the runner's own flag in test_command"),
    parallel: noEffect("put the runner's own flag in test_command"),
  },
  async run(context) {
    const { config, workspace, tree } = context;

    /** A fix may add the test command or take it away, so each tree is tested by its own. */
    async function test(at: string): Promise<Trial> {
      const suite = await findSuite(workspace.files(at), config);
      if (!suite) return { tree: at, outcome: 'untested', detail: 'no test command was found; set test_command' };
      const trial = await runTrial(context, suite, at);
      // Failures that the exit code hides may be the suite's usual noise. If the head has none, they are the patch's.
      const suspect = trial.run?.outcome === 'disputed' && at !== workspace.headTree;
      return suspect && (await testHead()).run?.outcome === 'passed' ? { ...trial, outcome: 'failed' } : trial;
    }

    async function testPatiently(at: string, reruns: number): Promise<Trial> {
      const first = await test(at);
      let trial = first;
      for (let left = reruns; left > 0 && trial.outcome === 'failed' && !trial.timedOut; left--) trial = await test(at);
      if (first.outcome !== trial.outcome)
        context.note(`A test is flaky: at first ${first.detail}, and on a rerun ${trial.detail}.`);
      return trial;
    }

    let headTrial: Promise<Trial> | undefined;
    function testHead(): Promise<Trial> {
      headTrial ??= testPatiently(workspace.headTree, config.retry_flaky ?? 0);
      return headTrial;
    }

    if (tree === workspace.headTree) return resultOf(context, await testHead());

    const patched = await testPatiently(tree, config.retry_flaky ?? 1);
    if (patched.outcome !== 'failed') {
      const head = config.test_head ? await testHead() : undefined;
      const result = resultOf(context, patched);
      if (head?.outcome !== 'failed') return result;
      return {
        ...result,
        summary: `${result.summary} with the fix; the head fails without it`,
        headFailure: head.detail,
        log: head.log,
      };
    }

    const head = await testHead();
    if (head.outcome === 'failed') {
      const result = resultOf(context, head);
      return { ...result, summary: `${result.summary}; the fix does not mend that`, test: verdictOf(patched) };
    }
    const rescue = await salvage(context, { head, patched, test, maxRuns: config.max_bisect_runs });
    if ('repair' in rescue) return { status: 'rewind', to: rescue.repair, feedback: rescue.feedback };
    const result = resultOf(context, rescue.kept);
    return {
      ...result,
      summary: `${result.summary} after dropping ${count(rescue.dropped.length, 'fix', 'fixes')}`,
      patch: await workspace.patch(rescue.kept.tree),
      dropped: rescue.dropped,
      log: rescue.log,
    };
  },
});

function verdictOf({ tree, outcome, detail }: Trial): NodeResult['test'] {
  return { tree, outcome, detail };
}

function resultOf({ config, note, leaveOut }: NodeContext<Config>, trial: Trial): NodeResult {
  const { run, outcome, detail } = trial;
  const summary = capitalised(detail);
  const data = {
    tests_passed: run !== undefined && anyPassed(run),
    ...run?.counts,
    coverage: run?.coverage,
    failures: run?.failures.slice(0, 50),
  };
  const rest = {
    summary,
    data,
    test: verdictOf(trial),
    log: outcome !== 'passed' || config.output_verbose ? trial.log : undefined,
  };
  if (outcome === 'failed')
    return failed({ kind: trial.timedOut ? 'timeout' : 'tests_failed', message: summary }, rest);
  if (!run || !anyPassed(run)) {
    leaveOut('Tests', detail);
    return skipped(summary, rest);
  }

  const threshold = config.coverage_enabled ? config.coverage_threshold : undefined;
  if (threshold !== undefined && run.coverage === undefined)
    note('coverage_threshold was not checked: the tests wrote no lcov report.');
  if (threshold !== undefined && run.coverage !== undefined && run.coverage < threshold) {
    const message = `${run.coverage.toFixed(1)}% of lines are covered, and coverage_threshold asks for ${threshold}%`;
    return failed({ kind: 'tests_failed', message }, { ...rest, summary: message });
  }
  return { status: 'success', ...rest };
}
