import type { RawFinding } from '../../engine/findings/finding.ts';
import type { Severity } from '../../pipeline/config/configuration.ts';
import type { Files } from '../../workspace/files.ts';
import { type IndexedText, indexText, type LinterEdit, lineAt, toSplices } from './edits.ts';

/** One entry of a linter's report. Its positions are still in the linter's own units. */
export interface LintDiagnostic {
  /** Unset if the diagnostic is about the whole project. */
  path?: string;
  line?: number;
  endLine?: number;
  /** The position, if the report gives no line number. */
  position?: Pick<LinterEdit, 'start' | 'unit'>;
  severity: Severity;
  message: string;
  rule?: string;
  security?: boolean;
  /** A fix that the tool marks as safe. All of its edits are in `path`. */
  edits?: LinterEdit[];
}

export const NOT_FORMATTED = { severity: 'low', rule: 'format', message: 'The file is not formatted.' } as const;

/** The path of a finding that names no file. */
const WHOLE_PROJECT = '.';

export function severityOfLevel(level: string | undefined): Severity | undefined {
  if (/^(error|fatal)$/i.test(level ?? '')) return 'high';
  if (/^warn(ing)?$/i.test(level ?? '')) return 'medium';
  return /^(note|none|info|hint)$/i.test(level ?? '') ? 'low' : undefined;
}

/**
 * Removes the checkout's path and line numbers from a message, so that the same problem has the same message on two
 * commits.
 */
export function stableMessage(message: string, root: string): string {
  return message
    .replaceAll(`${root}/`, '')
    .replace(/ \((?:on|at|from) line \d+\)| (?:on|at|from) line \d+(?:,? column \d+)?/g, '')
    .replace(/(\w\.[a-z]{1,4}):\d+(?:[:-]\d+)?\b/g, '$1')
    .replace(/ \(\d+:\d+\)$/, '');
}

/**
 * Turns diagnostics into findings. A linter's positions refer to the file in `folder`, but fixes are applied to the
 * file in `files`. If the checkout converted a file, for example its line endings, the two differ and its fixes are
 * dropped.
 */
export async function resolveDiagnostics(
  diagnostics: LintDiagnostic[],
  tool: string,
  files: Files,
  folder?: Pick<Files, 'read'>,
): Promise<RawFinding[]> {
  const texts = new Map<string, IndexedText | undefined>();
  const converted = new Set<string>();
  const findings: RawFinding[] = [];
  for (const diagnostic of diagnostics) {
    const { path = WHOLE_PROJECT, severity, message, rule, edits, position } = diagnostic;
    if ((edits?.length || position) && !texts.has(path)) {
      // If a file is too large to read, its findings are kept without their fixes.
      const bytes = await files.read(path).catch(() => undefined);
      const onDisk = bytes && folder ? await folder.read(path).catch(() => undefined) : bytes;
      if (bytes && !onDisk?.equals(bytes)) converted.add(path);
      texts.set(path, onDisk && indexText(onDisk));
    }
    const source = texts.get(path);
    const fix = edits && source && !converted.has(path) && toSplices(edits, source);
    const line = Math.max(diagnostic.line ?? (position && source ? lineAt(position, source) : 1), 1);
    findings.push({
      path,
      line,
      endLine: Math.max(diagnostic.endLine ?? line, line),
      severity,
      category: categoryOf(diagnostic),
      message,
      source: tool,
      ...(rule && { rule }),
      ...(fix && { fix }),
    });
  }
  return findings;
}

function categoryOf({ security, rule = '', severity }: LintDiagnostic): string {
  if (security || /security|^S\d{3}$/i.test(rule)) return 'security';
  if (/performance|^PERF\d/i.test(rule)) return 'performance';
  if (/style|stylistic|prettier|^prefer-|^(E[1-7]|[WDINQ]|UP)\d/.test(rule)) return 'style';
  return severity === 'high' ? 'bugs' : 'style';
}

/** A range that ends at the start of a line does not include that line. */
export function inclusiveEndLine(endLine: number | undefined, endColumn: number | undefined): number | undefined {
  return endLine !== undefined && endColumn === 1 ? endLine - 1 : endLine;
}
