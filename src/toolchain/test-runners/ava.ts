import { failureLocations, failureMessage } from '../reports/stack-trace.ts';
import type { ReportedFailure } from '../reports/test-results.ts';
import { captures, escapeRegExp, findBlocks, findBlockTexts, parseTestCounts } from './output.ts';
import type { TestRunner } from './runner.ts';

const OTHER_ERRORS =
  /^ {2}(\d+ (uncaught exception|unhandled rejection|hooks? failed|tests? remained pending)|`--fail-fast` is on|[✘✖] .*(Timed out|exited (with|due to)|No tests found|Internal error))/m;

export const ava: TestRunner = {
  name: 'AVA',
  program: /\bava\b/,
  parse(output) {
    const summaries = captures(output, /^ {2}(\d+ tests? (?:passed|failed|skipped|todo))\b/gm);
    if (summaries.length === 0) return undefined;
    const counts = parseTestCounts(summaries);
    // When a test fails, the summary leaves out those that passed.
    counts.passed ||= captures(output, /^ {2}✔ (.+)$/gm).length;
    return { counts, failures: failuresIn(output), finished: !OTHER_ERRORS.test(output) };
  },
};

/** The list of results has the error after a test's title. Only the heading of its details has the title alone. */
function failuresIn(output: string): ReportedFailure[] {
  const listed = captures(output, /^ {2}[✘✖] (?:\[fail\]: )?(.+)$/gm);
  const details = findBlockTexts(output, /^ {2}─$/).join('\n');
  const lines = new Set(details.split('\n'));
  const titles = listed.flatMap((result) => {
    const starts = result.split(' ').map((_, index, words) => words.slice(0, index + 1).join(' '));
    return starts.findLast((start) => lines.has(`  ${start}`)) ?? [];
  });
  if (titles.length === 0) return [];
  const heading = new RegExp(`^ {2}(${titles.map(escapeRegExp).join('|')})$`);
  return findBlocks(details, heading, /^ {2}\d+ tests? failed/).map(({ groups: [name = ''], lines }) => ({
    name,
    message: failureMessage(lines.filter((line) => !/^ +(\d+:( |$)|\S+:\d+$)/.test(line))),
    places: failureLocations(lines),
  }));
}
