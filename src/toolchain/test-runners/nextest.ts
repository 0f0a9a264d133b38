import { captures, findBlocks, findBlockTexts, someMatch } from '../patterns.ts';
import { failureDetailsAfter } from '../reports/test-results.ts';
import { PANIC_LINE } from './cargo.ts';
import { parseTestCounts, type TestRunner } from './runner.ts';

const SUMMARY = /^ +Summary \[.*?\] (\d+(?:\/\d+)? tests? run: .+)$/gm;
const RESULT = /^ *(?:TRY \d+ )?([A-Z][A-Z+-]+)(?: \d+\/\d+)? \[[ >\d.]+s\] (?:\(.*?\) )?(\S+) (.+)$/;

export const nextest: TestRunner = {
  name: 'nextest',
  program: /\bcargo( \+\S+)? nextest\b/,
  nestedOutput: /^ +Starting \d+ tests? across [\s\S]*?^ +Summary \[/gm,
  parse(output) {
    const summaries = captures(output, SUMMARY);
    if (summaries.length === 0) return undefined;
    const attempts = findBlocks(output, RESULT, /^─+$/);
    const listed = findBlockTexts(output, /^ +Summary \[/, /^ +Starting /).flatMap((list) => findBlocks(list, RESULT));
    const failures = listed
      .filter(({ title }) => title === 'FAIL')
      .map(({ groups: [, scope, name = ''] }) => {
        const attempt = attempts.find(({ groups }) => groups.join() === ['FAIL', scope, name].join());
        return { name, scope, ...failureDetailsAfter(attempt?.lines ?? [], PANIC_LINE) };
      });
    return {
      counts: parseTestCounts(summaries),
      failures,
      flaky: listed.flatMap(({ groups: [status, , name = ''] }) => (status === 'FLAKY' ? [name] : [])),
      finished: !someMatch(summaries, /^\d+\/|timed out|exec failed/),
      runs: summaries.length,
    };
  },
};
