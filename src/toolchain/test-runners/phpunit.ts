import { captures, findBlocks, findBlockTexts, sumCaptures } from '../patterns.ts';
import type { TestRunner } from './runner.ts';
import { failuresInBlocks } from './runner.ts';

export const phpunit: TestRunner = {
  name: 'PHPUnit',
  program: /\bphpunit\b/,
  failureLine: /^(FAILURES|ERRORS)!$/,
  configFiles: ['phpunit.xml', 'phpunit.xml.dist', 'phpunit.dist.xml'],
  stopsEarly: (options) => /--stop-on-|stopOn\w+="true"/.test(options),
  parse(output) {
    const summaries = captures(output, /^(Tests: \d+, Assertions: \d+.*|OK \(\d+ tests?, \d+ assertions?\))$/gm);
    if (summaries.length === 0) return undefined;
    const text = summaries.join('\n');
    const failed = sumCaptures(text, /, (?:Errors|Failures): (\d+)/g);
    const skipped = sumCaptures(text, /, (?:Skipped|Incomplete): (\d+)/g);
    const lists = findBlockTexts(output, /^There (?:was|were) \d+ (?:error|failure)s?:$/, /^(--|FAILURES!|ERRORS!)$/);
    const heading = /^\d+\) ([\w\\]+(?:::\w+(?:#\d+| with data set (?:#\d+|".*?"))?)?)/;
    const failures = lists.flatMap((list) => failuresInBlocks(findBlocks(list, heading)));
    return {
      counts: { passed: sumCaptures(text, /(?:^Tests: |^OK \()(\d+)/gm) - failed - skipped, failed, skipped },
      failures,
      // Warnings and risky tests fail a run too, if the configuration says so.
      finished: !/Warnings|Risky/.test(text) && failures.every(({ name }) => name.includes('::')),
      runs: summaries.length,
    };
  },
};
