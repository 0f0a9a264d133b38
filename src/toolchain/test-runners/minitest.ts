import { captures, findBlocks, sumCaptures } from '../patterns.ts';
import { failureLocations, failureMessage } from '../reports/test-results.ts';
import type { TestRunner } from './runner.ts';

export const minitest: TestRunner = {
  name: 'Minitest',
  program: /\b(rake|rails) test\b|\bruby\b/,
  failureLine: /^\d+ runs, \d+ assertions, (?!0 failures, 0 errors)/,
  stopsEarly: (options) => /--fail-fast|\brails test\b.*\s-f\b/.test(options),
  parse(output) {
    const summaries = captures(output, /^(\d+ runs, \d+ assertions, \d+ failures, \d+ errors, \d+ skips)$/gm);
    if (summaries.length === 0) return undefined;
    const text = summaries.join();
    const failed = sumCaptures(text, /(\d+) (?:failures|errors)/g);
    const skipped = sumCaptures(text, /(\d+) skips/g);
    const end = /^(\d+ runs, | +\d+\) Skipped:|(bin\/)?rails test )/;
    const blocks = findBlocks(output, /^(?: +\d+\) )?(?:Failure|Error):$/, end);
    const failures = blocks.map(({ lines: [title = '', ...lines] }) => ({
      name: title.replace(/( \[.*:\d+\])?:$/, ''),
      message: failureMessage(lines),
      locations: failureLocations([title, ...lines]),
    }));
    return {
      counts: { passed: sumCaptures(text, /(\d+) runs/g) - failed - skipped, failed, skipped },
      failures,
      finished: !/^Interrupted/m.test(output),
      runs: summaries.length,
    };
  },
};
