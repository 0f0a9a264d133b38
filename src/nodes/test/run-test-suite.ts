import type { TreeTestResult } from '../../engine/result.ts';
import { abbreviateList, pluralize } from '../../text/format.ts';
import type { TestCounts } from '../../toolchain/reports/test-results.ts';
import { anyFailed, anyPassed, type TestRun } from '../../toolchain/test-run/run-tests.ts';
import type { CommandContext } from '../node-context.ts';
import { BuildFailed, isSetupOrBuildFailure } from '../shared/setup-and-build.ts';
import { type CommandRun, runProjectTests } from './run-project-tests.ts';
import { projectSettingsOf, type TestSettings } from './test-suite.ts';

/** One run of the tests on one tree. */
export interface TestSuiteRun extends TreeTestResult {
  /** Unset if the tests did not get to their end. */
  run?: TestRun;
  log?: string;
}

/**
 * Runs the affected projects' tests once, and compares them with nothing. It is for nodes that check their own edits.
 * Throws if the set-up or the command may not run.
 */
export async function runTestSuite(context: CommandContext, tests: TestSettings, tree: string): Promise<TestSuiteRun> {
  const settings = projectSettingsOf(context, tests);
  const runs: CommandRun[] = [];
  try {
    for (const { path: project, test: commands } of (await context.findProjects(tree, settings)).affected) {
      const target = { tree, project, settings, env: tests.env, timeoutMs: tests.timeoutMs, build: true };
      if (commands.length > 0) runs.push(...(await runProjectTests(context, { target, commands, reruns: 0 })));
    }
  } catch (error) {
    if (!isSetupOrBuildFailure(error)) throw error;
    const outcome = error instanceof BuildFailed ? 'failed' : 'untested';
    return { tree, outcome, detail: error.message.replace(/\.$/, ''), log: error.log };
  }
  for (const warning of runs.flatMap(({ warnings }) => warnings)) context.note(warning);
  const run = combineRuns(runs);
  return { tree, ...describeRuns(runs), run: runs.some(({ stopped }) => stopped) ? undefined : run, log: run?.log };
}

/** Several commands' results as one. The worst of them gives the outcome and the log. */
export function combineRuns(runs: readonly CommandRun[]): CommandRun | undefined {
  const worst =
    runs.find(({ outcome }) => outcome === 'failed') ?? runs.find(anyFailed) ?? runs.find(anyPassed) ?? runs[0];
  if (!worst) return undefined;
  const coverages = runs.flatMap(({ coverage }) => coverage ?? []);
  const byFile = runs.flatMap(({ coverageByFile }) => [...(coverageByFile ?? [])]);
  // A command that only lints or checks types counts no tests, and takes nothing from the others' total.
  const counted = runs.filter((run) => run.counts || anyFailed(run));
  return {
    ...worst,
    counts: totalOf(counted),
    failures: runs.flatMap(({ failures }) => failures),
    altered: [...new Set(runs.flatMap(({ altered }) => altered))],
    coverage: coverages.length > 0 ? Math.min(...coverages) : undefined,
    coverageByFile: coverages.length > 0 ? new Map(byFile) : undefined,
  };
}

/** Undefined unless every run has counts, since a partial sum would be taken for the whole. */
function totalOf(runs: readonly CommandRun[]): TestCounts | undefined {
  if (runs.length === 0 || runs.some(({ counts }) => !counts)) return undefined;
  const sum = (key: keyof TestCounts): number => runs.reduce((total, { counts }) => total + (counts?.[key] ?? 0), 0);
  return { passed: sum('passed'), failed: sum('failed'), skipped: sum('skipped') };
}

/** Whether these runs vouch for the tree that they ran on, whatever the merge base's result is. */
export function describeRuns(runs: readonly CommandRun[]): Omit<TreeTestResult, 'tree'> {
  const run = combineRuns(runs);
  if (!run) return { outcome: 'untested', detail: 'no test command was found' };
  const { outcome, counts, failures, exitCode, coverage, altered, stopped } = run;
  if (stopped) return { outcome: 'failed', detail: stopped.replace(/\.$/, '') };
  if (outcome === 'failed') {
    const names =
      failures.length > 0 ? `: ${abbreviateList(failures.map((failure) => failure.name))}` : ` (exit code ${exitCode})`;
    return {
      outcome,
      detail: `${counts?.failed ? pluralize(Math.max(counts.failed, failures.length), 'test') : 'the tests'} failed${names}`,
    };
  }
  if (outcome === 'disputed') return { outcome: 'untested', detail: `the test command succeeded, but ${run.dispute}` };
  if (outcome === 'none') return { outcome: 'untested', detail: 'the test command found no tests' };
  if (!anyPassed(run)) return { outcome: 'untested', detail: 'the test command succeeded, but no test passed' };
  if (altered.length > 0)
    return { outcome: 'untested', detail: `the tests passed, but rewrote ${abbreviateList(altered)}` };
  const covered = coverage === undefined ? '' : `, ${Math.floor(coverage)}% of lines covered`;
  return { outcome, detail: `${counts ? pluralize(counts.passed, 'test') : 'the tests'} passed${covered}` };
}
