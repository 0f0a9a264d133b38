import { capture, captures, filterMatching, findBlocks, type OutputBlock, sumCaptures } from '../patterns.ts';
import { failureLocations, failureMessage, type ReportedFailure } from '../reports/test-results.ts';
import { parseTestCounts, type TestRunner } from './runner.ts';

const SUMMARY = /^(?:=+ )?((?:\d+ [a-z ]+, )*\d+ [a-z ]+|no tests ran) in [\d.]+s(?: \([\d:]+\))?(?: =+)?$/gm;
const OUTCOMES = /\b(passed|failed|errors?|skipped|deselected|xfailed|xpassed|no tests ran)\b/;
/** A parameter in brackets may contain the ` - ` that otherwise separates the test's id from the message. */
const LISTED = /^(?:FAILED|ERROR|SUBFAIL(?:ED)? ?([([].*[)\]])) (\S+\.\w+(?:::[^\s[]+(?:\[.*?\])?)?)(?: - (.*))?$/gm;
const STOPPED = /^!{3,} .* !{3,}$|^INTERNALERROR>|^_+ ERROR collecting |crashed while running|^Fatal Python error/m;
/** Matches the output that pytest captured from a test. It is removed, because it can look like any runner's output. */
const CAPTURED = /^-{3,} Captured .* -{3,}$[\s\S]*?^(?=_+ .* _+$|={3,} |\d+ failed.* in [\d.]+s)/gm;

export const pytest: TestRunner = {
  name: 'pytest',
  program: /\b(pytest|py\.test)\b/,
  failureLine: /^(=+ )?(\d+ [a-z]+, )*[1-9]\d* (failed|errors?)(, \d+ [a-z]+)* in [\d.]+s/,
  nestedOutput: CAPTURED,
  parse(output) {
    const own = output.replace(CAPTURED, '');
    const summaries = filterMatching(captures(own, SUMMARY), OUTCOMES);
    const started = captures(own, /^=+ (test session starts) =+$/gm).length;
    if (summaries.length === 0) return started > 0 ? { failures: [], finished: false } : undefined;
    const counts = parseTestCounts(summaries);
    counts.failed += sumCaptures(summaries.join(), /(\d+) errors?\b/g);
    const blocks = findBlocks(own, /^_+ (?:ERROR (?:at \w+ of|collecting) )?([^_ ].*|\S{2,}.*) _+$/, /^={3,} /);
    const failures = [...own.matchAll(LISTED)].map(([, subtest, id = '', reason = '']) =>
      failureOf(id, subtest, reason, blocks),
    );
    const failed = new Set(failures.map(({ name }) => name));
    const retried = [...captures(own, /^RERUN (\S+::.+)$/gm), ...captures(own, /^(\S+::.+?) RERUN\b/gm)];
    return {
      counts,
      failures,
      flaky: retried.map(nameOf).filter((name) => !failed.has(name)),
      finished: started <= summaries.length && !STOPPED.test(own),
      runs: summaries.length,
    };
  },
  // Node ids would be added to the paths on the command line, so only `-k` narrows the run.
  filter: (selectors, _definition, { PYTEST_ADDOPTS = '' }) => ({
    env: { PYTEST_ADDOPTS: `${PYTEST_ADDOPTS} -k '${selectors.join(' or ')}'`.trim() },
  }),
  hasFilter: (options) => /\s-k/.test(options),
};

function partsOf(id: string): { file: string; classes: string[]; test?: string } {
  const [, path = '', parameters = ''] = /^([^[]*)(.*)$/.exec(id) ?? [];
  const [file = '', ...classes] = path.split('::');
  const test = classes.pop();
  return { file, classes, test: test && test + parameters };
}

/**
 * Returns the name that the test has in pytest's JUnit report, so that the name is the same with or without a report.
 */
function nameOf(id: string): string {
  const { file, classes, test } = partsOf(id);
  const module = file.replace(/\.py$/, '').replaceAll('/', '.');
  return test ? `${[module, ...classes].join('.')} > ${test}` : module;
}

/** Removes the test's traceback from `blocks`, because a test in another file may have the same heading. */
function failureOf(id: string, subtest: string | undefined, reason: string, blocks: OutputBlock[]): ReportedFailure {
  const { file, classes, test } = partsOf(id);
  const suffix = subtest ? ` ${subtest}` : '';
  const index = blocks.findIndex(({ title }) => title === (test ? [...classes, test].join('.') : file) + suffix);
  const lines = index === -1 ? [] : (blocks.splice(index, 1)[0]?.lines ?? []);
  const error = lines.filter((line) => line.startsWith('E  ')).map((line) => line.slice(1));
  return {
    name: nameOf(id) + suffix,
    message: failureMessage(error.length > 0 ? error : [reason]),
    file,
    locations: failureLocations(lines),
    selector: capture(test ?? '', /^(\w+)(\[|$)/),
  };
}
