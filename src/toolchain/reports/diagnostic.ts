import type { RawFinding } from '../../engine/findings/finding.ts';
import type { Severity } from '../../pipeline/config/configuration.ts';
import type { Files } from '../../workspace/files.ts';
import {
  type IndexedText,
  indexOfPosition,
  indexText,
  type LinterEdit,
  type PositionUnit,
  type TextPosition,
  toSplices,
} from './edits.ts';
import type { PathResolver } from './paths.ts';

/** One entry of a linter's report, with positions still counted as the linter counts them. */
export interface LintDiagnostic {
  /** Unset for a remark on the project as a whole. */
  path?: string;
  line?: number;
  endLine?: number;
  /** The place, from a report that gives no line. */
  start?: { position: TextPosition; unit: PositionUnit };
  severity: Severity;
  message: string;
  rule?: string;
  security?: boolean;
  /** A fix that the tool calls safe, wholly within `path`. */
  edits?: LinterEdit[];
}

/** Throws a SluiceError, and nothing else, for text that is not a report in its format. */
export type LintReportParser = (text: string, resolve: PathResolver) => LintDiagnostic[];

export const NOT_FORMATTED = { severity: 'low', rule: 'format', message: 'The file is not formatted.' } as const;

/** The path of an observation that names no file. */
const WHOLE_PROJECT = '.';

export function severityOfLevel(level: string | undefined): Severity | undefined {
  if (/^(error|fatal)$/i.test(level ?? '')) return 'high';
  if (/^warn(ing)?$/i.test(level ?? '')) return 'medium';
  return /^(note|none|info|hint)$/i.test(level ?? '') ? 'low' : undefined;
}

/** These tools have safe and unsafe fixes, and SARIF and rdjson give them no way to say which is which. */
export function mixesUnsafeFixes(tool: string | undefined): boolean {
  return /^(biome|ruff|eslint)\b/i.test(tool ?? '');
}

/**
 * A message without what differs between two commits for the same problem: the checkout's own path, and the
 * positions of other code that it refers to.
 */
export function stableMessage(message: string, root: string): string {
  return message
    .replaceAll(`${root}/`, '')
    .replace(/ \((?:on|at|from) line \d+\)| (?:on|at|from) line \d+(?:,? column \d+)?/g, '')
    .replace(/(\w\.[a-z]{1,4}):\d+(?:[:-]\d+)?\b/g, '$1')
    .replace(/ \(\d+:\d+\)$/, '');
}

/**
 * A linter counts positions in the file in `folder`, and a fix is applied to the file in `files`. Where the checkout
 * converts a file, such as its line endings, the two differ and its fixes are dropped.
 */
export async function resolveDiagnostics(
  diagnostics: LintDiagnostic[],
  tool: string,
  files: Files,
  folder?: Pick<Files, 'read'>,
): Promise<RawFinding[]> {
  const sources = new Map<string, IndexedText | undefined>();
  const converted = new Set<string>();
  const observations: RawFinding[] = [];
  for (const diagnostic of diagnostics) {
    const { path = WHOLE_PROJECT, severity, message, rule, edits, start } = diagnostic;
    if ((edits?.length || start) && !sources.has(path)) {
      // A file that is too large to read loses its fixes, not its findings.
      const bytes = await files.read(path).catch(() => undefined);
      const onDisk = bytes && folder ? await folder.read(path).catch(() => undefined) : bytes;
      if (bytes && !onDisk?.equals(bytes)) converted.add(path);
      sources.set(path, onDisk && indexText(onDisk));
    }
    const source = sources.get(path);
    const fix = edits && source && !converted.has(path) && toSplices(edits, source);
    const line = Math.max(lineOf(diagnostic, source), 1);
    observations.push({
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
  return observations;
}

function lineOf({ line, start }: LintDiagnostic, source: IndexedText | undefined): number {
  if (line !== undefined || !start || !source) return line ?? 1;
  const index = indexOfPosition(start.position, start.unit === 'character' ? 'utf16' : start.unit, source) ?? 0;
  return source.lines.findLastIndex((candidate) => candidate.start <= index) + 1;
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
