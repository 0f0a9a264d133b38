import { capture, captures, findBlocks, findBlockTexts } from '../patterns.ts';
import { failureDetails } from '../reports/test-results.ts';
import { parseTestCounts, type TestRunner } from './runner.ts';

const withoutPosition = (title: string): string => title.replace(/:\d+:\d+(?= › )/, '');

export const playwright: TestRunner = {
  name: 'Playwright',
  program: /\bplaywright test\b/,
  parse(output) {
    const runs = captures(output, /^Running (\d+) tests? using \d+ workers?/gm).length;
    if (runs === 0) return undefined;
    const listed = (heading: RegExp): string[] =>
      findBlockTexts(output, heading, /^(?! {4})/).flatMap((list) => captures(list, /^ {4}(.+?)(?: ─+)?$/gm));
    const blocks = findBlocks(output, /^ {2}\d+\) (.+?)(?: ─+)?$/, /^ {2}\d+ [a-z]+/);
    const flaky = listed(/^ {2}\d+ flaky$/).map(withoutPosition);
    const summaries = captures(output, /^ {2}(\d+ (?:passed|failed|skipped))\b/gm);
    const counts = parseTestCounts(summaries);
    const stopped = /^ {2}\d+ (did not run|interrupted|errors? (was|were) not a part)|^Testing stopped early/m;
    return {
      counts: { ...counts, passed: counts.passed + flaky.length },
      failures: listed(/^ {2}\d+ failed$/).map((title) => ({
        name: withoutPosition(title),
        file: capture(title, /(\S+):\d+:\d+ › /),
        ...failureDetails(blocks.find((block) => block.title.startsWith(title))?.lines ?? []),
      })),
      flaky,
      finished: summaries.length > 0 && !stopped.test(output),
      runs,
    };
  },
};
