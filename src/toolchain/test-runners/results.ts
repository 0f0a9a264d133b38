// A run can give the same results twice: in what its runners print, and in JUnit reports.
import { sumOfCounts, type TestCounts } from '../reports/test-results.ts';
import type { JunitFile } from '../test-reports.ts';
import type { FailureGroup } from './places.ts';
import type { Reading } from './readings.ts';

export interface MergedResults {
  counts?: TestCounts;
  groups: FailureGroup[];
  flaky: string[];
  /** Whether each failure that was counted has a name. */
  allNamed: boolean;
}

/** Takes the failures from the reports, unless the output names some that the reports lack. */
export function mergeResults(
  readings: Reading[],
  reports: JunitFile[],
  output: string,
  directory: string,
): MergedResults {
  const flaky = [
    ...new Set((reports.some((one) => one.flaky.length > 0) ? reports : readings).flatMap((one) => one.flaky ?? [])),
  ];
  const [printed, reported] = [sumOfCounts(readings), sumOfCounts(reports)];
  const expected = readings.reduce((sum, reading) => sum + expectedOf(reading), 0);
  const failures = reports.flatMap((report) => report.failures);
  const reportsFinished = reports.every(({ finished }) => finished);
  const fromOutput = readings.map(({ failures, folders, section }) => ({ failures, folders, label: section.label }));

  if (!reported || failures.length < expected) {
    const allNamed = readings.every((reading) => reading.failures.length === expectedOf(reading));
    const counts = printed ?? (expected === 0 ? reported : undefined);
    return { counts, groups: fromOutput, flaky, allNamed: allNamed && reportsFinished && failures.every(isPrinted) };
  }

  function isPrinted({ name }: { name: string }): boolean {
    return output.includes((name.split(' > ').at(-1) ?? name).replace(/[([].*/, ''));
  }
  const folders = [...new Set([...readings.flatMap((reading) => reading.folders), directory])];
  const groups = reports.map(({ failures, module }) => ({
    failures,
    folders: module ? [module, ...folders] : folders,
    label: module,
  }));
  const size = ({ passed, failed, skipped }: TestCounts): number => passed + failed + skipped;
  const counts = printed && printed.failed === reported.failed && size(printed) > size(reported) ? printed : reported;
  const agree = expected === 0 || (failures.length === expected && failures.every(isPrinted));
  return { counts, groups, flaky, allNamed: agree && reportsFinished };
}

function expectedOf({ expectedFailures, counts, failures }: Reading): number {
  return expectedFailures ?? counts?.failed ?? failures.length;
}
