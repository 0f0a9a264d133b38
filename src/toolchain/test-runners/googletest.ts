import { captures, findBlocks, sumCaptures } from '../patterns.ts';
import { failureDetailsAfter } from '../reports/test-results.ts';
import type { TestRunner } from './runner.ts';

export const googleTest: TestRunner = {
  name: 'GoogleTest',
  program: /--gtest_/,
  failureLine: /^ *[1-9]\d* FAILED TESTS?$/,
  stopsEarly: (options) => /gtest_(fail_fast|break_on_failure)/i.test(options),
  parse(output) {
    const started = captures(output, /^\[=+\] Running (\d+) tests? from/gm).length;
    const runs = captures(output, /^\[=+\] (\d+) tests? from .* ran\./gm).length;
    if (started + runs === 0) return undefined;
    const blocks = findBlocks(output, /^\[ RUN {6}\] (\S+)$/, /^\[[ A-Z=-]{10}\]/);
    const failures = captures(output, /\[ {2}FAILED {2}\] ([^\s,]+).* \(\d+ ms\)$/gm).map((name) => {
      const lines = blocks.find(({ title }) => title === name)?.lines ?? [];
      return { name, ...failureDetailsAfter(lines, /:\d+: Failure$/) };
    });
    const count = (label: string): number =>
      sumCaptures(output, new RegExp(`^\\[ +${label} +\\] (\\d+) tests?[.,]`, 'gm'));
    return {
      ...(runs > 0 && { counts: { passed: count('PASSED'), failed: count('FAILED'), skipped: count('SKIPPED') } }),
      failures,
      finished: runs >= started && !/SetUpTestSuite or TearDownTestSuite/.test(output),
      runs,
    };
  },
};
