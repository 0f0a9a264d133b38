import { type Diagnostic, lastLine, mixesUnsafeFixes, NOT_FORMATTED, severityOf } from './diagnostic.ts';
import type { Edit } from './edits.ts';
import { type Fields, fields, integer, jsonValues, list, string } from './json.ts';
import type { PathResolver } from './paths.ts';
import { isRuff, ruffSeverity } from './ruff.ts';
import { unreadable } from './text.ts';

const LEVELS_BY_NUMBER = [undefined, 'error', 'warning', 'info'];

/** Reads reviewdog's format: one result (rdjson), or one diagnostic a line (rdjsonl), where no lines mean none. */
export function readRdjson(text: string, resolve: PathResolver): Diagnostic[] {
  const values = jsonValues(text).map(fields);
  const results = values.filter(isResult);
  const lines = values.filter((value) => string(value.message) !== undefined && value.location);
  if (results.length + lines.length === 0 && text.trim()) throw unreadable('the output is not rdjson or rdjsonl');
  return [...results, { diagnostics: lines }].flatMap((result) =>
    list(result.diagnostics).map((entry) => diagnosticOf(fields(entry), result, resolve)),
  );
}

/** Protocol buffers leave an empty list out, so a result may hold no more than its source. */
function isResult(value: Fields): boolean {
  if (Array.isArray(value.diagnostics)) return true;
  const onlyResultKeys = Object.keys(value).every((key) => ['source', 'severity', 'diagnostics'].includes(key));
  return onlyResultKeys && !value.diagnostics && string(fields(value.source).name) !== undefined;
}

function diagnosticOf(entry: Fields, result: Fields, resolve: PathResolver): Diagnostic {
  const location = fields(entry.location);
  const path = string(location.path);
  const { start, end } = fields(location.range);
  const level = entry.severity ?? result.severity;
  const tool = string(fields(entry.source ?? result.source).name);
  const rule = string(fields(entry.code).value);
  const stated = severityOf(typeof level === 'number' ? LEVELS_BY_NUMBER[level] : string(level)) ?? 'medium';
  const place = path ? resolve(path) : undefined;
  if (/^biome/i.test(tool ?? '') && rule === 'format') return { path: place, ...NOT_FORMATTED };
  return {
    path: place,
    line: integer(fields(start).line),
    endLine: lastLine(integer(fields(end).line), integer(fields(end).column)),
    severity: isRuff(tool) ? ruffSeverity(rule) : stated,
    message: string(entry.message) || 'The analyzer gave no message.',
    rule,
    edits: mixesUnsafeFixes(tool) ? undefined : list(entry.suggestions).map(fields).map(editOf),
  };
}

function editOf(suggestion: Fields): Edit {
  const range = fields(suggestion.range);
  const start = fields(range.start);
  const end = fields(range.end ?? range.start);
  const text = string(suggestion.text) ?? '';
  const line = integer(start.line) ?? 0;
  const endLine = integer(end.line) || line;
  if (!start.column && !end.column) {
    // Without columns, whole lines are meant.
    const column = text === '' || text.endsWith('\n') ? 'next' : 'end';
    return { start: { line, column: 1 }, end: { line: endLine, column }, unit: 'utf16', text };
  }
  return {
    start: { line, column: integer(start.column) || 1 },
    end: { line: endLine, column: integer(end.column) || 1 },
    unit: 'byte',
    text,
  };
}
