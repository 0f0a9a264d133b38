import { detailsIn } from '../reports/stack-trace.ts';
import type { ReportedFailure } from '../reports/test-results.ts';
import { BAIL, type Block, blocksIn, captures, countsIn, exactly, indentOf, partsIn } from './output.ts';
import type { TestRunner } from './runner.ts';

const PASSING = /^ {2}\d+ passing \(/;
/** A failed hook keeps the rest of its suite from running. */
const NOT_A_TEST = /"(before|after) (all|each)" hook|Uncaught error outside test suite/;

export const mocha: TestRunner = {
  name: 'Mocha',
  program: /\b_?mocha\b/,
  configFiles: ['package.json', ...['js', 'cjs', 'json', 'jsonc', 'yml', 'yaml'].map((end) => `.mocharc.${end}`)],
  stopsEarly: (options) => BAIL.test(options) || /\bmocha\b.*\s-b\b/.test(options),
  read(output) {
    const runs = blocksIn(output, PASSING).length;
    if (runs === 0) return undefined;
    const failures = partsIn(output, /^ {2}\d+ failing$/, PASSING)
      .flatMap((list) => blocksIn(list, /^ {2}\d+\) (.*)$/))
      .flatMap(failureOf);
    return {
      counts: countsIn(captures(output, /^ {2}(\d+ (?:passing|failing|pending))\b/gm)),
      failures,
      finished: !failures.some(({ name }) => NOT_A_TEST.test(name)),
      runs,
    };
  },
  hasFilter: (options) => /\b(f?grep|invert)\b|\bmocha\b.*\s-[gfi]\b/.test(options),
  filter: (selectors) => ({ args: ['--grep', exactly(selectors)] }),
};

/** Each suite has a line, indented further than the last, and the test's own title ends in a colon. */
function failureOf({ groups: [first = ''], lines }: Block): ReportedFailure[] {
  const depth = lines.findIndex((line, index) => indentOf(line) !== 7 + 2 * index);
  const titles = [first, ...lines.slice(0, depth === -1 ? undefined : depth).map((line) => line.trim())];
  // The progress of a later run numbers its failures too, without the colon.
  if (!titles.at(-1)?.endsWith(':')) return [];
  const [name, selector] = [' > ', ' '].map((separator) => titles.join(separator).slice(0, -1));
  return [{ name: name ?? first, selector, ...detailsIn(lines.slice(titles.length - 1)) }];
}
