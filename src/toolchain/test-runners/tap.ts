import { sum } from '../../collections.ts';
import { captures, sumCaptures } from '../patterns.ts';
import { failureLocations, failureMessage, type ReportedFailure } from '../reports/test-results.ts';
import { BAIL_OPTION, NO_TEST_RESULTS, SCRIPT_FILE, type TestRunner } from './runner.ts';
import { parseTestPoints, type TestPoint, tapField } from './tap-format.ts';

/** Parses node-tap, tape, Bats and any other program that prints TAP. node --test has its own parser. */
export const tap: TestRunner = {
  name: 'TAP',
  program: /\b(tap|tape|bats|prove)\b/,
  failureLine: /^not ok\b(?!.*# (TODO|SKIP|todo|skip))/,
  configFiles: ['.taprc'],
  stopsEarly: (options) => BAIL_OPTION.test(options),
  parse(output) {
    const plans = captures(output, /^1\.\.(\d+)(?: #.*)?$/gm).map(Number);
    if (plans.length === 0 && !/^(TAP version \d+|# tests \d+)$/m.test(output)) return undefined;
    if (/^# duration_ms [\d.]+$/m.test(output)) return undefined;
    const points = parseTestPoints(output);
    if (plans.length > 0 && points.length === 0 && plans.every((plan) => plan === 0)) return NO_TEST_RESULTS;

    const failed = points.filter(({ status, hasFailedChild }) => status === 'failed' && !hasFailedChild);
    const count = (wanted: string): number =>
      points.filter(({ status, hasChildren }) => status === wanted && !hasChildren).length;
    const ranAsPlanned = plans.length > 0 && sum(plans) === points.filter(({ parents }) => parents.length === 0).length;
    const isTape = /^# tests \d+$/m.test(output);
    const crashed = points.some((point) => /^(?!null)./.test(tapField(point, 'signal')[0] ?? ''));
    return {
      counts: { passed: count('passed'), failed: failed.length, skipped: count('skipped') },
      failures: failed.map((point) => failureOf(point, isTape)),
      expectedFailures: isTape ? sumCaptures(output, /^# fail +(\d+)$/gm) : failed.length,
      finished: ranAsPlanned && !crashed && !/^ *Bail out!/m.test(output) && !failed.some(hidesTests),
      runs: plans.length,
    };
  },
};

function hidesTests(point: TestPoint): boolean {
  const unfinished = /^(test exited without ending|test unfinished|timeout!|plan != count|test count\()/;
  return SCRIPT_FILE.test(point.name) || unfinished.test(point.name) || tapField(point, 'tapCaught').length > 0;
}

/** tape puts the assertion's name on the `ok` line, and the test's name in a comment above it. */
function failureOf(point: TestPoint, isTape: boolean): ReportedFailure {
  const field = (key: string): string[] => tapField(point, key);
  const expected = field('expected').join(' ');
  const actual = field('actual').join(' ');
  const compared = expected && actual ? [`expected ${expected}, got ${actual}`] : [];
  const diff = field('diff').filter((line) => !/^(--- expected|\+\+\+ actual|@@ )/.test(line));
  const differs = diff.length > 0 ? ['Difference (- expected, + actual):', ...diff] : [];
  const test = isTape && point.comment ? `${point.comment} > ` : '';
  return {
    name: test + (point.name || 'unnamed test'),
    scope: point.parents.join(' > ') || undefined,
    message: failureMessage([...field('message'), ...field('error'), ...compared, ...differs]),
    locations: failureLocations([...field('at'), ...field('stack')]),
  };
}
