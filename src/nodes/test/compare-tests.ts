// Decides whether a change made one test command's result worse. These functions are pure.
import type { AssessmentResult } from '../../engine/assessment.ts';
import { abbreviateList, pluralize } from '../../text/format.ts';
import { anyFailed, anyPassed } from '../../toolchain/test-run/run-tests.ts';
import { subtractByKey } from '../shared/baseline.ts';
import { formatCommand, installRemedy } from '../shared/remedies.ts';
import type { CommandRun } from './run-project-tests.ts';

/** What is needed of a command's result on the tree that is compared with. It is small enough to store. */
export interface Baseline {
  script: string;
  outcome: CommandRun['outcome'];
  failures: { key: string }[];
  complete: boolean;
  /** A missing program or a limit kept the command from running to its end. */
  interrupted: boolean;
}

export function baselineOf(run: CommandRun): Baseline {
  return {
    script: run.command.script,
    outcome: anyFailed(run) || anyPassed(run) ? run.outcome : 'none',
    failures: run.failures.map(({ key }) => ({ key })),
    complete: run.complete,
    interrupted: Boolean(run.missing || run.stopped),
  };
}

export interface Compared {
  /** Completes a sentence such as "it also fails …". */
  phrase: string;
  /** Empty if that tree has no test command. Undefined if its set-up or build fails. */
  baselines: Baseline[] | undefined;
}

const MAX_CAUSES = 10;
const RERUN_ALONE =
  'Only the failed tests were rerun. If they keep failing in a full run, another test leaves state behind that breaks them.';

/** Without `compared`, every failure counts. A failure is forgiven only if it is certain to be an old one. */
export function compareTestRun(run: CommandRun, compared?: Compared): AssessmentResult {
  const own = compared?.baselines?.filter(({ script }) => script === run.command.script) ?? [];
  // A command that the change renamed is compared with all of the old ones.
  const baselines = own.length > 0 ? own : compared?.baselines;
  const phrase = compared?.phrase ?? '';
  if (!anyFailed(run)) return judgeSuccess(run, baselines ?? [], phrase);

  const failing = baselines?.filter(anyFailed) ?? [];
  if (run.missing && (own.length === 0 || failing.length > 0)) {
    const summary = `${formatCommand(run.command)} needs ${run.missing}, which is not installed`;
    return { outcome: 'unchecked', summary, remedy: installRemedy(run.missing), excerpt: run.excerpt };
  }
  if (compared && !baselines) return uncertain(run, `and cannot run ${phrase}`);
  if (run.outcome === 'disputed') return judgeHiddenFailures(run, compared && failing, phrase);
  if (failing.length === 0) return failure(run, run.failures);
  if (!failing.every(({ complete }) => complete)) return uncertain(run, `and ${phrase} too`);

  const added = subtractByKey(
    run.failures,
    failing.flatMap(({ failures }) => failures),
  );
  // On the other tree the runner got to its end and named every failure. Here it did not, so the change broke more.
  if (added.length > 0 || !run.complete) return failure(run, added);
  return {
    outcome: 'preexisting',
    summary: `${testsFail(run.failures.length, 'also ')} ${phrase} (${namesOf(run.failures)})${run.counts?.passed === 0 ? ', and no test passes' : ''}`,
  };
}

function judgeSuccess(run: CommandRun, baselines: Baseline[], phrase: string): AssessmentResult {
  const command = formatCommand(run.command);
  if (!anyPassed(run)) {
    if (baselines.every(({ outcome }) => outcome === 'none')) {
      return { outcome: 'absent', summary: `${command} ran no test` };
    }
    const remedy =
      'Restore the tests. If their removal is intended, a maintainer can set `test: false` in .github/sluice.yml.';
    return { outcome: 'failed', summary: `${command} runs tests ${phrase}, and none with this change`, remedy };
  }
  if (!run.counts && baselines.length > 0) {
    return {
      outcome: 'unchecked',
      summary: `this change rewrites ${command}, and nothing in its output shows that a test ran`,
      remedy:
        'Have the command write a JUnit report, or name it under `test:` in .github/sluice.yml on the default branch.',
    };
  }
  if (run.flaky.length > 0) {
    return {
      outcome: 'flaky',
      summary: `${pluralize(run.flaky.length, 'flaky test')} passed on a rerun (${abbreviateList(run.flaky)})`,
      remedy: run.rerunAlone ? RERUN_ALONE : undefined,
    };
  }
  if (run.passedOnRerun) return { outcome: 'flaky', summary: `${command} is flaky: it failed, and passed on a rerun` };
  return { outcome: 'passed', summary: `${run.counts ? pluralize(run.counts.passed, 'test') : 'the tests'} passed` };
}

/** The command exits with 0 although its output reports failures. Some suites print such lines on purpose. */
function judgeHiddenFailures(run: CommandRun, failing: Baseline[] | undefined, phrase: string): AssessmentResult {
  const summary = `${formatCommand(run.command)} succeeded, but ${run.dispute}`;
  if (!failing) return { outcome: 'preexisting', summary };
  const added = subtractByKey(
    run.failures,
    failing.flatMap(({ failures }) => failures),
  );
  const remedy = "Make the test command end with its runner's exit code: a pipe or `|| true` loses it.";
  if (added.length > 0) return { ...failure(run, added), remedy };
  if (failing.length > 0) return { outcome: 'preexisting', summary: `${summary}, as it does ${phrase}` };
  // Where a known runner counts no failure, the line may be output that a passing test prints.
  return { outcome: run.counts ? 'unchecked' : 'failed', summary, remedy, excerpt: run.excerpt };
}

function failure(run: CommandRun, failures: CommandRun['failures']): AssessmentResult {
  if (run.stopped)
    return { outcome: 'failed', summary: `${formatCommand(run.command)} did not finish`, remedy: run.stopped };
  if (failures.length === 0)
    return { outcome: 'failed', summary: `${formatCommand(run.command)} fails`, excerpt: run.excerpt };
  return {
    outcome: 'failed',
    summary: `${testsFail(failures.length)} (${namesOf(failures)})`,
    causes: failures.slice(0, MAX_CAUSES).map(({ name, message, path, line }) => ({ name, message, path, line })),
    excerpt: failures.some(({ message }) => message) ? undefined : run.excerpt,
  };
}

function uncertain(run: CommandRun, elsewhere: string): AssessmentResult {
  const { causes, excerpt } = failure(run, run.failures);
  return {
    outcome: 'unchecked',
    summary: `${formatCommand(run.command)} ${run.stopped ? 'does not finish' : 'fails'} here ${elsewhere}, so the failures cannot be compared`,
    remedy:
      run.stopped ??
      'Fix the failure on the base branch, or have the test command run to its end and write a JUnit report, so that tests can be compared by name.',
    causes,
    excerpt,
  };
}

function testsFail(amount: number, adverb = ''): string {
  return `${pluralize(amount, 'test')} ${adverb}${amount === 1 ? 'fails' : 'fail'}`;
}

function namesOf(failures: CommandRun['failures']): string {
  return abbreviateList(failures.map(({ name }) => name));
}
