import { errorExcerpt } from '../error-excerpt.ts';
import { captures, exactNamesPattern, findBlocks, sumCaptures } from '../patterns.ts';
import { failureLocations, failureMessage } from '../reports/test-results.ts';
import { googleTest } from './googletest.ts';
import type { TestRunner } from './runner.ts';

const RESULT = /^ *\d+\/\d+ Test +#\d+: (.+?) \.*(?: {3}|\*{3})(\S.*?) +[\d.]+ sec$/;
const NEXT_TEST = /^ +Start +\d+: |^\d+% tests passed/;

export const ctest: TestRunner = {
  name: 'CTest',
  program: /\bctest\b/,
  failureLine: /^\d+% tests passed, [1-9]\d* tests? failed/,
  nestedOutput: /^Test project [\s\S]*?^\d+% tests passed/gm,
  stopsEarly: (options) => /--stop-on-failure/.test(options),
  parse(output) {
    const runs = captures(output, /^(\d+)% tests passed/gm).length;
    if (runs === 0) return undefined;
    // With --repeat a test has several results, and the last one counts.
    const results = findBlocks(output, RESULT, NEXT_TEST);
    const count = (pattern: RegExp): number => results.filter(({ groups }) => pattern.test(groups[1] ?? '')).length;
    const listed = [...output.matchAll(/^\s+\d+ - (.+) \((?!Disabled|Skipped)([^()]+)\)(?: +\S.*)?$/gm)];
    const tests = listed.map(([, name = '', status = '']) => {
      const lines = results.findLast(({ title }) => title === name)?.lines ?? [];
      return { name, status, text: lines.join('\n'), inner: googleTest.parse(lines.join('\n'), '') };
    });
    const failures = tests.flatMap(({ name, status, text, inner }) => {
      // One CTest test is often a whole GoogleTest program, in which an old failure could hide a new one.
      if (inner?.failures.length) {
        const fullName = (test: string): string => (test === name ? name : `${name} > ${test}`);
        return inner.failures.map((failure) => ({ ...failure, name: fullName(failure.name), selector: name }));
      }
      const cause = errorExcerpt(text).split('\n');
      return [{ name, message: failureMessage(cause) ?? status, locations: failureLocations(cause), selector: name }];
    });
    const failed = sumCaptures(output, /^\d+% tests passed, (\d+) tests? failed/gm);
    return {
      counts: { passed: count(/^Passed/), failed, skipped: count(/Disabled|Skipped/) },
      failures,
      expectedFailures: failures.length + failed - tests.length,
      finished: tests.every(({ status, inner }) => status === 'Failed' && inner?.finished !== false),
      runs,
    };
  },
  hasFilter: (options) => /\s(-R|-I|-U|--tests-regex|--rerun-failed|--build-and-test)/.test(options),
  filter: (selectors) => ({ args: ['-R', exactNamesPattern(selectors)] }),
};
