import { findBlocks, sumCaptures } from '../patterns.ts';
import { failureDetails } from '../reports/test-results.ts';
import type { TestRunner } from './runner.ts';

export const uvu: TestRunner = {
  name: 'uvu',
  program: /\buvu\b/,
  stopsEarly: (options) => /--bail|\buvu\b.*\s-b\b/.test(options),
  parse(output) {
    const blocks = findBlocks(output, /^ +FAIL {2}(?:(.*?) +)?"(.*)"$/, /^(\S| {2}Total: )/);
    const hasSummary = /^ {2}Total: +\d+\n {2}Passed: +\d+$/m.test(output);
    if (!hasSummary && blocks.length === 0) return undefined;
    const failures = blocks.map(({ groups: [suite, title = ''], lines }) => ({
      name: suite ? `${suite} > ${title}` : title,
      ...failureDetails(lines),
    }));
    if (!hasSummary) return { failures, finished: false };
    const count = (label: string): number => sumCaptures(output, new RegExp(`^ {2}${label}: +(\\d+)$`, 'gm'));
    const counts = { passed: count('Passed'), failed: count('Total') - count('Passed'), skipped: count('Skipped') };
    return { counts, failures, finished: true };
  },
};
