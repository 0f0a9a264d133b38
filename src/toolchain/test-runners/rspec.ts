import { captures, findBlocks, findBlockTexts, sumCaptures } from '../patterns.ts';
import { failuresInBlocks, parseTestCounts, type TestRunner } from './runner.ts';

export const rspec: TestRunner = {
  name: 'RSpec',
  program: /\brspec\b/,
  failureLine: /^\d+ examples?, [1-9]\d* failures?/,
  configFiles: ['.rspec', 'spec/spec_helper.rb'],
  stopsEarly: (options) => /^[^#\n]*(--fail-fast|fail_fast\s*=\s*(true|\d))/m.test(options),
  parse(output) {
    const summaries = captures(output, /^(\d+ examples?, \d+ failures?.*)$/gm);
    if (summaries.length === 0) return undefined;
    const { failed, skipped } = parseTestCounts(summaries);
    const files = captures(output, /^rspec '?(?:\.\/)?(.+?)(?::\d+|\[[\d:]+\]'?) # /gm);
    // The line that starts with `Failure/Error:` only quotes the source.
    const failures = findBlockTexts(output, /^Failures:$/, /^Finished in /)
      .flatMap((list) => failuresInBlocks(findBlocks(list, /^ {2}\d+\) (.+)$/), /^ +Failure\/Error:/))
      .map((failure, index) => ({ ...failure, file: files[index] }));
    return {
      counts: { passed: sumCaptures(summaries.join(), /(\d+) examples?,/g) - failed - skipped, failed, skipped },
      failures,
      finished: !summaries.some((summary) => summary.includes('outside of examples')),
      runs: summaries.length,
    };
  },
};
