import { asArray, asInteger, asObject, asObjects, asString, type JsonObject } from '../untyped-data.ts';
import { inclusiveEndLine, type LintDiagnostic } from './diagnostic.ts';
import type { LinterEdit } from './edits.ts';
import type { PathResolver } from './paths.ts';
import { findJsonEntries, invalidReport } from './report-text.ts';

/** Parses `eslint --format json`. Only `fix` is used, because suggestions may change what the code does. */
export function parseEslintReport(text: string, resolve: PathResolver): LintDiagnostic[] {
  return findJsonEntries(text, 'filePath', "ESLint's JSON").flatMap((file) => {
    if (!Array.isArray(file.messages)) throw invalidReport("the output is not ESLint's JSON");
    const path = resolve(asString(file.filePath) ?? '');
    return asObjects(file.messages)
      .filter((message) => !isIgnoredFileNotice(message))
      .map((message) => ({
        path,
        line: asInteger(message.line),
        endLine: inclusiveEndLine(asInteger(message.endLine), asInteger(message.endColumn)),
        severity: asInteger(message.severity) === 2 ? 'high' : 'medium',
        message: asString(message.message) || 'ESLint gave no message.',
        rule: asString(message.ruleId),
        edits: editsOf(asObject(message.fix)),
      }));
  });
}

function isIgnoredFileNotice(message: JsonObject): boolean {
  return !message.ruleId && !message.fatal && /^File ignored /.test(asString(message.message) ?? '');
}

function editsOf(fix: JsonObject): LinterEdit[] | undefined {
  const [start, end] = asArray(fix.range).map(asInteger);
  const text = asString(fix.text);
  if (start === undefined || end === undefined || text === undefined) return undefined;
  return [{ start: { offset: start }, end: { offset: end }, unit: 'utf16', text }];
}
