// Parsers for the formats in which each finding is on one line.

import { capture, firstMatch } from '../../patterns.ts';
import { type LintDiagnostic, NOT_FORMATTED, severityOfLevel } from '../diagnostic.ts';
import { ruffSeverity } from '../ruff.ts';
import { type LintTextParser, normalizeRuleName, parseLintMessage } from './format.ts';

/** Matches the prefix that Maven, Gradle, Checkstyle, the Kotlin compiler and `go vet` put before the path. */
const PREFIX = /^(?:\[ant:\w+\] )?(?:\[(?<level>ERROR|WARN|WARNING|error|warn)\] +|(?<letter>[ew]|vet): )/;
const LETTERS: Record<string, string> = { e: 'error', w: 'warning', vet: 'error' };

const POSITIONS = [
  /^(?<path>.+?):\[(?<line>\d+)(?:,\d+)?\] (?<text>.+)/,
  /^(?<path>.+?)\((?<line>\d+)(?:,\d+){0,3}\) ?: (?<text>.+)/,
  /^(?<path>.+?):(?<line>\d+)(?:(?::\d+)?(?::\d+:\d+|-\d+)?:|:\d+ -|:\d+|(?= (?:error )?MD\d)) +(?<text>.+)/,
  /^(?<path>.+?): line (?<line>\d+), col \d+, (?:(?<level>Error|Warning) - )?(?<text>.+)/,
];

/**
 * These lines name a file and a line but are not findings: notes on another finding, a tool's own errors, and Biome's
 * headings.
 */
const NOT_A_FINDING = /^(note: (?!.*\[SC\d+\]$)|[A-Z]\w*Warning: |recipe for target |in [`'])|━$/;

/**
 * Parses formats with one finding on each line, such as `file:line:column: message` and `file(line,column): message`.
 */
export const parseOneLineFindings: LintTextParser = ({ lines, context, trackedPath }) => {
  // The linter `standard` marks only its warnings, so its unmarked findings are errors.
  const unmarked = /^standard\b/m.test(context) ? 'error' : undefined;
  return lines.flatMap((whole) => {
    const line = whole.trim();
    const prefix = PREFIX.exec(line);
    const rest = line.slice(prefix?.[0].length);
    for (const pattern of POSITIONS) {
      const { path: printed, line: number, text, level } = pattern.exec(rest)?.groups ?? {};
      const path = trackedPath(printed);
      if (!path || !text) continue;
      if (NOT_A_FINDING.test(text)) break;
      const message = text.replace(/ \(warning\)$/, '');
      const marked = level ?? prefix?.groups?.level ?? LETTERS[prefix?.groups?.letter ?? ''];
      let implied = /\.[cm]?jsx?$/.test(path) ? unmarked : undefined;
      if (message !== text) implied = 'warning';
      return [{ path, line: Number(number), ...parseLintMessage(message, path, marked ?? implied) }];
    }
    return [];
  });
};

function decodeWorkflowValue(text: string): string {
  return text.replace(/%(0A|0D|3A|2C|25)/g, decodeURIComponent);
}

/** Parses GitHub's workflow commands, such as `::error file=a.js,line=1,title=rule::message`. */
export const parseWorkflowCommands: LintTextParser = ({ lines, trackedPath }) =>
  lines.flatMap((text): LintDiagnostic[] => {
    const [, level, list = '', body = ''] = /^\s*::(error|warning|notice) (.+?)::(.*)/.exec(text) ?? [];
    const property = (name: string): string | undefined => {
      const value = capture(list, new RegExp(`(?:^|,) *${name}=([^,]*)`));
      return value && decodeWorkflowValue(value);
    };
    const path = trackedPath(property('file'));
    if (!path) return [];
    const title = property('title');
    const ruffRule = capture(title ?? '', /^ruff \((.+)\)$/i);
    const rule = ruffRule ?? (title?.includes(' ') || title === 'oxlint' ? undefined : normalizeRuleName(title));
    if (rule === 'format' || rule === 'unformatted') return [{ path, ...NOT_FORMATTED }];
    // Ruff and oxlint repeat the position in the message, and Ruff the rule too.
    const message = decodeWorkflowValue(body).replace(ruffRule ? /^.+?:\d+:\d+: \S+ |\n.*/gs : /^\S+:\d+:\d+: /, '');
    const line = Number(property('line')) || 1;
    const endLine = Number(property('endLine')) || undefined;
    const severity = ruffRule ? ruffSeverity(ruffRule) : (severityOfLevel(level) ?? 'low');
    return [{ path, line, endLine, severity, message: message || (title ?? 'The linter gave no message.'), rule }];
  });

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
    const path = patterns.map((pattern) => trackedPath(capture(line, pattern))).find(Boolean);
    return path ? [{ path, ...NOT_FORMATTED }] : [];
  });
};
