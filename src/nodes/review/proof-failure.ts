// A red test proves a bug only if it ran, and failed for the reason given.
import { sanitizeText } from '../../text/plain.ts';
import { anyFailed, type TestRun } from '../../toolchain/test-run/run-tests.ts';

const NEVER_RAN =
  /ERR_MODULE_NOT_FOUND|Cannot find (module|package)|Failed to (resolve import|load url)|does not provide an export|\b(ModuleNotFound|Import|Indentation)Error\b|ERROR collecting|errors? during collection|fixture '.*' not found|Test suite failed to run|Failed Suites|\[(build|setup) failed\]|could not compile|\berror TS\d+/;
/** How a test fails that is itself at fault, or that calls what only the fix adds. A bug can fail in these ways too. */
const SUSPECT = /\b(Syntax|Reference|Name)Error\b|is not a (function|constructor)|module '.*' has no attribute/;
const ASSERTION =
  /\bAssertion(Failed)?Error\b|ERR_ASSERTION|^E +assert\b|DID NOT RAISE|\bexpect\(received\)|\bassertion\b.* failed|_test\.go:\d+: |Failure\/Error:/m;

interface Expectation {
  /** The test's name, as its runner prints it. */
  name: string;
  /** Part of the error that the bug throws, if it throws one. */
  error?: string;
  /** The finding's own words. */
  message: string;
}

/** What `log` says that `baseline` does not: the new test's part, without the noise of the others. */
export function newLines(log: string, baseline: string): string {
  const shape = (line: string): string => line.replace(/\d[\d.]*/g, '0').trim();
  const known = new Set(sanitizeText(baseline).split('\n').map(shape));
  const lines = sanitizeText(log).split('\n');
  return lines.filter((line) => !known.has(shape(line))).join('\n');
}

/** Why this run, of the head with the new test, proves nothing. Undefined if it shows the bug. */
export function whyNoProof(run: TestRun, baseline: TestRun, { name, error, message }: Expectation): string | undefined {
  if (!anyFailed(run)) return 'the test does not fail on the head';
  const output = [newLines(run.log, baseline.log), ...run.failures.map((failure) => failure.message ?? '')].join('\n');
  const reported = Boolean(error?.trim() && output.includes(error.trim()));
  const suspect = SUSPECT.exec(output)?.[0];
  if (NEVER_RAN.test(output) || (suspect && !(reported && message.includes(suspect))))
    return 'the test cannot load, or is itself at fault';
  // A runner names a file that it cannot load by its path, and a test that ran by its name.
  const ran = run.failures.some((failure) => failure.name.includes(name) && !/\.[cm]?[jt]sx?$/.test(failure.name));
  if (run.failures.length > 0 && !ran) return 'what fails on the head is not the new test';
  return reported || ASSERTION.test(output)
    ? undefined
    : 'the test fails by neither an assertion nor the reported error';
}
