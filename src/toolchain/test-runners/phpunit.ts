import { detailsIn } from '../reports/stack-trace.ts';
import { blocksIn, captures, partsIn, total } from './output.ts';
import type { TestRunner } from './runner.ts';

export const phpunit: TestRunner = {
  name: 'PHPUnit',
  program: /\bphpunit\b/,
  configFiles: ['phpunit.xml', 'phpunit.xml.dist', 'phpunit.dist.xml'],
  stopsEarly: (options) => /--stop-on-|stopOn\w+="true"/.test(options),
  read(output) {
    const summaries = captures(output, /^(Tests: \d+, Assertions: \d+.*|OK \(\d+ tests?, \d+ assertions?\))$/gm);
    if (summaries.length === 0) return undefined;
    const text = summaries.join('\n');
    const failed = total(text, /, (?:Errors|Failures): (\d+)/g);
    const skipped = total(text, /, (?:Skipped|Incomplete): (\d+)/g);
    const failures = partsIn(output, /^There (?:was|were) \d+ (?:error|failure)s?:$/, /^(--|FAILURES!|ERRORS!)$/)
      .flatMap((list) => blocksIn(list, /^\d+\) ([\w\\]+(?:::\w+(?:#\d+| with data set (?:#\d+|".*?"))?)?)/))
      .map(({ groups: [name = ''], lines }) => ({ name, ...detailsIn(lines) }));
    return {
      counts: { passed: total(text, /(?:^Tests: |^OK \()(\d+)/gm) - failed - skipped, failed, skipped },
      failures,
      // Warnings and risky tests fail a run too, if the configuration says so.
      finished: !/Warnings|Risky/.test(text) && failures.every(({ name }) => name.includes('::')),
      runs: summaries.length,
    };
  },
};
