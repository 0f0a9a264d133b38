import type { LintTextParser } from './format.ts';
import { parseLintMessage } from './message.ts';

/** What Maven, Gradle, Checkstyle, the Kotlin compiler and `go vet` put before the path. */
const PREFIX = /^(?:\[ant:\w+\] )?(?:\[(?<level>ERROR|WARN|WARNING|error|warn)\] +|(?<letter>[ew]|vet): )/;
const LETTERS: Record<string, string> = { e: 'error', w: 'warning', vet: 'error' };

const POSITIONS = [
  /^(?<path>.+?):\[(?<line>\d+)(?:,\d+)?\] (?<text>.+)/,
  /^(?<path>.+?)\((?<line>\d+)(?:,\d+){0,3}\) ?: (?<text>.+)/,
  /^(?<path>.+?):(?<line>\d+)(?:(?::\d+)?(?::\d+:\d+|-\d+)?:|:\d+ -|:\d+|(?= (?:error )?MD\d)) +(?<text>.+)/,
  /^(?<path>.+?): line (?<line>\d+), col \d+, (?:(?<level>Error|Warning) - )?(?<text>.+)/,
];

/** These have a file and a line, and are not findings: notes on another finding, a tool's own errors, and Biome's headings. */
const NOT_A_FINDING = /^(note: (?!.*\[SC\d+\]$)|[A-Z]\w*Warning: |recipe for target |in [`'])|━$/;

/** A finding on each line, as in `file:line:column: message` and `file(line,column): message`. */
export const parseOneLineFindings: LintTextParser = ({ lines, context, trackedPath: place }) => {
  // standard marks only its warnings.
  const unmarked = /^standard\b/m.test(context) ? 'error' : undefined;
  return lines.flatMap((whole) => {
    const line = whole.trim();
    const lead = PREFIX.exec(line);
    const rest = line.slice(lead?.[0].length);
    for (const pattern of POSITIONS) {
      const { path: written, line: number, text, level } = pattern.exec(rest)?.groups ?? {};
      const path = place(written);
      if (!path || !text) continue;
      if (NOT_A_FINDING.test(text)) break;
      const message = text.replace(/ \(warning\)$/, '');
      const marked = level ?? lead?.groups?.level ?? LETTERS[lead?.groups?.letter ?? ''];
      const implied = message === text ? (/\.[cm]?jsx?$/.test(path) ? unmarked : undefined) : 'warning';
      return [{ path, line: Number(number), ...parseLintMessage(message, path, marked ?? implied) }];
    }
    return [];
  });
};
