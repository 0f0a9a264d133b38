// Runs one project's changed tests with and without the change, and decides what the results show.

import { CommandRefusedError } from '../../policy/commands.ts';
import { abbreviateList } from '../../text/format.ts';
import { errorExcerpt } from '../../toolchain/error-excerpt.ts';
import type { Project, ProjectCommand } from '../../toolchain/projects/project.ts';
import { anyFailed, anyPassed } from '../../toolchain/test-run/run-tests.ts';
import { SetupFailed } from '../../workspace/checkout-pool.ts';
import type { Workspace } from '../../workspace/workspace.ts';
import { BuildFailed, ignoreSetupOrBuildFailure } from '../shared/setup-and-build.ts';
import { subtractFailures } from '../test/run-project-tests.ts';
import type { ChangedTest } from './changed-tests.ts';
import { failsForMissingCode, showsMissingCode } from './missing-code.ts';
import { selectTestFiles } from './select-tests.ts';
import type { TestLauncher, TimedTestRun } from './test-launcher.ts';
import { buildTreesWithOldSource, spoilFiles } from './test-trees.ts';

/** What the changed tests of one project do without the change. */
export type ProjectResult =
  /** `tests` has the names of the tests that fail, if the runner prints names. */
  | { outcome: 'covered'; tests: string[]; log: string }
  | { outcome: 'missing_code'; log: string }
  | { outcome: 'not_covered' }
  | { outcome: 'not_checked'; reason: string; log?: string };

export interface ProjectCheck {
  workspace: Workspace;
  launcher: TestLauncher;
  project: Project;
  /** Empty if only fixtures changed. */
  tests: ChangedTest[];
  /** Set if fixtures changed that other tests may read. */
  hasOtherData: boolean;
}

/** The commands that run the changed tests, and their result on the pull request's commit. */
interface HeadRun {
  commands: ProjectCommand[];
  /** Whether the commands run only the changed test files. */
  isSelection: boolean;
  run: TimedTestRun;
}

/** A test for a hang never ends on the old source, so the time there is limited by the time on the head commit. */
const OLD_SOURCE_TIMEOUT = { factor: 5, minimumMs: 60_000 };
const SKIPS_TEST = /skip|xfail|\btodo\b|\bx(it|test|describe)\b|@(Disabled|Enabled|Ignore)|\bassume[A-Z]|#\[ignore/i;
const ASSERTS_TYPES =
  /\b(expectTypeOf|expect(Not)?(Type|Assignable)|assert_?[tT]ype|reveal_type)\b|@ts-expect-error|\bExpect<|\bassertEqual</;

const notChecked = (reason: string, log?: string): ProjectResult => ({ outcome: 'not_checked', reason, log });

export async function checkProject(check: ProjectCheck): Promise<ProjectResult> {
  const selection = await runSelectionOnHead(check);
  const result = await compareWithOldSource(check, selection ?? (await runAllOnHead(check)));
  if (result.outcome !== 'not_covered' || !selection || !check.hasOtherData) return result;
  return compareWithOldSource(check, await runAllOnHead(check));
}

/** Returns undefined if the changed files cannot be run alone, for example because a script must prepare them first. */
async function runSelectionOnHead({ workspace, launcher, project, tests }: ProjectCheck): Promise<HeadRun | undefined> {
  const commands = tests.length > 0 && selectTestFiles(project.test, tests);
  if (!commands) return undefined;
  try {
    const run = await launcher.run({ project, commands, tree: workspace.headTree });
    const ranTests = anyPassed(run) || (run.complete && (run.counts?.passed ?? 0) > 0) || run.outcome === 'none';
    return ranTests || run.stopped ? { commands, isSelection: true, run } : undefined;
  } catch (error) {
    if (!(error instanceof CommandRefusedError)) throw error;
    return undefined;
  }
}

async function runAllOnHead({ workspace, launcher, project }: ProjectCheck): Promise<HeadRun> {
  const commands = project.test;
  return { commands, isSelection: false, run: await launcher.run({ project, commands, tree: workspace.headTree }) };
}

async function compareWithOldSource(check: ProjectCheck, head: HeadRun): Promise<ProjectResult> {
  const { run } = head;
  if (run.stopped) return notChecked(`they did not finish. ${run.stopped}`);
  if (run.missing) return notChecked(`${run.missing} is not installed`);
  if (anyFailed(run) && !run.complete) return notChecked("the test command fails on the pull request's commit");
  if (!anyFailed(run) && !anyPassed(run)) return notChecked('no test ran');

  let result: ProjectResult | undefined;
  for (const tree of await buildTreesWithOldSource(check.workspace)) {
    const next = await checkTree(check, head, tree).catch(explainPreparationFailure);
    if (next.outcome === 'covered' || next.outcome === 'not_covered') return next;
    if (result?.outcome !== 'missing_code') result = next;
  }
  return result ?? notChecked('no test ran');
}

