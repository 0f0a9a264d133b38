import { detailsIn } from '../reports/stack-trace.ts';
import { blocksIn, captures, countsIn, partsIn, total } from './output.ts';
import type { TestRunner } from './runner.ts';

export const rspec: TestRunner = {
  name: 'RSpec',
  program: /\brspec\b/,
  configFiles: ['.rspec', 'spec/spec_helper.rb'],
  stopsEarly: (options) => /^[^#\n]*(--fail-fast|fail_fast\s*=\s*(true|\d))/m.test(options),
  read(output) {
    const summaries = captures(output, /^(\d+ examples?, \d+ failures?.*)$/gm);
    if (summaries.length === 0) return undefined;
    const { failed, skipped } = countsIn(summaries);
    const files = captures(output, /^rspec '?(?:\.\/)?(.+?)(?::\d+|\[[\d:]+\]'?) # /gm);
    const failures = partsIn(output, /^Failures:$/, /^Finished in /)
      .flatMap((list) => blocksIn(list, /^ {2}\d+\) (.+)$/))
      .map(({ groups: [name = ''], lines }, index) => ({
        name,
        file: files[index],
        // The line that starts `Failure/Error:` quotes the source.
        ...detailsIn(lines.filter((line) => !/^ +Failure\/Error:/.test(line))),
      }));
    return {
      counts: { passed: total(summaries.join(), /(\d+) examples?,/g) - failed - skipped, failed, skipped },
      failures,
      finished: !summaries.some((summary) => summary.includes('outside of examples')),
      runs: summaries.length,
    };
  },
};
