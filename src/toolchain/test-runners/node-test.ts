import { failureDetails, failureLocations, failureMessage } from '../reports/stack-trace.ts';
import type { ReportedFailure } from '../reports/test-results.ts';
import { captures, exactNamesPattern, findBlocks, findBlockTexts, SCRIPT_FILE, sumCaptures } from './output.ts';
import type { TestRunner } from './runner.ts';
import { parseTestPoints, tapField } from './tap-format.ts';

const SPEC_RESULT = /^( *)([▶✖✔]) (.*?)( \([\d.]+ms\))?( # .*)?$/;
const TEST_FLAG = /\s--test(?=\s|$)/;

interface Failures {
  failures: ReportedFailure[];
  /** How many suites and tests failed only because a test inside them did. Node counts the tests among them. */
  parents: number;
  hookFailed: boolean;
}

/** The TAP and spec reporters of `node --test`, and of wrappers such as better-node-test. */
export const nodeTest: TestRunner = {
  name: 'node --test',
  program: /\b(node|tsx)\b.*\s--test\b|\b(bnt|better-node-test|borp)\b/,
  parse(output, definition) {
    const runs = captures(output, /^[#ℹ] duration_ms ([\d.]+)$/gm).length;
    if (runs === 0) return undefined;
    const sum = (names: string): number => sumCaptures(output, new RegExp(`^[#ℹ] (?:${names}) (\\d+)$`, 'gm'));
    const found = [tapFailures(output), specFailures(output)];
    const failures = found.flatMap((part) => part.failures);
    const parents = found.reduce((count, part) => count + part.parents, 0);
    const failed = sum('fail|cancelled');
    // With a filter, Node counts a file in which no test matched as a test that passed.
    const emptyFiles = definition.includes('--test-name-pattern')
      ? captures(output, /^(?:ok \d+ -|✔) (\S+\.[cm]?[jt]sx?)(?: \([\d.]+ms\))?$/gm).length
      : 0;
    const hidesTests = found.some((part) => part.hookFailed) || failures.some(({ name }) => SCRIPT_FILE.test(name));
    return {
      counts: { passed: Math.max(0, sum('pass') - emptyFiles), failed, skipped: sum('skipped|todo') },
      failures,
      expectedFailures: Math.max(failures.length, failed - parents),
      finished:
        !hidesTests && sum('cancelled') === 0 && !/^ *[#ℹ] (Error|Warning): .*asynchronous activity/m.test(output),
      runs,
    };
  },
  hasFilter: (options) => /--test-(name-pattern|only|shard)/.test(options),
  filter(selectors, definition) {
    if (!TEST_FLAG.test(definition)) return undefined;
    const args = [`--test-name-pattern=${exactNamesPattern(selectors.flatMap((selector) => selector.split('\n')))}`];
    // Node takes whatever follows a file name for another file.
    return /\s--test(\s+--\S+)*$/.test(definition) ? { args } : { args, after: TEST_FLAG };
  },
};

/** A subtest runs only if the tests around it match the filter too. */
function identifyTest(name: string, parents: string[], location: string[]): Omit<ReportedFailure, 'places'> {
  const file = /^(.+):\d+:\d+$/.exec(location[0] ?? '')?.[1];
  return { name, scope: parents.join(' > ') || undefined, file, selector: [...parents, name].join('\n') };
}

function tapFailures(output: string): Failures {
  const failed = /^# duration_ms /m.test(output)
    ? parseTestPoints(output).filter(({ status }) => status === 'failed')
    : [];
  const own = failed.filter((point) => tapField(point, 'failureType')[0] !== 'subtestsFailed');
  const failures = own.map((point): ReportedFailure => {
    const [first = '', ...rest] = tapField(point, 'error');
    const [type = 'AssertionError'] = tapField(point, 'name');
    const location = tapField(point, 'location');
    return {
      ...identifyTest(point.name, point.parents, location),
      message: failureMessage([type === 'AssertionError' ? first : `${type}: ${first}`, ...rest]),
      places: failureLocations([...tapField(point, 'stack'), ...location]),
    };
  });
  const hookFailed = own.some((point) => point.hasChildren || tapField(point, 'failureType')[0] === 'hookFailed');
  return { failures, parents: failed.length - own.length, hookFailed };
}

/** The list at the end has each failure's details, and only the tree above it has the suites. */
function specFailures(output: string): Failures {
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
    else if (mark === '✖') suitesByName.set(name, [...(suitesByName.get(name) ?? []), [...open]]);
  }

  const list = findBlockTexts(output, /^✖ failing tests:$/, /^(▶|✔|ℹ|>) /).join('\n');
  const blocks = findBlocks(list, /^(?:test at (.+)|[✖⚠] (.*?)(?: \([\d.]+ms\))?( # .*)?)$/);
  const failures = blocks.flatMap(({ groups: [, name, todo], lines }, index): ReportedFailure[] => {
    if (name === undefined || todo) return [];
    const location = [blocks[index - 1]?.groups[0] ?? ''];
    const { message } = failureDetails(lines);
    const parents = suitesByName.get(name)?.shift() ?? [];
    return [{ ...identifyTest(name, parents, location), message, places: failureLocations([...lines, ...location]) }];
  });
  const hookFailed = failures.some(({ name, scope }) => !scope && parentNames.includes(name));
  return { failures, parents: parentNames.length, hookFailed };
}
