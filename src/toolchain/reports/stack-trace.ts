import { truncateEnd } from '../../text/plain.ts';
import { isInstalledPackage } from './paths.ts';
import { type FailureLocation, MAX_DETAIL_LINES, MAX_MESSAGE_BYTES, type ReportedFailure } from './test-results.ts';

const MAX_LOCATIONS = 30;
const MAX_LINES = 2000;

/** Each captures a path and a line number. */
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

/** The places that a failure's text names outside installed packages, innermost first. */
export function failureLocations(lines: string[]): FailureLocation[] {
  const places = lines
    .slice(0, MAX_LINES)
    .filter((line) => line.length < 1000)
    .flatMap((line): FailureLocation[] => {
      const [, folder, file, number] = JVM_FRAME.exec(line) ?? [];
      if (folder === undefined) {
        const [, path, at] = LOCATIONS.map((pattern) => pattern.exec(line)).find(Boolean) ?? [];
        return path && !isInstalledPackage(path) ? [{ path, line: Number(at) }] : [];
      }
      return JVM_LIBRARY.test(folder) ? [] : [{ path: folder.replaceAll('.', '/') + file, line: Number(number) }];
    });
  // Python prints the innermost frame last.
  if (lines.some((line) => line.startsWith('Traceback (most recent'))) places.reverse();
  return places.slice(0, MAX_LOCATIONS);
}

/** The text above the stack trace, without blank lines or its margin. */
export function failureMessage(lines: string[]): string | undefined {
  const filled = lines.slice(0, MAX_LINES).filter((line) => line.trim());
  const end = filled.findIndex((line) => END_OF_MESSAGE.test(line));
  const kept = filled.slice(0, end === -1 ? undefined : end).slice(0, MAX_DETAIL_LINES);
  const margin = new RegExp(`^\\s{0,${kept[0]?.search(/\S/) ?? 0}}`);
  return truncateEnd(kept.map((line) => line.replace(margin, '')).join('\n'), MAX_MESSAGE_BYTES) || undefined;
}

/** For the usual form of a failure: a message, and then a stack trace. */
export function failureDetails(lines: string[]): Pick<ReportedFailure, 'message' | 'places'> {
  return { message: failureMessage(lines), places: failureLocations(lines) };
}
