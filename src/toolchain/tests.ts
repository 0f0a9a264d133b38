import { randomUUID } from 'node:crypto';
import { decodeText } from '../text/decode.ts';
import { plain, tail } from '../text/plain.ts';
import type { Command, CommandResult, Folder } from '../workspace/command.ts';
import { errorExcerpt } from './error-excerpt.ts';
import { failureLine } from './reports/failure-lines.ts';
import { percentByFile, percentCovered } from './reports/lcov.ts';
import { readable, readSummaries } from './reports/summaries.ts';
import { combineResults, type TestCounts, type TestFailure, type TestResults } from './reports/test-results.ts';
import { quote } from './shell.ts';
import { createdReports, earlierReports, readTestReports } from './test-reports.ts';

export interface TestRun {
  /**
   * `none`: the runner said that it found no tests, or skipped them all.
   * `disputed`: the command succeeded, and its runner reported failures.
   */
  outcome: 'passed' | 'failed' | 'none' | 'disputed';
  /** With `disputed`: what speaks against the exit code. */
  dispute?: string;
  exitCode: number;
  /** With paths from the root. If tests failed, it ends with them. */
  log: string;
  counts?: TestCounts;
  failures: TestFailure[];
  /** True only if `failures` names everything that made the command fail, and the runner did not stop early. */
  complete: boolean;
  /** The tests that the runner itself retried, and that then passed. */
  flaky: string[];
  /** If the run failed and `failures` may not explain it: the lines of the log that most likely show the cause. */
  excerpt?: string;
  /** Per cent of lines. */
  coverage?: number;
  /** The same for each file that a report names. */
  coverageByFile?: Map<string, number>;
  warnings: string[];
}

export { missingProgram } from './missing-program.ts';

/** `definition` is the script with package scripts and Make targets expanded. */
export type TestCommand = Command & { definition?: string };

const PYTEST_USAGE_ERROR = 4;
const PYTEST_NO_TESTS = 5;
/** A report may show no more of a log than this. */
const END = { lines: 25, bytes: 4000 };
const MAX_REPEATED_FAILURES = 3;

/** Only the exit code makes a run red. Reports can keep it from being green. */
export async function runTests(folder: Folder, test: TestCommand): Promise<TestRun> {
  const earlier = await earlierReports(folder);
  const pytestReport = `${folder.scratch}/pytest-junit-${randomUUID()}.xml`;
  const result = await runAskingPytest(folder, test, pytestReport);

  // The folder is gone by the time that anyone reads this, and paths from the root are what they can follow.
  const fromRoot = (text: string): string =>
    text.replaceAll(`file://${folder.root}/`, '').replaceAll(`${folder.root}/`, '');
  const log = fromRoot(result.log);

  const own = await readTestReports(folder, await createdReports(folder), earlier);
  const pytest = await readTestReports(folder, [pytestReport]);
  const outputs = [fromRoot(decodeText(result.stdout)), log].map(readable);
  const others = own.junit.length > 0 ? own.junit : readSummaries(outputs);
  const results = combineResults([...others, ...pytest.junit]);
  const coverage = percentCovered(own.lcov);
  const dispute = result.exitCode === 0 ? disputeIn(outputs, [...own.junit, ...pytest.junit]) : undefined;
  const outcome = dispute ? 'disputed' : outcomeOf(result, results, pytest.junit.length > 0);
  return {
    outcome,
    ...(dispute && { dispute }),
    exitCode: result.exitCode,
    log: anyFailed({ outcome }) ? endingInFailures(log, results.failures) : log,
    ...results,
    complete: outcome === 'failed' && results.failures.length > 0 && results.failures.length === results.counts?.failed,
    flaky: [],
    ...(anyFailed({ outcome }) && { excerpt: errorExcerpt(log) }),
    ...(coverage !== undefined && { coverage, coverageByFile: percentByFile(own.lcov) }),
    warnings: [...own.warnings, ...pytest.warnings, ...warningsOn(result, results, outcome)],
  };
}

