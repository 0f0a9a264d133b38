import type { Severity } from '../../pipeline/config/configuration.ts';
import { type Diagnostic, lastLine } from './diagnostic.ts';
import type { Edit, Position } from './edits.ts';
import { type Fields, fields, integer, list, listedEntries, string } from './json.ts';
import type { PathResolver } from './paths.ts';

/** Ruff calls every finding an error. Only these mean that the code will not run as written. */
const BROKEN = /^(invalid-syntax|E9|F63|F7|F82|PLE)/;

export function isRuff(tool: string | undefined): boolean {
  return /^ruff\b/i.test(tool ?? '');
}

/** The severity of a Ruff or flake8 rule, whatever format reported it. A finding without a rule is a syntax error. */
export function ruffSeverity(rule: string | undefined): Severity {
  return BROKEN.test(rule || 'invalid-syntax') ? 'high' : 'medium';
}

/** Reads `ruff check --output-format json`. */
export function readRuff(text: string, resolve: PathResolver): Diagnostic[] {
  return listedEntries(text, 'filename', "Ruff's JSON").map((entry) => {
    const diagnostic: Diagnostic = {
      path: resolve(string(entry.filename) ?? ''),
      severity: ruffSeverity(string(entry.code)),
      message: string(entry.message) || 'Ruff gave no message.',
      rule: string(entry.code),
    };
    // In a notebook, rows count from the top of the cell and say nothing about the file.
    const cell = integer(entry.cell);
    if (cell !== undefined) return { ...diagnostic, message: `Cell ${cell}: ${diagnostic.message}` };
    const end = fields(entry.end_location);
    return {
      ...diagnostic,
      line: integer(fields(entry.location).row),
      endLine: lastLine(integer(end.row), integer(end.column)),
      edits: safeEdits(fields(entry.fix)),
    };
  });
}

function safeEdits(fix: Fields): Edit[] | undefined {
  if (fix.applicability !== 'safe') return undefined;
  return list(fix.edits)
    .map(fields)
    .map((edit) => ({
      start: positionOf(fields(edit.location)),
      end: positionOf(fields(edit.end_location)),
      unit: 'codePoint',
      text: string(edit.content) ?? '',
    }));
}

function positionOf(location: Fields): Position {
  return { line: integer(location.row) ?? 0, column: integer(location.column) ?? 0 };
}
