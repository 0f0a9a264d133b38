import { stripVTControlCharacters } from 'node:util';
import type { TestFailure, TestResults } from './test-results.ts';

/** Undefined if the output is not this runner's. */
type SummaryReader = (output: string) => TestResults | undefined;

/**
 * What test runners print for people, one result for each runner that is recognised. The outputs may overlap, so a
 * runner is counted in the first that shows it. Some runners name their failures on another stream.
 */
export function readSummaries(outputs: string[]): TestResults[] {
  const plain = outputs.map((output) => stripVTControlCharacters(output.replace(/^(.{1000}).+/gm, '$1')));
  return [nodeTest, vitest, jest, cargo, go].flatMap((read: SummaryReader) => {
    const readings = plain.flatMap((output) => read(output) ?? []);
    const failures = readings.find((reading) => reading.failures.length > 0)?.failures ?? [];
    return readings.slice(0, 1).map((first) => ({ ...first, failures }));
  });
}

function captures(output: string, pattern: RegExp): string[] {
  return [...output.matchAll(pattern)].map((match) => match[1] ?? '');
}

function total(output: string, pattern: RegExp): number {
  return captures(output, pattern).reduce((sum, count) => sum + Number(count), 0);
}

function named(names: string[]): TestFailure[] {
  return [...new Set(names)].map((name) => ({ name }));
}

/** For runners whose closing lines read like `1 failed, 2 passed`. */
function tallied(lines: string[], failing: string[]): TestResults | undefined {
  if (lines.length === 0) return undefined;
  const text = lines.join('\n');
  const counts = {
    passed: total(text, /\b(\d+) passed/g),
    failed: total(text, /\b(\d+) failed/g),
    skipped: total(text, /\b(\d+) (?:skipped|todo|ignored)/g),
  };
  return { counts, failures: named(failing) };
}

function nodeTest(output: string): TestResults | undefined {
  if (!/^[#ℹ] tests \d+$/m.test(output)) return undefined;
  const counts = {
    passed: total(output, /^[#ℹ] pass (\d+)$/gm),
    failed: total(output, /^[#ℹ] (?:fail|cancelled) (\d+)$/gm),
    skipped: total(output, /^[#ℹ] (?:skipped|todo) (\d+)$/gm),
  };
  const spec = captures(output.split('✖ failing tests:').slice(1).join(''), /^✖ (.+?)(?: \([\d.]+ms\))?$/gm);
  const tap = output
    .split(/^(?= *(?:not )?ok \d)/m)
    .filter((point) => !point.includes("failureType: 'subtestsFailed'"))
    .flatMap((point) => captures(point, /^ *not ok \d+ - (.+)$/gm));
  const names = [...spec, ...tap].filter((name) => !/ # (TODO|SKIP)/.test(name));
  return { counts, failures: named(names.map((name) => name.replace(/\\([#\\])/g, '$1'))) };
}

function vitest(output: string): TestResults | undefined {
  if (!/^ +Test Files {2}/m.test(output)) return undefined;
  return tallied(captures(output, /^ +Tests {2}(.+)$/gm), captures(output, /^ FAIL {2}(.+)$/gm));
}

function jest(output: string): TestResults | undefined {
  const failing = captures(output, /^ {2}● (.+)$/gm).filter((name) => name !== 'Console');
  return tallied(captures(output, /^Tests: +(.*\d total)$/gm), failing);
}

function cargo(output: string): TestResults | undefined {
  return tallied(captures(output, /^test result: (.+)$/gm), captures(output, /^---- (.+) stdout ----$/gm));
}

/** Go counts packages, not tests, so the only count that is certain is zero. */
function go(output: string): TestResults | undefined {
  const packages = captures(output, /^((?:ok {2}|FAIL|\? {3})\t.+)$/gm);
  if (packages.length === 0) return undefined;
  if (packages.every((line) => /\[no test files\]|\[no tests to run\]/.test(line))) {
    return { counts: { passed: 0, failed: 0, skipped: 0 }, failures: [] };
  }
  return { failures: named(captures(output, /^ *--- FAIL: (\S+)/gm)) };
}
