import { stripVTControlCharacters } from 'node:util';
import { CUT_END, head } from '../../text/plain.ts';
import { readGoTests } from './go-test.ts';
import { MAX_DETAIL_LINES, MAX_MESSAGE_BYTES, type TestFailure, type TestResults } from './test-results.ts';

/** Undefined if the output is not this runner's. */
type SummaryReader = (output: string) => TestResults | undefined;

const NO_TESTS: TestResults = { counts: { passed: 0, failed: 0, skipped: 0 }, failures: [] };
const LINE_END_SPACE = /(?<![ \t\r])[ \t\r]+$/gm;
/** TAP's bookkeeping, and the frames of a stack that lie in Node or in a package. */
const NOISE = /^\s*(---|\.\.\.|(duration_ms|failureType|type): .*)$|\bnode:[a-z]|\bnode_modules\//;

/**
 * What test runners print for people, one result for each runner that is recognised. The outputs may overlap, so a
 * runner is counted in the first that shows it. Some runners name their failures on another stream.
 * Each output must have been made `readable`.
 */
export function readSummaries(outputs: string[]): TestResults[] {
  return [tap, vitest, jest, mocha, unittest, cargo, go].flatMap((read: SummaryReader) => {
    const readings = outputs.flatMap((output) => read(output) ?? []);
    const failures = readings.find((reading) => reading.failures.length > 0)?.failures ?? [];
    return readings.slice(0, 1).map((first) => ({ ...first, failures }));
  });
}

/** Without colours, space at line ends, or lines so long that a pattern would be slow on them. */
export function readable(output: string): string {
  return stripVTControlCharacters(output.replace(LINE_END_SPACE, '').replace(/^(.{1000}).+/gm, `$1${CUT_END}`));
}

function captures(output: string, pattern: RegExp): string[] {
  return [...output.matchAll(pattern)].map((match) => match[1] ?? '');
}

function total(output: string, pattern: RegExp): number {
  return captures(output, pattern).reduce((sum, count) => sum + Number(count), 0);
}

/** `heading` matches a line and captures a test's name. What is indented below that line is the message. */
function failuresIn(output: string, heading: RegExp): TestFailure[] {
  const lines = output.split('\n');
  const failures = new Map<string, TestFailure>();
  for (const [index, line] of lines.entries()) {
    const name = heading.exec(line)?.[1];
    if (name === undefined || failures.has(name)) continue;
    const below = lines.slice(index + 1, index + 1 + 3 * MAX_DETAIL_LINES).filter((text) => text.trim());
    const end = below.findIndex((text) => text.search(/\S/) <= line.search(/\S/));
    const block = end === -1 ? below : below.slice(0, end);
    // TAP fails a suite along with its tests.
    if (block.some((text) => text.includes("failureType: 'subtestsFailed'"))) continue;
    const details = block.filter((text) => !NOISE.test(text)).slice(0, MAX_DETAIL_LINES);
    const margin = Math.min(...details.map((text) => text.search(/\S/)));
    const message = head(details.map((text) => text.slice(margin)).join('\n'), MAX_MESSAGE_BYTES);
    failures.set(name, { name, ...(message && { message }) });
  }
  return [...failures.values()];
}

/** For runners whose closing lines read like `1 failed, 2 passed`. */
function tallied(lines: string[], failures: TestFailure[]): TestResults | undefined {
  if (lines.length === 0) return undefined;
  const text = lines.join('\n');
  const counts = {
    passed: total(text, /\b(\d+) pass(?:ed|ing)/g),
    failed: total(text, /\b(\d+) fail(?:ed|ing)/g),
    skipped: total(text, /\b(\d+) (?:skipped|todo|ignored|pending)/g),
  };
  return { counts, failures };
}

/** Any TAP, and the `spec` reporter of `node --test`, which closes with the same totals. */
function tap(output: string): TestResults | undefined {
  const hasTotals = /^[#ℹ] tests \d+$/m.test(output);
  const plans = captures(output, /^1\.\.(\d+)(?: #.*)?$/gm);
  if (!hasTotals && plans.length === 0) return undefined;
  const failures = [
    ...failuresIn(output.split('✖ failing tests:').slice(1).join(''), /^✖ (.+?)(?: \([\d.]+ms\))?$/),
    ...failuresIn(output, /^ *not ok \d+ (?:- )?(.+)$/),
  ]
    .filter(({ name }) => !/(^| )# (TODO|SKIP)/i.test(name))
    .map((failure) => ({ ...failure, name: failure.name.replace(/\\([#\\])/g, '$1') }));
  // A plan may count files or suites, so the only count that it makes certain is zero.
  if (!hasTotals) return plans.every((plan) => plan === '0') ? NO_TESTS : { failures };
  const counts = {
    passed: total(output, /^[#ℹ] pass +(\d+)$/gm),
    failed: total(output, /^[#ℹ] (?:fail|cancelled) +(\d+)$/gm),
    skipped: total(output, /^[#ℹ] (?:skip|skipped|todo) +(\d+)$/gm),
  };
  return { counts, failures };
}

function vitest(output: string): TestResults | undefined {
  if (!/^ +Test Files {2}/m.test(output)) return /^No test files found\b/m.test(output) ? NO_TESTS : undefined;
  return tallied(captures(output, /^ +Tests {2}(.+)$/gm), failuresIn(output, /^ FAIL {2}(.+)$/));
}

function jest(output: string): TestResults | undefined {
  const results = tallied(captures(output, /^Tests: +(.*\d total)$/gm), failuresIn(output, /^ {2}● (?!Console$)(.+)$/));
  return results ?? (/^No tests found\b/m.test(output) ? NO_TESTS : undefined);
}

/** Mocha spreads a failure's name over several lines, and prints them all at the end. */
function mocha(output: string): TestResults | undefined {
  if (!/^ {2}\d+ passing \(/m.test(output)) return undefined;
  return tallied(captures(output, /^ {2}(\d+ (?:passing|failing|pending))\b/gm), []);
}

/** Its failures can outnumber its tests, since each subtest counts, so again only zero is certain. */
function unittest(output: string): TestResults | undefined {
  const ran = /^Ran (\d+) tests? in [\d.]+s$/gm;
  if (captures(output, ran).length === 0) return undefined;
  if (/^FAILED \(/m.test(output)) return { failures: failuresIn(output, /^(?:FAIL|ERROR): (\w+) \(/) };
  const skipped = total(output, /^OK \(skipped=(\d+)\)$/gm);
  return total(output, ran) === skipped
    ? { counts: { passed: 0, failed: 0, skipped }, failures: [] }
    : { failures: [] };
}

function cargo(output: string): TestResults | undefined {
  return tallied(captures(output, /^test result: (.+)$/gm), failuresIn(output, /^---- (.+) stdout ----$/));
}

/** Without `-v` Go counts packages, not tests, so there too only zero is certain. */
function go(output: string): TestResults | undefined {
  const packages = captures(output, /^((?:ok {2}|FAIL|\? {3})\t.+)$/gm);
  if (packages.length === 0) return undefined;
  if (packages.every((line) => /\[no test files\]|\[no tests to run\]/.test(line))) return NO_TESTS;
  return readGoTests(output) ?? { failures: failuresIn(output, /^ *--- FAIL: (\S+)/) };
}
