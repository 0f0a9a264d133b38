// A failing test proves a bug only if the test really ran, and failed for the reason that the finding gives.
import { groupBy } from '../../collections.ts';
import { sanitizeText } from '../../text/plain.ts';
import { anyFailed, type TestRun } from '../../toolchain/test-run/run-tests.ts';

const LOAD_ERROR =
  /ERR_MODULE_NOT_FOUND|Cannot find (module|package)|Failed to (resolve import|load url)|does not provide an export|\b(ModuleNotFound|Import|Indentation)Error\b|ERROR collecting|errors? during collection|fixture '.*' not found|Test suite failed to run|Failed Suites|\[(build|setup) failed\]|could not compile|\berror TS\d+/;
/**
 * These errors usually mean that the test is broken or calls code that only the fix adds, but a real bug can cause them
 * too.
 */
const AMBIGUOUS_ERROR = /\b(Syntax|Reference|Name)Error\b|is not a (function|constructor)|module '.*' has no attribute/;
const ASSERTION_ERROR =
  /\bAssertion(Failed)?Error\b|ERR_ASSERTION|^E +assert\b|DID NOT RAISE|\bexpect\(received\)|\bassertion\b.* failed|_test\.go:\d+: |Failure\/Error:/m;

interface ExpectedFailure {
  /** The test's name, as its runner prints it. */
  name: string;
  /** Part of the error that the bug throws, if it throws one. */
  error?: string;
  /** The finding's message. */
  message: string;
}

/**
 * Returns the lines of `log` that `baselineLog` lacks, ignoring numbers. They are the output of the new test. Each line
 * of `baselineLog` cancels only one line, because an old failure can print the same line as the new one.
 */
export function findNewLogLines(log: string, baselineLog: string): string {
  const withoutNumbers = (line: string): string => line.replace(/\d[\d.]*/g, '0').trim();
  const known = groupBy(sanitizeText(baselineLog).split('\n'), withoutNumbers);
  const lines = sanitizeText(log).split('\n');
  return lines.filter((line) => known.get(withoutNumbers(line))?.pop() === undefined).join('\n');
}

/**
 * Checks a run that has the new test but not the fix. Returns undefined if the run shows the bug, or else the reason.
 */
export function whyNoProof(run: TestRun, baseline: TestRun, expected: ExpectedFailure): string | undefined {
  if (!anyFailed(run)) return 'the test does not fail on the head';
  const output = [findNewLogLines(run.log, baseline.log), ...run.failures.map(({ message }) => message)].join('\n');
  const error = expected.error?.trim();
  const hasExpectedError = error && output.includes(error);
  const ambiguous = AMBIGUOUS_ERROR.exec(output)?.[0];
  const isUnexplained = ambiguous && !(hasExpectedError && expected.message.includes(ambiguous));
  if (LOAD_ERROR.test(output) || isUnexplained) return 'the test cannot load, or is itself at fault';
  // If a runner cannot load a file, it reports the file's path instead of a test's name.
  const newTestFailed = run.failures.some(({ name }) => name.includes(expected.name) && !/\.[cm]?[jt]sx?$/.test(name));
  if (run.failures.length > 0 && !newTestFailed) return 'what fails on the head is not the new test';
  if (hasExpectedError || ASSERTION_ERROR.test(output)) return undefined;
  return 'the test fails by neither an assertion nor the reported error';
}
