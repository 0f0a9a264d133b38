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

export interface TestResults {
  /** Unset where a runner names its failures but does not count its tests. */
  counts?: TestCounts;
  failures: TestFailure[];
}

/** Has counts only if every part has, since a partial sum would be taken for the whole. */
export function combineResults(parts: TestResults[]): TestResults {
  const failures = parts.flatMap((part) => part.failures);
  if (parts.length === 0 || parts.some((part) => !part.counts)) return { failures };
  const sum = (key: keyof TestCounts): number => parts.reduce((total, part) => total + (part.counts?.[key] ?? 0), 0);
  return { counts: { passed: sum('passed'), failed: sum('failed'), skipped: sum('skipped') }, failures };
}
