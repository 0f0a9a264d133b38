import { captures, escapeRegExp, findBlocks, findBlockTexts } from '../patterns.ts';
import { failureLocations, failureMessage, type ReportedFailure } from '../reports/test-results.ts';
import { parseTestCounts, type TestRunner } from './runner.ts';

const OTHER_ERRORS =
  /^ {2}(\d+ (uncaught exception|unhandled rejection|hooks? failed|tests? remained pending)|`--fail-fast` is on|[✘✖] .*(Timed out|exited (with|due to)|No tests found|Internal error))/m;

export const ava: TestRunner = {
  name: 'AVA',
  program: /\bava\b/,
  failureLine: /^ {2}[1-9]\d* tests? failed$/,
  parse(output) {
    const summaries = captures(output, /^ {2}(\d+ tests? (?:passed|failed|skipped|todo))\b/gm);
    if (summaries.length === 0) return undefined;
    const counts = parseTestCounts(summaries);
    // When a test fails, the summary leaves out those that passed.
    counts.passed ||= captures(output, /^ {2}✔ (.+)$/gm).length;
    return { counts, failures: failuresIn(output), finished: !OTHER_ERRORS.test(output) };
  },
};

/**
 * In the list of results, the error follows a test's title. Only the heading of the details has the title on its own.
 */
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
  return findBlocks(details, heading, /^ {2}\d+ tests? failed/).map(({ title: name, lines }) => ({
    name,
    message: failureMessage(lines.filter((line) => !/^ +(\d+:( |$)|\S+:\d+$)/.test(line))),
    locations: failureLocations(lines),
  }));
}
