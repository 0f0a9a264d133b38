import { sum } from '../../collections.ts';

export interface TestCounts {
  passed: number;
  failed: number;
  skipped: number;
}

/** A failed test. `path` is a path from the repository's root. */
export interface TestFailure {
  name: string;
  /** Set where `name` alone may not be unique. Two runs are compared by `id ?? name`. */
  id?: string;
  message?: string;
  path?: string;
  line?: number;
}

export interface FailureLocation {
  path: string;
  line?: number;
}

/** A failure as a runner or a report gives it. Its paths have not been resolved yet. */
export interface ReportedFailure {
  name: string;
  /** Distinguishes the test from others with the same name. For example, its suites, package or test binary. */
  scope?: string;
  message?: string;
  /** The test's own file, if the runner names it. */
  file?: string;
  /** Where the test may have failed, most likely first. */
  locations: FailureLocation[];
  /** The value that the runner's filter needs to run this test again. */
  selector?: string;
}

/** Returns undefined unless every part has counts, because a partial sum would be mistaken for the total. */
export function sumTestCounts(parts: { counts?: TestCounts }[]): TestCounts | undefined {
  if (parts.length === 0 || parts.some((part) => !part.counts)) return undefined;
  const total = (key: keyof TestCounts): number => sum(parts.map(({ counts }) => counts?.[key] ?? 0));
  return { passed: total('passed'), failed: total('failed'), skipped: total('skipped') };
}
