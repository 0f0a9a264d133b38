import { randomUUID } from 'node:crypto';
import { decodeText } from '../../text/decode.ts';
import { type CommandFolder, type CommandResult, shellQuote } from '../../workspace/command.ts';
import { errorExcerpt } from '../error-excerpt.ts';
import { missingProgram } from '../missing-program.ts';
import { failureLine } from '../reports/failure-lines.ts';
import { percentByFile, percentCovered } from '../reports/lcov.ts';
import type { TestCounts, TestFailure } from '../reports/test-results.ts';
import { appendFailures } from '../test-runners/log-ending.ts';
import { cleanTestOutput } from '../test-runners/output.ts';
import { mergeTestResults } from '../test-runners/results.ts';
import { onlyTestsFailed } from './completeness.ts';
import { locateFailures, stripRootPath } from './locate-failures.ts';
import { splitTestOutput } from './output-sections.ts';
import {
  type JunitFile,
  listCreatedReports,
  listReportsWrittenSince,
  readEarlierReports,
  readTestReports,
} from './report-files.ts';
import { buildRerunCommand } from './rerun.ts';
import { readRunnerOutputs } from './runner-output.ts';
import { expandTestCommand, type TestCommand, takesArguments } from './test-command.ts';

export { missingProgram, type TestCommand };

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
  /** What `rerunCommand` changes in the command, if the rerun can be limited to the failed tests. */
  rerun?: Pick<TestCommand, 'script' | 'env' | 'definition'>;
  /** Per cent of lines. */
  coverage?: number;
  /** The same for each file that a report names. */
  coverageByFile?: Map<string, number>;
  warnings: string[];
}

const PYTEST_USAGE_ERROR = 4;
/** Make prints this for a target that is named like a folder and is not declared `.PHONY`. */
const MAKE_DID_NOTHING = /^make: (\S+ is up to date|Nothing to be done for \S+)\.$/;
const PYTEST_NO_TESTS = 5;
/** A `log` of this size may have lost its start. */
const CUT_LOG_BYTES = 60 * 1024;
/** Signs that a command writes JUnit reports, which may be in a folder that was there before it. */
const WRITES_REPORTS = /\b(mvnw?|gradlew?)\b|junit|\.xml\b|BUILD (SUCCESS|FAIL)|^(\[\w+\] )?Tests run: /im;

/** Only the exit code makes a run red. Reports can keep it from being green. */
export async function runTests(folder: CommandFolder, command: TestCommand): Promise<TestRun> {
  const definition = await expandTestCommand(folder, command);
  const earlier = await readEarlierReports(folder);
  // Rounded up, so that a file from earlier in this millisecond does not count as new.
  const started = new Date(Date.now() + 1);
  const pytestReport = `${folder.scratch}/pytest-junit-${randomUUID()}.xml`;
  const result = await runWithPytestReport(folder, withoutFailFast(command), pytestReport);
  const { exitCode } = result;
  const succeeded = exitCode === 0;
  const { output, isWhole } = outputOf(result);

  const mayWriteReports = WRITES_REPORTS.test(`${definition}\n${output.replace(/^.*pytest-junit-.*$/gm, '')}`);
  const written = mayWriteReports ? await listReportsWrittenSince(folder, started) : [];
  for (const path of written) earlier.delete(path);
  const paths = [...new Set([...written, ...(await listCreatedReports(folder))])];
  const own = await readTestReports(folder, paths, { earlier, succeeded });
  const pytest = await readTestReports(folder, [pytestReport], { succeeded });
  const reports = [...own.junit, ...pytest.junit];
  const unreadable = [...own.warnings, ...pytest.warnings];

  const sections = splitTestOutput(output);
  const readings = await readRunnerOutputs(folder, sections, { ...command, definition });
  const { counts, groups, flaky, allNamed } = mergeTestResults(readings, reports, output, command.directory ?? '.');
  const failures = await locateFailures(folder, groups);
  const dispute = succeeded
    ? findReportedFailure(
        sections.map((section) => section.output),
        reports,
      )
    : undefined;
  const outcome = dispute ? 'disputed' : outcomeOf(result, counts, pytest.junit.length > 0);
  const named = outcome === 'failed' && failures.length > 0 && allNamed && isWhole && unreadable.length === 0;
  const complete = named && onlyTestsFailed({ exitCode, output, definition, sections, readings });
  // A filter would leave out the tests that an incomplete run did not reach.
  const rerun = complete ? await buildRerunCommand(folder, command, definition, readings, output) : undefined;

  const log = stripRootPath(result.log, folder.root);
  const coverage = percentCovered(own.lcov);
  return {
    outcome,
    ...(dispute && { dispute }),
    exitCode,
    log: anyFailed({ outcome }) ? appendFailures(log, failures) : log,
    ...(counts && { counts }),
    failures,
    complete,
    flaky,
    ...(anyFailed({ outcome }) && !complete && { excerpt: errorExcerpt(stripRootPath(output, folder.root)) }),
    ...(rerun && { rerun: { script: rerun.script, env: rerun.env, definition: rerun.definition } }),
    ...(coverage !== undefined && { coverage, coverageByFile: percentByFile(own.lcov) }),
    warnings: [...unreadable, ...warningsFor(result, counts, outcome)],
  };
}

