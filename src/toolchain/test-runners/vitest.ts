import { captures, escapeRegExp, findBlocks, sumCaptures } from '../patterns.ts';
import { failureDetails, type ReportedFailure } from '../reports/test-results.ts';
import { BAIL_OPTION, NO_TEST_RESULTS, parseTestCounts, type TestRunner } from './runner.ts';

export const vitest: TestRunner = {
  name: 'Vitest',
  program: /\bvitest\b/,
  failureLine: /^ +((Test Files|Tests) {2}[1-9]\d* failed|Errors {2}[1-9]\d* error)/,
  configFiles: ['vitest', 'vite'].flatMap((name) => ['ts', 'mts', 'js', 'mjs'].map((end) => `${name}.config.${end}`)),
  stopsEarly: (options) => BAIL_OPTION.test(options),
  parse(output) {
    const files = captures(output, /^ +Test Files {2}(.+)$/gm);
    if (files.length === 0) return /^No test files found\b/m.test(output) ? NO_TEST_RESULTS : undefined;
    const summaries = captures(output, /^ +Tests {2}(.+)$/gm);
    // A summary looks like `1 failed | 2 passed (3)`. If the run was cut off, the parts add up to less than the total.
    const addsUp = (line: string): boolean => sumCaptures(line, /(\d+) [a-z]/g) === sumCaptures(line, /\((\d+)\)$/g);
    const otherErrors = /^⎯+ (Failed Suites|Unhandled|Startup Error)|^ +Errors {2}[1-9]|Obsolete snapshots found/m;
    return {
      counts: parseTestCounts(summaries),
      failures: failuresIn(output),
      finished: [...files, ...summaries].every(addsUp) && !otherErrors.test(output),
      runs: files.length,
      flaky: captures(output, /^ +✓ (.+?)(?: \d+ms)? \(retry x\d+\)/gm),
    };
  },
  hasFilter: (options) => /\s-t\b|testNamePattern|--shard/.test(options),
  filter(selectors) {
    const names = selectors.map((selector) => selector.split(' > ').map(escapeRegExp).join('( | > )'));
    return { args: [`--testNamePattern=(${names.join('|')})$`] };
  },
};

/**
 * Tests that fail with the same error are listed together above that error. A test is listed once for each of its
 * errors.
 */
function failuresIn(output: string): ReportedFailure[] {
  const blocks = findBlocks(output, /^ FAIL {2}(.+?)(?: \[ .+ \])?$/, /^⎯{3}/);
  const failures = new Map<string, ReportedFailure>();
  let details = failureDetails([]);
  for (const { title: name, lines } of blocks.reverse()) {
    if (lines.length > 0) details = failureDetails(lines);
    const [file = '', ...titles] = name.split(' > ');
    const failure = { name, ...details, file: file.replace(/^(\|.+\|| \S+ ) /, ''), selector: titles.join(' > ') };
    failures.delete(name);
    failures.set(name, failure);
  }
  return [...failures.values()].reverse();
}
