import { messageIn, placesIn } from '../reports/stack-trace.ts';
import { blocksIn, captures, total } from './output.ts';
import type { TestRunner } from './runner.ts';

export const minitest: TestRunner = {
  name: 'Minitest',
  program: /\b(rake|rails) test\b|\bruby\b/,
  stopsEarly: (options) => /--fail-fast|\brails test\b.*\s-f\b/.test(options),
  read(output) {
    const summaries = captures(output, /^(\d+ runs, \d+ assertions, \d+ failures, \d+ errors, \d+ skips)$/gm);
    if (summaries.length === 0) return undefined;
    const text = summaries.join();
    const [failed, skipped] = [total(text, /(\d+) (?:failures|errors)/g), total(text, /(\d+) skips/g)];
    const blocks = blocksIn(
      output,
      /^(?: +\d+\) )?(?:Failure|Error):$/,
      /^(\d+ runs, | +\d+\) Skipped:|(bin\/)?rails test )/,
    );
    const failures = blocks.map(({ lines: [title = '', ...lines] }) => ({
      name: title.replace(/( \[.*:\d+\])?:$/, ''),
      message: messageIn(lines),
      places: placesIn([title, ...lines]),
    }));
    return {
      counts: { passed: total(text, /(\d+) runs/g) - failed - skipped, failed, skipped },
      failures,
      finished: !/^Interrupted/m.test(output),
      runs: summaries.length,
    };
  },
};
