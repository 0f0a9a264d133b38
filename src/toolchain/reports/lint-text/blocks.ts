// Formats that spread one finding over several lines, around an excerpt of the code.
import { type LintDiagnostic, NOT_FORMATTED, severityOfLevel } from '../diagnostic.ts';
import type { LintTextParser } from './format.ts';
import { normalizeRuleName, parseLintMessage } from './message.ts';

/** How far from its position a finding's message is looked for. */
const NEAR = 4;

/** A message, then `--> file:line:column`: rustc, Clippy and Ruff. */
export const parseArrowBlocks: LintTextParser = ({ lines, trackedPath: place }) =>
  lines.flatMap((line, index): LintDiagnostic[] => {
    const [, written, number] = /^\s*--> (.+?):(?:cell \d+:)?(\d+):\d+$/.exec(line) ?? [];
    const path = place(written);
    if (!path) return [];
    const before = lines.slice(Math.max(index - NEAR, 0), index);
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
  return { severity: /[×x✖]/.test(mark) ? 'high' : /[!⚠]/.test(mark) ? 'medium' : 'low', message: text };
}

/** `file:line:column rule ━━━`, then the message. */
export const parseBiomeText: LintTextParser = ({ lines, trackedPath: place }) =>
  lines.flatMap((line, index): LintDiagnostic[] => {
    const [, written, number, rule] = /^(.+?)(?::(\d+):\d+)? ([a-z][\w/]*) +(?:[A-Z]+ +)*━+$/.exec(line) ?? [];
    const path = place(written);
    if (!path || /^(internalError|deserialize|configuration)/.test(rule ?? '')) return [];
    if (rule === 'format') return [{ path, ...NOT_FORMATTED }];
    const marked = markedMessage(lines.slice(index + 1, index + NEAR));
    return marked ? [{ path, line: Number(number ?? 1), rule, ...marked }] : [];
  });

/** `× rule: message`, then `╭─[file:line:column]`. */
export const parseOxlintText: LintTextParser = ({ lines, trackedPath: place }) =>
  lines.flatMap((line, index): LintDiagnostic[] => {
    const [, written, number] = /^\s*(?:╭─|,-)\[(.+):(\d+):\d+\]$/.exec(line) ?? [];
    const path = place(written);
    const marked = path && markedMessage(lines.slice(Math.max(index - NEAR, 0), index).reverse());
    if (!marked) return [];
    const [, rule, message = marked.message] = /^([\w-]+\([^)]+\)): (.+)/.exec(marked.message) ?? [];
    return [{ path, line: Number(number), severity: marked.severity, message, rule: normalizeRuleName(rule) }];
  });

/** `In file line 3:`, the code, then `^-- SC2086 (info): message` for each finding. */
export const parseShellCheckText: LintTextParser = ({ lines, trackedPath: place }) => {
  let position: string[] = [];
  return lines.flatMap((line): LintDiagnostic[] => {
    position = /^In (.+) line (\d+):$/.exec(line) ?? position;
    const [, rule, level, message] = /^\s*\^[-^]* (SC\d+)(?: \((\w+)\))?: (.+)/.exec(line) ?? [];
    const path = message && place(position[1]);
    return path ? [{ path, line: Number(position[2]), severity: severityOfLevel(level) ?? 'low', message, rule }] : [];
  });
};
