import { captures, exactNamesPattern, findBlocks, findBlockTexts, indentOf, type OutputBlock } from '../patterns.ts';
import { failureDetails, type ReportedFailure } from '../reports/test-results.ts';
import { BAIL_OPTION, parseTestCounts, type TestRunner } from './runner.ts';

const PASSED_COUNT = /^ {2}\d+ passing \(/;
/** A failed hook keeps the rest of its suite from running. */
const NOT_A_TEST = /"(before|after) (all|each)" hook|Uncaught error outside test suite/;

export const mocha: TestRunner = {
  name: 'Mocha',
  program: /\b_?mocha\b/,
  failureLine: /^ {2}[1-9]\d* failing$/,
  configFiles: ['package.json', ...['js', 'cjs', 'json', 'jsonc', 'yml', 'yaml'].map((end) => `.mocharc.${end}`)],
  stopsEarly: (options) => BAIL_OPTION.test(options) || /\bmocha\b.*\s-b\b/.test(options),
  parse(output) {
    const runs = findBlocks(output, PASSED_COUNT).length;
    if (runs === 0) return undefined;
    const failures = findBlockTexts(output, /^ {2}\d+ failing$/, PASSED_COUNT)
      .flatMap((list) => findBlocks(list, /^ {2}\d+\) (.*)$/))
      .flatMap(failureOf);
    return {
      counts: parseTestCounts(captures(output, /^ {2}(\d+ (?:passing|failing|pending))\b/gm)),
      failures,
      finished: !failures.some(({ name }) => NOT_A_TEST.test(name)),
      runs,
    };
  },
  hasFilter: (options) => /\b(f?grep|invert)\b|\bmocha\b.*\s-[gfi]\b/.test(options),
  filter: (selectors) => ({ args: ['--grep', exactNamesPattern(selectors)] }),
};

/** Each suite has a line, indented further than the last, and the test's own title ends in a colon. */
function failureOf({ title: first, lines }: OutputBlock): ReportedFailure[] {
  const depth = lines.findIndex((line, index) => indentOf(line) !== 7 + 2 * index);
  const titles = [first, ...lines.slice(0, depth === -1 ? undefined : depth).map((line) => line.trim())];
  // The progress output of a later run also numbers its failures, but without the colon.
  if (!titles.at(-1)?.endsWith(':')) return [];
  const name = titles.join(' > ').slice(0, -1);
  const selector = titles.join(' ').slice(0, -1);
  return [{ name, selector, ...failureDetails(lines.slice(titles.length - 1)) }];
}
