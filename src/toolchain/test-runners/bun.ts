import { capture, captures } from '../patterns.ts';
import { failureDetails, type ReportedFailure } from '../reports/test-results.ts';
import { parseTestCounts, type TestRunner } from './runner.ts';

export const bun: TestRunner = {
  name: 'Bun',
  program: /\bbun test\b/,
  failureLine: /^ +[1-9]\d* fail$/,
  parse(output) {
    if (!/^bun test v\d/m.test(output)) return undefined;
    const runs = captures(output, /^Ran (\d+) tests? across/gm).length;
    const failures = failuresIn(output);
    const otherErrors = /^(# Unhandled error| +\d+ errors?$|Bailed out)/m.test(output);
    return {
      ...(runs > 0 && { counts: parseTestCounts(captures(output, /^ +(\d+ (?:pass|fail|skip|todo))$/gm)) }),
      failures,
      finished: runs > 0 && !otherErrors && !failures.some(({ name }) => name.endsWith('(unnamed)')),
      runs,
    };
  },
};

/** Bun prints the error above the test's result. After a long run, it also repeats the failed results. */
function failuresIn(output: string): ReportedFailure[] {
  const failures: ReportedFailure[] = [];
  let file: string | undefined;
  let above: string[] = [];
  for (const line of output.replace(/^\d+ tests? failed:$[\s\S]*?^ +\d+ pass$/gm, '').split('\n')) {
    file = capture(line, /^(?:::group::)?(\S+\.[cm]?[jt]sx?):$/) ?? file;
    const [, result, name = ''] = /^(\((?:pass|fail|skip|todo)\)|[✓✗»]) (.+?)(?: \[[\d.]+m?s\])?$/.exec(line) ?? [];
    if (result === '(fail)' || result === '✗') {
      const start = above.findIndex((text) => /^\w*[eE]rror: /.test(text));
      const error = start === -1 ? [] : above.slice(start).map((text) => text.replace(/^error: /, ''));
      failures.push({ name, file, ...failureDetails(error) });
    }
    if (result) above = [];
    else above.push(line);
  }
  return failures;
}