function explainPreparationFailure(error: unknown): ProjectResult {
  if (error instanceof SetupFailed) return notChecked('set-up fails without the change', error.log);
  if (!(error instanceof BuildFailed)) throw error;
  const log = errorExcerpt(error.log);
  return showsMissingCode(error.log)
    ? { outcome: 'missing_code', log }
    : notChecked('the build fails without the change', log);
}

async function checkTree(check: ProjectCheck, head: HeadRun, tree: string): Promise<ProjectResult> {
  const timeoutMs = Math.max(OLD_SOURCE_TIMEOUT.minimumMs, OLD_SOURCE_TIMEOUT.factor * head.run.slowestMs);
  const runOn = (target: string): Promise<TimedTestRun> =>
    check.launcher.run({ project: check.project, commands: head.commands, tree: target, setupTree: tree, timeoutMs });

  const old = await runOn(tree);
  if (old.stopped) return notChecked('they reached a time or memory limit without the change, so they may hang there');
  if (old.missing) return notChecked(`${old.missing} is not installed without the change`);
  const failures = subtractFailures(old.failures, head.run.failures);
  const failsWithoutNames = anyFailed(old) && old.failures.length === 0;
  if (failures.length === 0 && !failsWithoutNames) {
    const doubt = findDoubt(check.tests, head.run, old);
    if (doubt) return notChecked(doubt);
    if (check.tests.length === 0)
      return notChecked('only fixtures changed, and Sluice cannot tell whether a test reads them');
    const didRun = head.isSelection || (await runsChangedFiles(check, tree, old, runOn));
    return didRun ? { outcome: 'not_covered' } : notChecked('the test command does not run them');
  }

  const { log } = old;
  const wrong = failures.filter((failure) => !failsForMissingCode(failure, log));
  if (failsWithoutNames ? showsMissingCode(log) : wrong.length === 0) return { outcome: 'missing_code', log };
  if (failsWithoutNames && (anyFailed(head.run) || old.counts?.failed === 0)) {
    return notChecked('the test command fails without the change, but no test does', log);
  }
  const again = await runOn(tree);
  if (again.stopped)
    return notChecked(`they failed without the change, but the rerun did not finish. ${again.stopped}`, log);
  const repeated = subtractFailures(wrong, subtractFailures(wrong, again.failures));
  if (failsWithoutNames ? anyFailed(again) : repeated.length > 0) {
    return { outcome: 'covered', tests: repeated.map(({ name }) => name), log };
  }
  return notChecked('they are flaky: without the change they failed, and then passed on a rerun', log);
}

/** Call this if no test fails only without the change. Returns a reason why the tests may cover it all the same. */
function findDoubt(tests: ChangedTest[], head: TimedTestRun, old: TimedTestRun): string | undefined {
  const failing = head.failures.filter(({ path }) => !path || tests.some((test) => test.path === path));
  if (failing.length > 0) {
    return `${abbreviateList(failing.map(({ name }) => name))} did not pass on the pull request's commit`;
  }
  const ranFewer = (old.counts?.passed ?? 0) < (head.counts?.passed ?? 0);
  if (ranFewer || old.outcome === 'none') return 'fewer tests ran without the change than with it';
  if (old.counts?.skipped && tests.some(maySkipChangedTest)) return 'some of them were skipped';
  const assertsTypes = tests.some(({ addedText }) => ASSERTS_TYPES.test(addedText));
  return assertsTypes ? 'they assert types, which only a type checker can fail' : undefined;
}

/** Looks at the added lines, and at the lines before them back to the last blank line, where a decorator would be. */
function maySkipChangedTest({ text, addedText, line }: ChangedTest): boolean {
  const before =
    text
      .split('\n')
      .slice(0, line)
      .join('\n')
      .split(/\n\s*\n/)
      .at(-1) ?? '';
  return (
    SKIPS_TEST.test(`${before}\n${addedText}`) || /^(pytestmark|@Disabled|describe\.skip)|\bimportorskip\b/m.test(text)
  );
}

/**
 * A command that passes may never load the changed files. It does load them if fewer tests pass without these files or,
 * for a runner that does not count its tests, if a syntax error in them fails it.
 */
async function runsChangedFiles(
  { workspace, tests }: ProjectCheck,
  tree: string,
  old: TimedTestRun,
  runOn: (tree: string) => Promise<TimedTestRun>,
): Promise<boolean> {
  const paths = tests.map(({ path }) => path);
  const spoiled = await spoilFiles(workspace, tree, paths, old.counts ? 'delete' : 'break');
  const run = await runOn(spoiled).catch(ignoreSetupOrBuildFailure);
  if (!run || run.stopped) return false;
  return old.counts ? (run.counts?.passed ?? 0) < old.counts.passed : anyFailed(run);
}
