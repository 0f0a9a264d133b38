// The results of a test run, and the functions that extract a failure's message and source locations from its text.

import { sum } from '../../collections.ts';
import { truncateEnd } from '../../text/plain.ts';
import { firstMatch } from '../patterns.ts';
import { isInstalledPackage } from './paths.ts';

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

const MAX_LOCATIONS = 30;
const MAX_LINES = 2000;
const MAX_MESSAGE_LINES = 20;
const MAX_MESSAGE_BYTES = 1000;

/** Each pattern captures a path and a line number. */
const LOCATIONS = [
  /^\s*File "([^"]+)", line (\d+)/,
  /^\s*at .* in (.+):line (\d+)$/,
  /\(((?:file:\/\/)?\/.+\.\w+):(\d+):\d+\)(?: \{)?$/,
  /^\s*(?:at|❯) ((?:file:\/\/)?\/.+\.\w+):(\d+):\d+$/,
  /(?:^|[\s([])((?:file:\/\/)?[^\s()[\]'"`:]+\.[a-zA-Z]\w*):(\d+)/,
];
const JVM_FRAME = /^\s*at (?:\S*\/)?((?:\w+\.)*)[\w$]+\.[^.(]+\((\w+\.(?:java|kt|groovy|scala)):(\d+)\)/;
const JVM_LIBRARY = /^(java|jdk|sun|kotlin|junit|org\.(junit|opentest4j|gradle|apache\.maven|assertj|hamcrest))\./;

/** The first line of a stack trace or of quoted source code, at which a message ends. */
const END_OF_MESSAGE =
  /^\s*(at .*(:\d+|:line \d+|<\w+>|\))( \{)?$|[❯›] .*:\d+:\d+$|>? ?\d+ ?\|( |$)|# \S+:\d+|\S+:\d+:in |\/.*:\d+$|stack backtrace:|Stack( Trace)?:$|note: run with)/;

/** Returns the locations in a failure's text, innermost first. Locations in installed packages are left out. */
export function failureLocations(lines: string[]): FailureLocation[] {
  const locations = lines
    .slice(0, MAX_LINES)
    .filter((line) => line.length < 1000)
    .flatMap((line): FailureLocation[] => {
      const [, folder, file, number] = JVM_FRAME.exec(line) ?? [];
      if (folder === undefined) {
        const [, path, at] = firstMatch(line, LOCATIONS) ?? [];
        return path && !isInstalledPackage(path) ? [{ path, line: Number(at) }] : [];
      }
      return JVM_LIBRARY.test(folder) ? [] : [{ path: folder.replaceAll('.', '/') + file, line: Number(number) }];
    });
  // Python prints the innermost frame last.
  if (lines.some((line) => line.startsWith('Traceback (most recent'))) locations.reverse();
  return locations.slice(0, MAX_LOCATIONS);
}

/** Returns the text above the stack trace, without blank lines and without its common indentation. */
export function failureMessage(lines: string[]): string | undefined {
  const nonBlank = lines.slice(0, MAX_LINES).filter((line) => line.trim());
  const end = nonBlank.findIndex((line) => END_OF_MESSAGE.test(line));
  const kept = nonBlank.slice(0, end === -1 ? undefined : end).slice(0, MAX_MESSAGE_LINES);
  const margin = new RegExp(`^\\s{0,${kept[0]?.search(/\S/) ?? 0}}`);
  return truncateEnd(kept.map((line) => line.replace(margin, '')).join('\n'), MAX_MESSAGE_BYTES) || undefined;
}

/** Parses the usual form of a failure: a message followed by a stack trace. */
export function failureDetails(lines: string[]): Pick<ReportedFailure, 'message' | 'locations'> {
  return { message: failureMessage(lines), locations: failureLocations(lines) };
}

/** Parses a failure whose message follows a line that matches `heading`. That line also has the location. */
export function failureDetailsAfter(lines: string[], heading: RegExp): Pick<ReportedFailure, 'message' | 'locations'> {
  const start = lines.findIndex((line) => heading.test(line));
  const locations = failureLocations(lines.slice(Math.max(0, start)));
  return { message: failureMessage(lines.slice(start + 1)), locations };
}
