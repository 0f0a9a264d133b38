// Decides whether a change made the result of one test command worse. These functions do no I/O.

import type { AssessmentResult, FailureCause } from '../../engine/assessment.ts';
import { abbreviateList, pluralize } from '../../text/format.ts';
import type { TestFailure } from '../../toolchain/reports/test-results.ts';
import { anyFailed, anyPassed } from '../../toolchain/test-run/run-tests.ts';
import { assessMissingProgram, formatCommand } from '../shared/remedies.ts';
import { subtractFailures, type TestCommandRun } from './run-project-tests.ts';

/** The summary of a `TestCommandRun` on the baseline tree. It is cached, so its fields must keep their names. */
export interface TestBaseline {
  script: string;
  outcome: TestCommandRun['outcome'];
  failures: { key: string }[];
  /** Whether the runner reached its end and named every failure. */
  complete: boolean;
  /** Whether a missing program or a limit ended the command early. */
  interrupted: boolean;
}

export function toTestBaseline(run: TestCommandRun): TestBaseline {
  return {
    script: run.command.script,
    outcome: anyFailed(run) || anyPassed(run) ? run.outcome : 'none',
    failures: run.failures.map(({ key }) => ({ key })),
    complete: run.complete,
    interrupted: Boolean(run.missing || run.stopped),
  };
}

interface TestComparison {
  /** See `BaselineTree.phrase`. */
  phrase: string;
  /** Empty if the baseline tree has no test command. Undefined if its set-up or build fails. */
  baselines: TestBaseline[] | undefined;
}

const MAX_CAUSES = 10;
const RERUN_ALONE_REMEDY =
  'Only the failed tests were rerun. If they keep failing in a full run, another test leaves state behind that breaks them.';

/**
 * Without `comparison`, every failure counts. With it, a failure is excused only if the baseline certainly has it too.
 */
export function compareTestRun(run: TestCommandRun, comparison?: TestComparison): AssessmentResult {
  const sameScript = comparison?.baselines?.filter(({ script }) => script === run.command.script) ?? [];
  // If the change renamed the command, it is compared with all of the old commands.
  const baselines = sameScript.length > 0 ? sameScript : comparison?.baselines;
  const phrase = comparison?.phrase ?? '';
  if (!anyFailed(run)) return assessSuccess(run, baselines ?? [], phrase);

  const command = formatCommand(run.command);
  const failing = baselines?.filter(anyFailed) ?? [];
  const passesOnBaseline = sameScript.length > 0 && failing.length === 0;
  if (run.missing && !passesOnBaseline) return assessMissingProgram(command, run.missing, run.excerpt);
  if (comparison && !baselines) return assessIncomparable(run, `and cannot run ${phrase}`);

  const oldFailures = failing.flatMap(({ failures }) => failures);
  const newFailures = subtractFailures(run.failures, oldFailures);
  if (run.outcome === 'disputed') {
    // The command exits with 0 although its output reports failures. Some suites print such lines on purpose.
    const summary = `${command} succeeded, but ${run.dispute}`;
    const remedy = "Make the test command end with its runner's exit code: a pipe or `|| true` loses it.";
    if (!comparison) return { outcome: 'preexisting', summary };
    if (newFailures.length > 0) return { ...assessFailure(run, newFailures), remedy };
    if (failing.length > 0) return { outcome: 'preexisting', summary: `${summary}, as it does ${phrase}` };
    // If a known runner counted no failure, the line may be output that a passing test prints.
    return { outcome: run.counts ? 'unchecked' : 'failed', summary, remedy, excerpt: run.excerpt };
  }
  if (!failing.every(({ complete }) => complete)) return assessIncomparable(run, `and ${phrase} too`);
  // The runner reached its end on the baseline. If it does not reach its end here, the change broke something more.
  if (failing.length === 0 || newFailures.length > 0 || !run.complete) return assessFailure(run, newFailures);
  const summary = `${countFailing(run.failures, 'also ')} ${phrase} (${listNames(run.failures)})`;
  return { outcome: 'preexisting', summary: run.counts?.passed === 0 ? `${summary}, and no test passes` : summary };
}

function assessSuccess(run: TestCommandRun, baselines: TestBaseline[], phrase: string): AssessmentResult {
  const command = formatCommand(run.command);
  if (!anyPassed(run)) {
    const hadTests = baselines.some(({ outcome }) => outcome !== 'none');
    if (!hadTests) return { outcome: 'absent', summary: `${command} ran no test` };
    const remedy =
      'Restore the tests. If their removal is intended, a maintainer can set `test: false` in .github/sluice.yml.';
    return { outcome: 'failed', summary: `${command} runs tests ${phrase}, and none with this change`, remedy };
  }
  if (!run.counts && baselines.length > 0) {
    const summary = `this change rewrites ${command}, and nothing in its output shows that a test ran`;
    const remedy =
      'Have the command write a JUnit report, or name it under `test:` in .github/sluice.yml on the default branch.';
    return { outcome: 'unchecked', summary, remedy };
  }
  if (run.flaky.length > 0) {
    const summary = `${pluralize(run.flaky.length, 'flaky test')} passed on a rerun (${abbreviateList(run.flaky)})`;
    return { outcome: 'flaky', summary, remedy: run.rerunAlone ? RERUN_ALONE_REMEDY : undefined };
  }
  if (run.passedOnRerun) return { outcome: 'flaky', summary: `${command} is flaky: it failed, and passed on a rerun` };
  return { outcome: 'passed', summary: `${run.counts ? pluralize(run.counts.passed, 'test') : 'the tests'} passed` };
}

function assessFailure({ command, stopped, excerpt }: TestCommandRun, failures: TestFailure[]): AssessmentResult {
  if (stopped) return { outcome: 'failed', summary: `${formatCommand(command)} did not finish`, remedy: stopped };
  if (failures.length === 0) return { outcome: 'failed', summary: `${formatCommand(command)} fails`, excerpt };
  return {
    outcome: 'failed',
    summary: `${countFailing(failures)} (${listNames(failures)})`,
    causes: failures.slice(0, MAX_CAUSES).map(toFailureCause),
    excerpt: failures.some(({ message }) => message) ? undefined : excerpt,
  };
}

function assessIncomparable(run: TestCommandRun, onBaseline: string): AssessmentResult {
  const { causes, excerpt } = assessFailure(run, run.failures);
  const summary = `${formatCommand(run.command)} ${run.stopped ? 'does not finish' : 'fails'} here ${onBaseline}, so the failures cannot be compared`;
  const remedy =
    'Fix the failure on the base branch, or have the test command run to its end and write a JUnit report, so that tests can be compared by name.';
  return { outcome: 'unchecked', summary, remedy: run.stopped ?? remedy, causes, excerpt };
}

export function toFailureCause({ name, message, path, line }: TestFailure): FailureCause {
  return { name, message, path, line };
}

/** Returns text such as "1 test fails" or "2 tests also fail". */
function countFailing({ length }: TestFailure[], adverb = ''): string {
  return `${pluralize(length, 'test')} ${adverb}${length === 1 ? 'fails' : 'fail'}`;
}

function listNames(failures: TestFailure[]): string {
  return abbreviateList(failures.map(({ name }) => name));
}
