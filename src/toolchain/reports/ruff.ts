import type { Severity } from '../../pipeline/config/configuration.ts';
import { asInteger, asObject, asObjects, asString, type JsonObject } from '../untyped-data.ts';
import { inclusiveEndLine, type LintDiagnostic } from './diagnostic.ts';
import type { LinterEdit, TextPosition } from './edits.ts';
import type { PathResolver } from './paths.ts';
import { findJsonEntries } from './report-text.ts';

/** Ruff reports every finding as an error. Only these rules mean that the code will not run. */
const BROKEN = /^(invalid-syntax|E9|F63|F7|F82|PLE)/;

export function isRuff(tool: string | undefined): boolean {
  return /^ruff\b/i.test(tool ?? '');
}

/** Returns the severity of a Ruff or flake8 rule, for any report format. A finding without a rule is a syntax error. */
export function ruffSeverity(rule: string | undefined): Severity {
  return BROKEN.test(rule || 'invalid-syntax') ? 'high' : 'medium';
}

/** Reads `ruff check --output-format json`. */
export function parseRuffReport(text: string, resolve: PathResolver): LintDiagnostic[] {
  return findJsonEntries(text, 'filename', "Ruff's JSON").map((entry) => {
    const diagnostic: LintDiagnostic = {
      path: resolve(asString(entry.filename) ?? ''),
      severity: ruffSeverity(asString(entry.code)),
      message: asString(entry.message) || 'Ruff gave no message.',
      rule: asString(entry.code),
    };
    // In a notebook, rows count from the top of the cell, so they are not line numbers of the file.
    const cell = asInteger(entry.cell);
    if (cell !== undefined) return { ...diagnostic, message: `Cell ${cell}: ${diagnostic.message}` };
    const end = asObject(entry.end_location);
    return {
      ...diagnostic,
      line: asInteger(asObject(entry.location).row),
      endLine: inclusiveEndLine(asInteger(end.row), asInteger(end.column)),
      edits: safeEdits(asObject(entry.fix)),
    };
  });
}

function safeEdits(fix: JsonObject): LinterEdit[] | undefined {
  if (fix.applicability !== 'safe') return undefined;
  return asObjects(fix.edits).map((edit) => ({
    start: positionOf(asObject(edit.location)),
    end: positionOf(asObject(edit.end_location)),
    unit: 'codePoint',
    text: asString(edit.content) ?? '',
  }));
}

function positionOf(location: JsonObject): TextPosition {
  return { line: asInteger(location.row) ?? 0, column: asInteger(location.column) ?? 0 };
}
