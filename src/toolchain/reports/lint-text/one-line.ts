import { type LintTextParser, parseLintMessage } from './format.ts';

/** What Maven, Gradle, Checkstyle, the Kotlin compiler and `go vet` put before the path. */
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
  // standard marks only its warnings.
  const unmarked = /^standard\b/m.test(context) ? 'error' : undefined;
  return lines.flatMap((whole) => {
    const line = whole.trim();
    const prefix = PREFIX.exec(line);
    const rest = line.slice(prefix?.[0].length);
    for (const pattern of POSITIONS) {
      const { path: written, line: number, text, level } = pattern.exec(rest)?.groups ?? {};
      const path = trackedPath(written);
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
