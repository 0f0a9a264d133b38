// Runs one test command, and works out from its output and reports which tests failed.

import { randomUUID } from 'node:crypto';
import { stripVTControlCharacters } from 'node:util';
import { decodeText } from '../../text/decode.ts';
import { oneLine, sanitizeText, TRUNCATED_END_MARK, truncateEnd, truncateStart } from '../../text/plain.ts';
import { shellQuote } from '../../text/shell-parser.ts';
import type { CommandFolder, CommandResult } from '../../workspace/command.ts';
import { errorExcerpt } from '../error-excerpt.ts';
import { missingProgram } from '../missing-program.ts';
import { matchesAny } from '../patterns.ts';
import { percentByFile, percentCovered } from '../reports/lcov.ts';
import type { TestCounts, TestFailure } from '../reports/test-results.ts';
import { TEST_RUNNERS } from '../test-runners/list.ts';
import { onlyTestsFailed } from './completeness.ts';
import { locateFailures, stripRootPath } from './locate-failures.ts';
import { type OutputSection, splitTestOutput } from './output-sections.ts';
import { type JunitFile, readTestReports, trackReports } from './report-files.ts';
import type { TestCommand } from './runner-output.ts';
import { mergeTestResults, readRunnerOutputs, shortTestName } from './runner-output.ts';
import { buildRerunCommand, expandTestCommand, takesArguments } from './test-command.ts';

/** The result of one test command. */
export interface TestRun {
  /**
   * `none` means that the runner found no tests or skipped all of them. `disputed` means that the command exited with 0
   * although its runner reported failures.
   */
  outcome: 'passed' | 'failed' | 'none' | 'disputed';
  /** For the outcome `disputed`: the evidence that tests failed. */
  dispute?: string;
  exitCode: number;
  /** The end of the output, with paths relative to the root. If tests failed, it ends with their failures. */
  log: string;
  counts?: TestCounts;
  failures: TestFailure[];
  /** True only if `failures` names everything that made the command fail, and the runner did not stop early. */
  complete: boolean;
  /** The tests that the runner itself retried, and that then passed. */
  flaky: string[];
  /** The lines of the log that most likely show the cause. Set if the run failed and `failures` may not explain why. */
  excerpt?: string;
  /** The changes that `rerunCommand` applies. Set if a rerun can be limited to the failed tests. */
  rerun?: Pick<TestCommand, 'script' | 'env' | 'definition'>;
  /** The percentage of lines that ran. */
  coverage?: number;
  /** The percentage of lines that ran, for each file in a coverage report. */
  coverageByFile?: Map<string, number>;
  warnings: string[];
}

const PYTEST_USAGE_ERROR = 4;
const PYTEST_NO_TESTS = 5;
/** Make prints this for a target that is named like a folder and is not declared `.PHONY`. */
const MAKE_DID_NOTHING = /^make: (\S+ is up to date|Nothing to be done for \S+)\.$/;

/** Only the exit code makes the outcome `failed`. Output and reports can make a successful run `disputed` or `none`. */
export async function runTests(folder: CommandFolder, command: TestCommand): Promise<TestRun> {
  const definition = await expandTestCommand(folder, command);
  const readNewReports = await trackReports(folder);
  const pytestReport = `${folder.scratch}/pytest-junit-${randomUUID()}.xml`;
  const result = await runWithPytestReport(folder, withoutFailFast(command), pytestReport);
  const { exitCode } = result;
  const succeeded = exitCode === 0;
  const output = cleanTestOutput(decodeText(result.fullLog));

  const ownReports = await readNewReports({ definition, output, succeeded });
  const pytest = await readTestReports(folder, [pytestReport], succeeded);
  const reports = [...ownReports.junit, ...pytest.junit];
  const unreadable = [...ownReports.warnings, ...pytest.warnings];

  const sections = splitTestOutput(output);
  const runnerOutputs = await readRunnerOutputs(folder, sections, { ...command, definition });
  const evidence = { exitCode, output, definition, sections, runnerOutputs };
  const { counts, groups, flaky, allNamed } = mergeTestResults(evidence, reports, command.directory);
  const failures = await locateFailures(folder, groups);
  const dispute = succeeded ? findReportedFailure(sections, reports) : undefined;
  const outcome = dispute ? 'disputed' : outcomeOf(result, counts, pytest.junit.length > 0);
  const allFailuresKnown = outcome === 'failed' && failures.length > 0 && allNamed && unreadable.length === 0;
  const complete = allFailuresKnown && onlyTestsFailed(evidence);
  // A filter would leave out the tests that an incomplete run did not reach.
  const rerun = complete ? await buildRerunCommand(folder, command, evidence) : undefined;

  const log = stripRootPath(result.log, folder.root);
  const coverage = percentCovered(ownReports.lcov);
  return {
    outcome,
    dispute,
    exitCode,
    log: anyFailed({ outcome }) ? appendFailures(log, failures) : log,
    counts,
    failures,
    complete,
    flaky,
    ...(anyFailed({ outcome }) && !complete && { excerpt: errorExcerpt(stripRootPath(output, folder.root)) }),
    rerun,
    ...(coverage !== undefined && { coverage, coverageByFile: percentByFile(ownReports.lcov) }),
    warnings: [...unreadable, ...warningsFor(result, outcome, counts)],
  };
}

/**
 * Returns a command that reruns only the tests that failed in `run`, or undefined if the whole command must be rerun.
 */
export function rerunCommand<T extends TestCommand>(command: T, run: TestRun): T | undefined {
  return run.rerun && { ...command, ...run.rerun };
}

