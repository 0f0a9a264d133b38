import { getOrCreate } from '../../collections.ts';
import { capture, captures, exactNamesPattern, findBlocks, findBlockTexts, sumCaptures } from '../patterns.ts';
import { failureLocations, failureMessage, type ReportedFailure } from '../reports/test-results.ts';
import { SCRIPT_FILE, type TestRunner } from './runner.ts';
import { parseTestPoints, tapField } from './tap-format.ts';

const SPEC_RESULT = /^( *)([▶✖✔]) (.*?)( \([\d.]+ms\))?( # .*)?$/;
const TEST_FLAG = /\s--test(?=\s|$)/;

/** The failures that one of Node's reporters printed. */
interface ReporterFailures {
  failures: ReportedFailure[];
  /**
   * The number of suites and tests that failed only because a test inside them failed. Node counts such tests as
   * failures.
   */
  parents: number;
  hookFailed: boolean;
}

/** The TAP and spec reporters of `node --test`, and of wrappers such as better-node-test. */
export const nodeTest: TestRunner = {
  name: 'node --test',
  program: /\b(node|tsx)\b.*\s--test\b|\b(bnt|better-node-test|borp)\b/,
  failureLine: /^[#ℹ] (fail|cancelled) +[1-9]/,
  parse(output, definition) {
    const runs = captures(output, /^[#ℹ] duration_ms ([\d.]+)$/gm).length;
    if (runs === 0) return undefined;
    const count = (names: string): number => sumCaptures(output, new RegExp(`^[#ℹ] (?:${names}) (\\d+)$`, 'gm'));
    const tap = tapFailures(output);
    const spec = specFailures(output);
    const failures = [...tap.failures, ...spec.failures];
    const parents = tap.parents + spec.parents;
    const failed = count('fail|cancelled');
    // With a filter, Node counts a file in which no test matched as a test that passed.
    const emptyFiles = definition.includes('--test-name-pattern')
      ? captures(output, /^(?:ok \d+ -|✔) (\S+\.[cm]?[jt]sx?)(?: \([\d.]+ms\))?$/gm).length
      : 0;
    const hidesTests = tap.hookFailed || spec.hookFailed || failures.some(({ name }) => SCRIPT_FILE.test(name));
    return {
      counts: { passed: Math.max(0, count('pass') - emptyFiles), failed, skipped: count('skipped|todo') },
      failures,
      expectedFailures: Math.max(failures.length, failed - parents),
      finished:
        !hidesTests && count('cancelled') === 0 && !/^ *[#ℹ] (Error|Warning): .*asynchronous activity/m.test(output),
      runs,
    };
  },
  hasFilter: (options) => /--test-(name-pattern|only|shard)/.test(options),
  filter(selectors, definition) {
    if (!TEST_FLAG.test(definition)) return undefined;
    const args = [`--test-name-pattern=${exactNamesPattern(selectors.flatMap((selector) => selector.split('\n')))}`];
    // Node treats every argument after a file name as another file, so the filter must come before the files.
    return /\s--test(\s+--\S+)*$/.test(definition) ? { args } : { args, after: TEST_FLAG };
  },
};

/** The selector lists the enclosing tests too, because a subtest only runs if they also match the filter. */
function identifyTest(name: string, parents: string[], location: string[]): Omit<ReportedFailure, 'locations'> {
  const file = capture(location[0] ?? '', /^(.+):\d+:\d+$/);
  return { name, scope: parents.join(' > ') || undefined, file, selector: [...parents, name].join('\n') };
}

function tapFailures(output: string): ReporterFailures {
  const points = /^# duration_ms /m.test(output) ? parseTestPoints(output) : [];
  const failed = points.filter(({ status }) => status === 'failed');
  const own = failed.filter((point) => tapField(point, 'failureType')[0] !== 'subtestsFailed');
  const failures = own.map((point): ReportedFailure => {
    const [first = '', ...rest] = tapField(point, 'error');
    const [type = 'AssertionError'] = tapField(point, 'name');
    const location = tapField(point, 'location');
    return {
      ...identifyTest(point.name, point.parents, location),
      message: failureMessage([type === 'AssertionError' ? first : `${type}: ${first}`, ...rest]),
      locations: failureLocations([...tapField(point, 'stack'), ...location]),
    };
  });
  const hookFailed = own.some((point) => point.hasChildren || tapField(point, 'failureType')[0] === 'hookFailed');
  return { failures, parents: failed.length - own.length, hookFailed };
}

/** The list at the end of the output has each failure's details, but only the tree above it names the suites. */
function specFailures(output: string): ReporterFailures {
  const suitesByName = new Map<string, string[][]>();
  const parentNames: string[] = [];
  const open: string[] = [];
  for (const line of output.split('\n')) {
    const [, indent = '', mark, name = '', duration] = SPEC_RESULT.exec(line) ?? [];
    if (!mark) continue;
    const depth = Math.floor(indent.length / 2);
    const closes = open[depth] === name && duration !== undefined;
    open.length = Math.min(open.length, depth);
    if (mark === '▶' && !duration) open.push(name);
    else if (closes && mark !== '✔') parentNames.push(name);
    else if (mark === '✖') getOrCreate(suitesByName, name, () => []).push([...open]);
  }

  const list = findBlockTexts(output, /^✖ failing tests:$/, /^(▶|✔|ℹ|>) /).join('\n');
  const blocks = findBlocks(list, /^(?:test at (.+)|[✖⚠] (.*?)(?: \([\d.]+ms\))?( # .*)?)$/);
  const failures = blocks.flatMap(({ groups: [, name, todo], lines }, index): ReportedFailure[] => {
    if (name === undefined || todo) return [];
    const location = [blocks[index - 1]?.title ?? ''];
    const test = identifyTest(name, suitesByName.get(name)?.shift() ?? [], location);
    return [{ ...test, message: failureMessage(lines), locations: failureLocations([...lines, ...location]) }];
  });
  const hookFailed = failures.some(({ name, scope }) => !scope && parentNames.includes(name));
  return { failures, parents: parentNames.length, hookFailed };
}
