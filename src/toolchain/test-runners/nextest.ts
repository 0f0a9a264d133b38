import { panicIn } from './cargo.ts';
import { blocksIn, captures, countsIn, partsIn } from './output.ts';
import type { TestRunner } from './runner.ts';

const SUMMARY = /^ +Summary \[.*?\] (\d+(?:\/\d+)? tests? run: .+)$/gm;
const RESULT = /^ *(?:TRY \d+ )?([A-Z][A-Z+-]+)(?: \d+\/\d+)? \[[ >\d.]+s\] (?:\(.*?\) )?(\S+) (.+)$/;

export const nextest: TestRunner = {
  name: 'nextest',
  program: /\bcargo( \+\S+)? nextest\b/,
  nestedOutput: /^ +Starting \d+ tests? across [\s\S]*?^ +Summary \[/gm,
  read(output) {
    const summaries = captures(output, SUMMARY);
    if (summaries.length === 0) return undefined;
    const attempts = blocksIn(output, RESULT, /^─+$/);
    const listed = partsIn(output, /^ +Summary \[/, /^ +Starting /).flatMap((list) => blocksIn(list, RESULT));
    const failures = listed
      .filter(({ groups: [status] }) => status === 'FAIL')
      .map(({ groups: [, scope, name = ''] }) => {
        const attempt = attempts.find(({ groups }) => groups.join() === ['FAIL', scope, name].join());
        return { name, scope, ...panicIn(attempt?.lines ?? []) };
      });
    return {
      counts: countsIn(summaries),
      failures,
      flaky: listed.flatMap(({ groups: [status, , name = ''] }) => (status === 'FLAKY' ? [name] : [])),
      finished: !summaries.some((summary) => /^\d+\/|timed out|exec failed/.test(summary)),
      runs: summaries.length,
    };
  },
};
