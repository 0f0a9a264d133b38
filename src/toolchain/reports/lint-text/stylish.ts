import { type LintDiagnostic, severityOfLevel } from '../diagnostic.ts';
import type { LintTextParser } from './format.ts';

const ENTRY = /^\s+(?:(?<mark>[✖⚠×‼])\s+)?(?<line>\d+):\d+\s+(?:(?<level>error|warning|[✖⚠])\s+)?(?<text>\S.*)/;

/** Parses the default format of ESLint, xo and stylelint: a file's name, and then an indented line for each finding. */
export const parseStylish: LintTextParser = ({ lines, trackedPath }) => {
  const diagnostics: LintDiagnostic[] = [];
  let path: string | undefined;
  for (const line of lines) {
    const entry = ENTRY.exec(line)?.groups;
    if (!entry) {
      const heading = line.trim().replace(/:\d+:\d+$/, '');
      // A message can have several lines, so only a line that looks like a path ends the file's list.
      if (/^\S+\.\w+$|^\//.test(heading) || trackedPath(heading)) path = trackedPath(heading);
    } else if (path) {
      const level = entry.mark ?? entry.level ?? 'error';
      const [, message = entry.text ?? '', rule] = /^(.*\S) {2,}\(?([\w@/-]+)\)?$/.exec(entry.text ?? '') ?? [];
      const severity = severityOfLevel(level) ?? (/[✖×]/.test(level) ? 'high' : 'medium');
      diagnostics.push({ path, line: Number(entry.line), severity, message, rule });
    }
  }
  return diagnostics;
};
