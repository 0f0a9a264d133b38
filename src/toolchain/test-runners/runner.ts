// The interface that each test runner implements. To add a runner, write one file in this folder and add it to list.ts.

import type { OutputBlock } from '../patterns.ts';
import { sumCaptures } from '../patterns.ts';
import type { ReportedFailure, TestCounts } from '../reports/test-results.ts';
import { failureDetails } from '../reports/test-results.ts';

/** The results that one test runner printed. */
export interface RunnerResults {
  /** Unset if the runner does not count its tests. */
  counts?: TestCounts;
  failures: ReportedFailure[];
  /** The number of entries that `failures` has if it is complete. The default is `counts.failed`. */
  expectedFailures?: number;
  /** False if the output shows that the runner stopped early, or that something other than a test failed. */
  finished: boolean;
  /** How many times the runner ran. The default is 1. */
  runs?: number;
  flaky?: string[];
}

/** How a rerun is limited to some tests. */
interface TestFilter {
  args?: string[];
  /** The arguments must directly follow this part of the command. By default they go at its end. */
  after?: RegExp;
  env?: Record<string, string>;
}

/** Parses the output of one test runner, and knows how to rerun its failed tests. */
export interface TestRunner {
  name: string;
  /** Matches a shell command that starts this runner. */
  program: RegExp;
  /** Matches a line in which the runner reports a failure. It reveals a command that hides the runner's exit code. */
  failureLine?: RegExp;
  /** Returns undefined if the output is not from this runner. */
  parse(output: string, definition: string): RunnerResults | undefined;
  /** Matches the output of other runners that this one repeats, which must not be counted twice. */
  nestedOutput?: RegExp;
  /** The files that contain its options. `stopsEarly` and `hasFilter` receive the command followed by their text. */
  configFiles?: string[];
  /** Whether the options keep later tests from running after a failure, in a way that the output may not show. */
  stopsEarly?(options: string): boolean;
  /** Whether the options select tests in a way that a filter would conflict with. */
  hasFilter?(options: string): boolean;
  /** Builds a filter from the `selector` of each failure. */
  filter?(selectors: string[], definition: string, env: Record<string, string>): TestFilter | undefined;
}

export const NO_TEST_RESULTS: RunnerResults = {
  counts: { passed: 0, failed: 0, skipped: 0 },
  failures: [],
  finished: true,
};

/** Adds up summary lines such as `1 failed, 2 passed`. */
export function parseTestCounts(summaries: string[]): TestCounts {
  const text = summaries.join('\n');
  return {
    passed: sumCaptures(text, /\b(\d+) (?:tests? )?x?pass(?:ed|ing)?\b/g),
    failed: sumCaptures(text, /\b(\d+) (?:tests? )?fail(?:ed|ing|ures?)?\b/g),
    skipped: sumCaptures(text, /\b(\d+) (?:tests? )?(?:skip|skipped|todo|ignored|pending|xfailed)\b/g),
  };
}

/** Parses blocks that have a test's name as their title. Lines that match `ignored` are not part of the message. */
export function failuresInBlocks(blocks: OutputBlock[], ignored?: RegExp): ReportedFailure[] {
  const isKept = (line: string): boolean => !ignored?.test(line);
  return blocks.map(({ title, lines }) => ({ name: title, ...failureDetails(lines.filter(isKept)) }));
}

/** Matches `--bail` on a command line, and `bail: true` or `bail: 1` in a configuration file. */
export const BAIL_OPTION = /--bail\b(?![= ](0|false)\b)|\bbail["']?\s*[:=](?!\s*(false|0)\b)/;

export const SCRIPT_FILE = /\.[cm]?[jt]sx?$/;
