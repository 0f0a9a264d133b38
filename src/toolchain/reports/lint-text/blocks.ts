// Parsers for the formats in which a finding takes several lines.

import { type LintDiagnostic, NOT_FORMATTED, severityOfLevel } from '../diagnostic.ts';
import { type LintTextParser, normalizeRuleName, parseLintMessage } from './format.ts';

/** The maximum number of lines between a finding's position and its message. */
const MAX_MESSAGE_DISTANCE = 4;

/** rustc, Clippy and Ruff print a message, and then `--> file:line:column`. */
export const parseArrowBlocks: LintTextParser = ({ lines, trackedPath }) =>
  lines.flatMap((line, index): LintDiagnostic[] => {
    const [, printed, number] = /^\s*--> (.+?):(?:cell \d+:)?(\d+):\d+$/.exec(line) ?? [];
    const path = trackedPath(printed);
    if (!path) return [];
    const before = lines.slice(Math.max(index - MAX_MESSAGE_DISTANCE, 0), index);
    const heading = before.findLast((text) => /^\S/.test(text));
    if (!heading || /^(note|help)\b/.test(heading)) return [];
    const described = parseLintMessage(heading, path);
    if (described.rule === NOT_FORMATTED.rule) return [{ path, ...described }];
    // rustc names a lint only the first time that it reports it, but each of Clippy's findings links to its rule.
    const end = lines.indexOf('', index);
    const lint = /rust-clippy\/\S+#(\w+)/.exec(lines.slice(index, end < 0 ? undefined : end).join('\n'))?.[1];
    return [{ path, line: Number(number), ...described, ...(lint && { rule: `clippy::${lint}` }) }];
  });

const MARKED = /^\s*(?<mark>[×x✖!⚠iℹ]) (?<text>\S.*)/;

function markedMessage(lines: string[]): Pick<LintDiagnostic, 'severity' | 'message'> | undefined {
  const { mark = '', text } = lines.map((line) => MARKED.exec(line)?.groups).find(Boolean) ?? {};
  if (!text) return undefined;
  if (/[×x✖]/.test(mark)) return { severity: 'high', message: text };
  return { severity: /[!⚠]/.test(mark) ? 'medium' : 'low', message: text };
}

/** Biome prints `file:line:column rule ━━━`, and then the message. */
export const parseBiomeText: LintTextParser = ({ lines, trackedPath }) =>
  lines.flatMap((line, index): LintDiagnostic[] => {
    const [, printed, number, rule] = /^(.+?)(?::(\d+):\d+)? ([a-z][\w/]*) +(?:[A-Z]+ +)*━+$/.exec(line) ?? [];
    const path = trackedPath(printed);
    if (!path || /^(internalError|deserialize|configuration)/.test(rule ?? '')) return [];
    if (rule === 'format') return [{ path, ...NOT_FORMATTED }];
    const marked = markedMessage(lines.slice(index + 1, index + MAX_MESSAGE_DISTANCE));
    return marked ? [{ path, line: Number(number ?? 1), rule, ...marked }] : [];
  });

/** oxlint prints `× rule: message`, and then `╭─[file:line:column]`. */
export const parseOxlintText: LintTextParser = ({ lines, trackedPath }) =>
  lines.flatMap((line, index): LintDiagnostic[] => {
    const [, printed, number] = /^\s*(?:╭─|,-)\[(.+):(\d+):\d+\]$/.exec(line) ?? [];
    const path = trackedPath(printed);
    const marked = path && markedMessage(lines.slice(Math.max(index - MAX_MESSAGE_DISTANCE, 0), index).reverse());
    if (!marked) return [];
    const [, rule, message = marked.message] = /^([\w-]+\([^)]+\)): (.+)/.exec(marked.message) ?? [];
    return [{ path, line: Number(number), severity: marked.severity, message, rule: normalizeRuleName(rule) }];
  });

/** ShellCheck prints `In file line 3:`, the code, and then `^-- SC2086 (info): message` for each finding. */
export const parseShellCheckText: LintTextParser = ({ lines, trackedPath }) => {
  let position: string[] = [];
  return lines.flatMap((line): LintDiagnostic[] => {
    position = /^In (.+) line (\d+):$/.exec(line) ?? position;
    const [, rule, level, message] = /^\s*\^[-^]* (SC\d+)(?: \((\w+)\))?: (.+)/.exec(line) ?? [];
    const path = message && trackedPath(position[1]);
    return path ? [{ path, line: Number(position[2]), severity: severityOfLevel(level) ?? 'low', message, rule }] : [];
  });
};

const STYLISH_ENTRY = /^\s+(?:(?<mark>[✖⚠×‼])\s+)?(?<line>\d+):\d+\s+(?:(?<level>error|warning|[✖⚠])\s+)?(?<text>\S.*)/;

/** Parses the default format of ESLint, xo and stylelint: a file's name, and then an indented line for each finding. */
export const parseStylish: LintTextParser = ({ lines, trackedPath }) => {
  const diagnostics: LintDiagnostic[] = [];
  let path: string | undefined;
  for (const line of lines) {
    const entry = STYLISH_ENTRY.exec(line)?.groups;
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
