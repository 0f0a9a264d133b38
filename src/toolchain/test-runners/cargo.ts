import { captures, filterMatching, findBlocks } from '../patterns.ts';
import { failureDetailsAfter, type ReportedFailure } from '../reports/test-results.ts';
import { parseTestCounts, type TestRunner } from './runner.ts';

const DOC_TEST = /^(\S+) - (.*?) ?\(line (\d+)\)(.*)$/;
/** The message of a failure follows this line. */
export const PANIC_LINE = /^\s*thread '.*panicked at .*:$/;

export const cargo: TestRunner = {
  name: 'Cargo',
  program: /\bcargo( \+\S+)? test\b/,
  failureLine: /^(test result: FAILED|error: could not compile)/,
  parse(output) {
    const summaries = captures(output, /^test result: (.+)$/gm);
    const targets = captures(output, /^error: (?:doc)?test failed, to rerun pass [`'](.+)[`']$/gm);
    if (summaries.length + targets.length === 0) return undefined;
    // Cargo names the targets on another stream, so they are matched to the test binaries by their order.
    const binaries = filterMatching(output.split(/^(?=running \d+ tests?$)/m), /^test result: FAILED/m);
    const matched = binaries.length === targets.length;
    // Without --no-fail-fast, Cargo stops at the first test binary that fails.
    const ranAll = targets.length === 0 || /^error: \d+ targets? failed/m.test(output);
    return {
      counts: parseTestCounts(summaries),
      failures: binaries.flatMap((text, index) => failuresIn(text, matched ? targets[index] : undefined)),
      finished:
        matched && ranAll && !/^error: could not compile|process didn't exit successfully.*signal/m.test(output),
    };
  },
  hasFilter: (options) => /--exact\b/.test(options),
  filter: (selectors, definition) => ({
    args: [...(/\s--(\s|$)/.test(definition) ? [] : ['--']), '--exact', ...selectors],
  }),
};

function failuresIn(output: string, target: string | undefined): ReportedFailure[] {
  const list = findBlocks(output, /^failures:$/, /^test result: /).at(-1)?.lines ?? [];
  const blocks = findBlocks(output, /^---- (.+) stdout ----$/, /^failures:$/);
  return captures(list.join('\n'), /^ {4}(\S.*)$/gm).map((title) => {
    const details = failureDetailsAfter(blocks.find((block) => block.title === title)?.lines ?? [], PANIC_LINE);
    const [, file, item, line, kind = ''] = DOC_TEST.exec(title) ?? [];
    if (!file) return { name: title, scope: target, ...details, selector: title };
    const locations = [{ path: file, line: Number(line) }];
    return { name: (item ? `${file} - ${item}` : file) + kind, scope: target, message: details.message, locations };
  });
}
