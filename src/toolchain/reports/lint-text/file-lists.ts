import { type LintDiagnostic, NOT_FORMATTED } from '../diagnostic.ts';
import type { LintTextParser } from './format.ts';

const UNFORMATTED = [
  // Prettier.
  /^\[warn\] (.+)/,
  // Black and Ruff.
  /^would reformat:? (.+)/i,
  // rustfmt.
  /^Diff in (.+?)(?::\d+| at line \d+):$/,
  // isort.
  /^ERROR: (.+) Imports are incorrectly sorted/,
  // gofmt -l.
  /^(\S.*\.go)$/,
  // The diffs of gofmt, Black and Ruff.
  /^\+\+\+ (.+?)(?:\t.*)?$/,
];

const UNPARSED = [
  /^\[error\] (?<path>.+?): (?<message>\w*SyntaxError: .*) \((?<line>\d+):\d+\)$/,
  /^error: cannot format (?<path>.+?): (?<message>Cannot parse)[^:]*: (?<line>\d+):\d+/,
  /^error: (?<message>cannot parse)[^:]*: (?<path>.+?):(?<line>\d+):\d+/,
  /^error: Failed to parse (?<path>.+?):(?<line>\d+):\d+: (?<message>.+)/,
];

/** The files that a formatter's check would change, and those that it could not parse. */
export const parseFileLists: LintTextParser = ({ lines, context, trackedPath: place }) => {
  // A path alone on a line could as well be a progress message.
  const patterns = /prettier .*(-l|--list-different)\b/.test(context) ? [...UNFORMATTED, /^(\S.*)/] : UNFORMATTED;
  return lines.flatMap((line, index): LintDiagnostic[] => {
    const unparsed = UNPARSED.map((pattern) => pattern.exec(line)?.groups).find(Boolean);
    const broken = place(unparsed?.path);
    if (broken && unparsed?.message) {
      return [{ path: broken, line: Number(unparsed.line), severity: 'high', message: unparsed.message }];
    }
    if (/^\s+\d+:\d+\s/.test(lines[index + 1] ?? '')) return [];
    const path = patterns.map((pattern) => place(pattern.exec(line)?.[1])).find(Boolean);
    return path ? [{ path, ...NOT_FORMATTED }] : [];
  });
};
