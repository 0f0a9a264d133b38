import { asInteger, asObject, asObjects, asString, type JsonObject } from '../untyped-data.ts';
import { inclusiveEndLine, type LintDiagnostic, NOT_FORMATTED, severityOfLevel } from './diagnostic.ts';
import type { LinterEdit } from './edits.ts';
import { mixesUnsafeFixes } from './edits.ts';
import type { PathResolver } from './paths.ts';
import { findJsonValues, invalidReport } from './report-text.ts';
import { isRuff, ruffSeverity } from './ruff.ts';

const LEVELS_BY_NUMBER = [undefined, 'error', 'warning', 'info'];

/**
 * Parses reviewdog's formats: one result (rdjson), or one diagnostic on each line (rdjsonl). Empty output has no
 * findings.
 */
export function parseRdjson(text: string, resolve: PathResolver): LintDiagnostic[] {
  const values = findJsonValues(text).map(asObject);
  const results = values.filter(isResult);
  const lines = values.filter((value) => asString(value.message) !== undefined && value.location);
  if (results.length + lines.length === 0 && text.trim()) throw invalidReport('the output is not rdjson or rdjsonl');
  return [...results, { diagnostics: lines }].flatMap((result) =>
    asObjects(result.diagnostics).map((entry) => diagnosticOf(entry, result, resolve)),
  );
}

/** Protocol buffers omit an empty list, so a result may contain only its source. */
function isResult(value: JsonObject): boolean {
  if (Array.isArray(value.diagnostics)) return true;
  const onlyResultKeys = Object.keys(value).every((key) => ['source', 'severity', 'diagnostics'].includes(key));
  return onlyResultKeys && !value.diagnostics && asString(asObject(value.source).name) !== undefined;
}

function diagnosticOf(entry: JsonObject, result: JsonObject, resolve: PathResolver): LintDiagnostic {
  const location = asObject(entry.location);
  const path = asString(location.path);
  const { start, end } = asObject(location.range);
  const level = entry.severity ?? result.severity;
  const tool = asString(asObject(entry.source ?? result.source).name);
  const rule = asString(asObject(entry.code).value);
  const stated = severityOfLevel(typeof level === 'number' ? LEVELS_BY_NUMBER[level] : asString(level)) ?? 'medium';
  const resolved = path ? resolve(path) : undefined;
  if (/^biome/i.test(tool ?? '') && rule === 'format') return { path: resolved, ...NOT_FORMATTED };
  return {
    path: resolved,
    line: asInteger(asObject(start).line),
    endLine: inclusiveEndLine(asInteger(asObject(end).line), asInteger(asObject(end).column)),
    severity: isRuff(tool) ? ruffSeverity(rule) : stated,
    message: asString(entry.message) || 'The analyzer gave no message.',
    rule,
    edits: mixesUnsafeFixes(tool) ? undefined : asObjects(entry.suggestions).map(editOf),
  };
}

function editOf(suggestion: JsonObject): LinterEdit {
  const range = asObject(suggestion.range);
  const start = asObject(range.start);
  const end = asObject(range.end ?? range.start);
  const text = asString(suggestion.text) ?? '';
  const line = asInteger(start.line) ?? 0;
  const endLine = asInteger(end.line) || line;
  if (!start.column && !end.column) {
    // A range without columns covers whole lines.
    const column = text === '' || text.endsWith('\n') ? 'next' : 'end';
    return { start: { line, column: 1 }, end: { line: endLine, column }, unit: 'utf16', text };
  }
  return {
    start: { line, column: asInteger(start.column) || 1 },
    end: { line: endLine, column: asInteger(end.column) || 1 },
    unit: 'byte',
    text,
  };
}
