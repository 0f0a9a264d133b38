import { unique } from '../../collections.ts';
import { captures, escapeRegExp, findBlocks } from '../patterns.ts';
import type { ReportedFailure } from '../reports/test-results.ts';
import { BAIL_OPTION, failuresInBlocks, NO_TEST_RESULTS, parseTestCounts, type TestRunner } from './runner.ts';

const FILE = /^ ?(?:FAIL|PASS) +(?:.* )?(?:\.\/)?(\S+\.\w+)(?: \(.*\))?$/;
const NOT_A_FAILURE = /^(Console$|Validation Warning|Deprecation Warning|Cannot log after tests)/;

export const jest: TestRunner = {
  name: 'Jest',
  program: /\bjest\b|\breact-scripts test\b/,
  failureLine: /^(Test Suites|Tests): +[1-9]\d* failed/,
  configFiles: ['package.json', ...['js', 'ts', 'mjs', 'cjs', 'json'].map((end) => `jest.config.${end}`)],
  stopsEarly: (options) => BAIL_OPTION.test(options) || /\bjest\b.*\s-b\b/.test(options),
  parse(output) {
    const summaries = captures(output, /^Tests: +(.*\d total)$/gm);
    if (summaries.length === 0) return /^No tests found\b/m.test(output) ? NO_TEST_RESULTS : undefined;
    // After many files, Jest prints every failure a second time.
    const once = output.replace(/^Summary of all failing tests$[\s\S]*?^(?=Test Suites:)/gm, '');
    const files = findBlocks(`FAIL none.js\n${once}`, FILE, /^Test Suites:/);
    return {
      counts: parseTestCounts(summaries),
      failures: files.flatMap(({ title, lines }, index) => failuresIn(lines, index > 0 ? title : undefined)),
      finished: !/● Test suite failed to run|^Test Suites: (?!.*skipped).* of \d+ total/m.test(output),
      runs: summaries.length,
    };
  },
  hasFilter: (options) => /\bjest\b.*\s-t\b|testNamePattern|--shard/.test(options),
  filter: (selectors) => ({ args: [`--testNamePattern=^(${selectors.map(escapeRegExp).join('|')})$`] }),
};

/** A test is listed once for each of its errors. */
function failuresIn(report: string[], file: string | undefined): ReportedFailure[] {
  const blocks = findBlocks(report.join('\n'), /^ {2}● (.+)$/, /^\S/).filter(({ title }) => !NOT_A_FAILURE.test(title));
  const failures = unique(failuresInBlocks(blocks), ({ name }) => name);
  return failures.map((failure) => ({ ...failure, file, selector: failure.name.replaceAll(' › ', ' ') }));
}
