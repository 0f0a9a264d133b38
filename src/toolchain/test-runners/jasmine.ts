import { captures, findBlocks, findBlockTexts, sumCaptures } from '../patterns.ts';
import { failuresInBlocks, parseTestCounts, type TestRunner } from './runner.ts';

export const jasmine: TestRunner = {
  name: 'Jasmine',
  program: /\bjasmine\b/,
  failureLine: /^\d+ specs?, [1-9]\d* failures?/,
  configFiles: ['spec/support/jasmine.json', 'spec/support/jasmine.mjs'],
  stopsEarly: (options) => /--fail-fast|stopOnSpecFailure["']?\s*:\s*true/.test(options),
  parse(output) {
    const summaries = captures(output, /^(\d+ specs?, \d+ failures?.*)$/gm);
    if (summaries.length === 0) return undefined;
    const { failed, skipped } = parseTestCounts(summaries);
    const passed = Math.max(0, sumCaptures(summaries.join(), /(\d+) specs?,/g) - failed - skipped);
    const lists = findBlockTexts(output, /^Failures:$/, /^(Pending:|Suite error:|\d+ specs?, )/);
    return {
      counts: { passed, failed, skipped },
      failures: lists.flatMap((list) => failuresInBlocks(findBlocks(list, /^\d+\) (.+)$/), /^ {2}Message:$/)),
      finished: !/^(Suite error:|Incomplete:|Ran \d+ of \d+ specs)/m.test(output),
      runs: summaries.length,
    };
  },
};