/** Cargo otherwise stops at the first test binary that fails, so an old failure would hide all later tests. */
function withoutFailFast(command: TestCommand): TestCommand {
  if (!takesArguments(command.script) || /--no-(fail-fast|run)\b/.test(command.script)) return command;
  return { ...command, script: command.script.replace(/^\s*cargo( \+\S+)? test(?=\s|$)/, '$& --no-fail-fast') };
}

/** Whether at least one test passed. A runner that skips every test also exits with 0. */
export function anyPassed({ outcome, counts }: TestRun): boolean {
  return outcome === 'passed' && counts?.passed !== 0;
}

/** Whether the exit code or the runner's output shows a failure. */
export function anyFailed(run: Pick<TestRun, 'outcome'> | undefined): boolean {
  return run?.outcome === 'failed' || run?.outcome === 'disputed';
}

/**
 * Asks pytest for a JUnit report. Only pytest reads the variable, so it is safe to set for any command, such as `make
 * test`.
 */
async function runWithPytestReport(folder: CommandFolder, command: TestCommand, path: string): Promise<CommandResult> {
  const { script, definition = '', env } = command;
  const options = env?.PYTEST_ADDOPTS ?? '';
  if (/junit/.test(script + definition + options)) return folder.run(command);
  const PYTEST_ADDOPTS = `${options} --junitxml=${shellQuote(path)}`.trim();
  const result = await folder.run({ ...command, env: { ...env, PYTEST_ADDOPTS } });
  // A repository can switch pytest's JUnit plugin off.
  const refused = result.exitCode === PYTEST_USAGE_ERROR && /unrecognized arguments: .*--junitxml/.test(result.log);
  return refused ? folder.run(command) : result;
}

/** Matches the summary of a test program that uses no framework. */
const HAND_WRITTEN_FAILURE = /^((tests failed|failed tests): +[1-9]\d*|(\*+ )?[1-9]\d* tests? failed( \*+|[.!])?)$/i;

/**
 * Looks for summary lines instead of counts, because counts miss a file that did not load and a program that crashed.
 */
function findReportedFailure(sections: OutputSection[], reports: JunitFile[]): string | undefined {
  const patterns = [...TEST_RUNNERS.flatMap(({ failureLine }) => failureLine ?? []), HAND_WRITTEN_FAILURE];
  const line = sections.flatMap(({ output }) => output.split('\n')).find((each) => matchesAny(each, patterns));
  if (line) return `it printed "${truncateEnd(oneLine(line), 120)}"`;
  const [failure] = reports.flatMap(({ failures }) => failures);
  return failure && `a JUnit report says that ${failure.name} failed`;
}

function outcomeOf(result: CommandResult, counts: TestCounts | undefined, pytestRan: boolean): TestRun['outcome'] {
  const { exitCode, log } = result;
  const ran = counts ? counts.passed + counts.failed : 0;
  if (exitCode === 0 && MAKE_DID_NOTHING.test(log.trim())) return 'none';
  if (exitCode === 0) return counts && ran === 0 ? 'none' : 'passed';
  const isPytest = pytestRan || /\b(no tests ran|deselected) in [\d.]+s/.test(log);
  return exitCode === PYTEST_NO_TESTS && isPytest && ran === 0 ? 'none' : 'failed';
}

function warningsFor(result: CommandResult, outcome: TestRun['outcome'], counts?: TestCounts): string[] {
  if (result.exitCode === 127 || missingProgram(result))
    return ['A program that the tests need is not installed. Install it with `setup:` in .github/sluice.yml.'];
  if (result.exitCode !== 0) return [];
  if (outcome === 'disputed')
    return ["Check that the test command ends with its runner's exit code: a pipe or `|| true` loses it."];
  return counts?.skipped && counts.passed === 0 ? ['Every test was skipped.'] : [];
}

/**
 * Removes colours, text that a carriage return overwrote, and trailing spaces. Cuts long lines, which make patterns
 * slow.
 */
function cleanTestOutput(output: string): string {
  return stripVTControlCharacters(output)
    .split('\n')
    .map((line) => {
      const trimmed = line.trimEnd();
      const shown = trimmed.slice(trimmed.lastIndexOf('\r') + 1);
      return shown.length > 1000 ? shown.slice(0, 1000) + TRUNCATED_END_MARK : shown;
    })
    .join('\n');
}

/** Sluice's report may show only this much of the end of a log. */
const SHOWN_LOG = { lines: 25, bytes: 4000 };
const MAX_REPEATED_FAILURES = 3;

/**
 * Repeats the first failures at the end of the log, unless the end already names one. People and models only see the
 * end of a log, but many runners print a failure at the moment that it happens.
 */
function appendFailures(log: string, failures: TestFailure[]): string {
  const lines = truncateStart(sanitizeText(log).trimEnd(), SHOWN_LOG.bytes).split('\n');
  const end = lines.slice(-SHOWN_LOG.lines).join('\n');
  const explained = failures.filter(({ message }) => message);
  if (explained.length === 0 || explained.some(({ name }) => mentionsTest(end, name))) return log;
  const first = explained.slice(0, MAX_REPEATED_FAILURES);
  // Each failure needs two more lines, for its name and a blank line, and all of them must fit.
  const linesEach = Math.floor(SHOWN_LOG.lines / first.length) - 2;
  const repeated = first.map(({ name, message = '' }) =>
    [`Failed: ${name}`, ...message.split('\n', linesEach)].join('\n  '),
  );
  return `${[log.trimEnd(), ...repeated].filter(Boolean).join('\n\n')}\n`;
}

/** A longer name that starts the same way does not count. */
function mentionsTest(text: string, name: string): boolean {
  const [, ...following] = text.split(shortTestName(name));
  return following.some((rest) => !/^\w/.test(rest));
}
