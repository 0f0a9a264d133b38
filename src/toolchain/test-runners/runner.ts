import type { ReportedFailure, TestCounts } from '../reports/test-results.ts';

/** What one test runner printed. */
export interface RunnerResults {
  /** Unset where the runner does not count its tests. */
  counts?: TestCounts;
  failures: ReportedFailure[];
  /** How many entries `failures` must have to be whole. By default `counts.failed`. */
  expectedFailures?: number;
  /** False if the output shows that the runner stopped early, or that something other than a test failed. */
  finished: boolean;
  /** How many times the runner ran. By default once. */
  runs?: number;
  flaky?: string[];
}

/** How a rerun is limited to some tests. */
export interface TestFilter {
  args?: string[];
  /** The arguments must directly follow this part of the command. By default they go at its end. */
  after?: RegExp;
  env?: Record<string, string>;
}

export interface TestRunner {
  name: string;
  /** Matches a shell command that starts this runner. */
  program: RegExp;
  /** Undefined if the output is not this runner's. */
  parse(output: string, definition: string): RunnerResults | undefined;
  /** Matches the output of other runners that this one repeats, which must not be counted twice. */
  nestedOutput?: RegExp;
  /** The files that hold its options. The functions below get their text after the command's own. */
  configFiles?: string[];
  /** Whether the options keep later tests from running after a failure, in a way that the output may not show. */
  stopsEarly?(options: string): boolean;
  /** Whether the options select tests in a way that a filter would conflict with. */
  hasFilter?(options: string): boolean;
  /** Takes the `selector` of each failure. */
  filter?(selectors: string[], definition: string, env: Record<string, string>): TestFilter | undefined;
}

export const NO_TEST_RESULTS: RunnerResults = {
  counts: { passed: 0, failed: 0, skipped: 0 },
  failures: [],
  finished: true,
};
