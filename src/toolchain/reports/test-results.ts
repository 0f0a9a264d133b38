export interface TestCounts {
  passed: number;
  failed: number;
  skipped: number;
}

export const MAX_MESSAGE_BYTES = 1000;
export const MAX_DETAIL_LINES = 20;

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

/** A failure as a runner or a report gives it, before its paths are looked up in the repository. */
export interface ReportedFailure {
  name: string;
  /** What tells it from other tests of the same name, such as its suites, package or test binary. */
  scope?: string;
  message?: string;
  /** The test's own file, if the runner names it. */
  file?: string;
  /** Where it may have failed, likeliest first. */
  places: FailureLocation[];
  /** What the runner's filter takes to run this test again. */
  selector?: string;
}

/** Undefined unless every part has counts, since a partial sum would be taken for the whole. */
export function sumTestCounts(parts: { counts?: TestCounts }[]): TestCounts | undefined {
  if (parts.length === 0 || parts.some((part) => !part.counts)) return undefined;
  const sum = (key: keyof TestCounts): number => parts.reduce((total, part) => total + (part.counts?.[key] ?? 0), 0);
  return { passed: sum('passed'), failed: sum('failed'), skipped: sum('skipped') };
}