/** The command that reruns only the tests that failed in its `run`. Undefined if the whole command must be rerun. */
export function rerunCommand<T extends TestCommand>(command: T, run: TestRun): T | undefined {
  return run.rerun && { ...command, ...run.rerun };
}

function outputOf({ fullLog, stdout, log }: CommandResult): { output: string; isWhole: boolean } {
  if (fullLog) return { output: cleanTestOutput(decodeText(fullLog)), isWhole: true };
  const isWhole = Buffer.byteLength(log) < CUT_LOG_BYTES;
  return { output: cleanTestOutput(isWhole || stdout.length < log.length ? log : decodeText(stdout)), isWhole };
}

/** Cargo otherwise stops at the first test binary that fails, so an old failure would hide all later tests. */
function withoutFailFast(command: TestCommand): TestCommand {
  if (!takesArguments(command.script) || /--no-(fail-fast|run)\b/.test(command.script)) return command;
  return { ...command, script: command.script.replace(/^\s*cargo( \+\S+)? test(?=\s|$)/, '$& --no-fail-fast') };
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
async function runWithPytestReport(
  folder: CommandFolder,
  asWritten: TestCommand,
  report: string,
): Promise<CommandResult> {
  const { script: command, env } = asWritten;
  const options = env?.PYTEST_ADDOPTS ?? '';
  if (/junit/.test(command + (asWritten.definition ?? '') + options)) return folder.run(asWritten);
  const PYTEST_ADDOPTS = `${options} --junitxml=${shellQuote(report)}`.trim();
  const result = await folder.run({ ...asWritten, env: { ...env, PYTEST_ADDOPTS } });
  // A repository can switch pytest's JUnit plugin off.
  const refused = result.exitCode === PYTEST_USAGE_ERROR && /unrecognized arguments: .*--junitxml/.test(result.log);
  return refused ? folder.run(asWritten) : result;
}

function findReportedFailure(outputs: string[], reports: JunitFile[]): string | undefined {
  const line = failureLine(outputs);
  if (line) return `it printed "${line}"`;
  const [failure] = reports.flatMap(({ failures }) => failures);
  return failure && `a JUnit report says that ${failure.name} failed`;
}

function outcomeOf(
  { exitCode, log }: CommandResult,
  counts: TestCounts | undefined,
  pytestRan: boolean,
): TestRun['outcome'] {
  const ran = counts ? counts.passed + counts.failed : 0;
  if (exitCode === 0 && MAKE_DID_NOTHING.test(log.trim())) return 'none';
  if (exitCode === 0) return counts && ran === 0 ? 'none' : 'passed';
  const saysPytest = pytestRan || /\b(no tests ran|deselected) in [\d.]+s/.test(log);
  return exitCode === PYTEST_NO_TESTS && saysPytest && ran === 0 ? 'none' : 'failed';
}

function warningsFor(
  { exitCode, log }: CommandResult,
  counts: TestCounts | undefined,
  outcome: TestRun['outcome'],
): string[] {
  if (exitCode === 127 || missingProgram({ exitCode, log })) {
    return ['A program that the tests need is not installed. Install it with `setup:` in .github/sluice.yml.'];
  }
  if (exitCode !== 0) return [];
  if (outcome === 'disputed') {
    return ["Check that the test command ends with its runner's exit code: a pipe or `|| true` loses it."];
  }
  return counts?.skipped && counts.passed === 0 ? ['Every test was skipped.'] : [];
}
