import { firstMatch } from '../../patterns.ts';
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

/** Finds the files that a formatter would change, and the files that it could not parse. */
export const parseFileLists: LintTextParser = ({ lines, context, trackedPath }) => {
  // A path on its own line could be a progress message, so it only counts after `prettier --list-different`.
  const patterns = /prettier .*(-l|--list-different)\b/.test(context) ? [...UNFORMATTED, /^(\S.*)/] : UNFORMATTED;
  return lines.flatMap((line, index): LintDiagnostic[] => {
    const unparsed = firstMatch(line, UNPARSED)?.groups;
    const broken = trackedPath(unparsed?.path);
    if (broken && unparsed?.message)
      return [{ path: broken, line: Number(unparsed.line), severity: 'high', message: unparsed.message }];
    if (/^\s+\d+:\d+\s/.test(lines[index + 1] ?? '')) return [];
    const path = patterns.map((pattern) => trackedPath(pattern.exec(line)?.[1])).find(Boolean);
    return path ? [{ path, ...NOT_FORMATTED }] : [];
  });
};
