// A run can give the same results twice: in what its runners print, and in JUnit reports.
import { sumTestCounts, type TestCounts } from '../reports/test-results.ts';
import type { FailureGroup } from '../test-run/locate-failures.ts';
import type { JunitFile } from '../test-run/report-files.ts';
import type { RunnerOutput } from '../test-run/runner-output.ts';

export interface MergedTestResults {
  counts?: TestCounts;
  groups: FailureGroup[];
  flaky: string[];
  /** Whether each failure that was counted has a name. */
  allNamed: boolean;
}

/** Takes the failures from the reports, unless the output names some that the reports lack. */
export function mergeTestResults(
  readings: RunnerOutput[],
  reports: JunitFile[],
  output: string,
  directory: string,
): MergedTestResults {
  const flaky = [
    ...new Set((reports.some((one) => one.flaky.length > 0) ? reports : readings).flatMap((one) => one.flaky ?? [])),
  ];
  const [printed, reported] = [sumTestCounts(readings), sumTestCounts(reports)];
  const expected = readings.reduce((sum, reading) => sum + expectedFailureCount(reading), 0);
  const failures = reports.flatMap((report) => report.failures);
  const reportsFinished = reports.every(({ finished }) => finished);
  const fromOutput = readings.map(({ failures, folders, section }) => ({ failures, folders, label: section.label }));

  if (!reported || failures.length < expected) {
    const allNamed = readings.every((reading) => reading.failures.length === expectedFailureCount(reading));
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

function expectedFailureCount({ expectedFailures, counts, failures }: RunnerOutput): number {
  return expectedFailures ?? counts?.failed ?? failures.length;
}