/** The command that reruns only the failed tests. Undefined if the whole command must be rerun. */
export function rerunCommand(_command: TestCommand, _run: TestRun): TestCommand | undefined {
  return undefined;
}

/** A runner that skips every test exits with 0 as well. */
export function anyPassed({ outcome, counts }: TestRun): boolean {
  return outcome === 'passed' && counts?.passed !== 0;
}

/** By the exit code, or by the runner's own word. */
export function anyFailed(run: Pick<TestRun, 'outcome'> | undefined): boolean {
  return run?.outcome === 'failed' || run?.outcome === 'disputed';
}

/** Only pytest reads this variable, so it can go to any command, such as a `make test` that ends in pytest. */
async function runAskingPytest(folder: Folder, asWritten: TestCommand, report: string): Promise<CommandResult> {
  const { script: command, env } = asWritten;
  const options = env?.PYTEST_ADDOPTS ?? '';
  if (/junit/.test(command + options)) return folder.run(asWritten);
  const PYTEST_ADDOPTS = `${options} --junitxml=${quote(report)}`.trim();
  const result = await folder.run({ ...asWritten, env: { ...env, PYTEST_ADDOPTS } });
  // A repository can switch pytest's JUnit plugin off.
  const refused = result.exitCode === PYTEST_USAGE_ERROR && /unrecognized arguments: .*--junitxml/.test(result.log);
  return refused ? folder.run(asWritten) : result;
}

function disputeIn(outputs: string[], reports: TestResults[]): string | undefined {
  const line = failureLine(outputs);
  if (line) return `it printed "${line}"`;
  const [failure] = reports.flatMap(({ failures }) => failures);
  return failure && `a JUnit report says that ${failure.name} failed`;
}

function outcomeOf({ exitCode, log }: CommandResult, { counts }: TestResults, pytestRan: boolean): TestRun['outcome'] {
  const ran = counts ? counts.passed + counts.failed : 0;
  if (exitCode === 0) return counts && ran === 0 ? 'none' : 'passed';
  const saysPytest = pytestRan || /\b(no tests ran|deselected) in [\d.]+s/.test(log);
  return exitCode === PYTEST_NO_TESTS && saysPytest && ran === 0 ? 'none' : 'failed';
}

function warningsOn({ exitCode, log }: CommandResult, { counts }: TestResults, outcome: TestRun['outcome']): string[] {
  if (exitCode === 127 || (exitCode !== 0 && /: No module named pytest$/m.test(log))) {
    return ['A program that the tests need is not installed. Install it with `setup:` in .github/sluice.yml.'];
  }
  if (exitCode !== 0) return [];
  if (outcome === 'disputed') {
    return ["Check that the test command ends with its runner's exit code: a pipe or `|| true` loses it."];
  }
  return counts?.skipped && counts.passed === 0 ? ['Every test was skipped.'] : [];
}

/** People and models are shown the end of a log, and many runners print a failure where it happens. */
function endingInFailures(log: string, failures: TestFailure[]): string {
  const end = tail(plain(log).trimEnd(), END.bytes).split('\n').slice(-END.lines).join('\n');
  const explained = failures.filter(({ message }) => message);
  if (explained.length === 0 || explained.some(({ name }) => names(end, name))) return log;
  const first = explained.slice(0, MAX_REPEATED_FAILURES);
  // Each takes a line for its name and a blank one, and none may push another out of view.
  const room = Math.floor(END.lines / first.length) - 2;
  const repeated = first.map(({ name, message = '' }) =>
    [`Failed: ${name}`, ...message.split('\n', room)].join('\n  '),
  );
  return `${[log.trimEnd(), ...repeated].filter(Boolean).join('\n\n')}\n`;
}

/** A report may put a test's suite before its name in another way than the log does. One name may begin another. */
function names(text: string, test: string): boolean {
  const [, ...following] = text.split(test.split(' > ').at(-1) ?? test);
  return following.some((rest) => !/^\w/.test(rest));
}
