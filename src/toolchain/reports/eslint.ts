import { type Diagnostic, lastLine } from './diagnostic.ts';
import type { Edit } from './edits.ts';
import { type Fields, fields, integer, list, listedEntries, string } from './json.ts';
import type { PathResolver } from './paths.ts';
import { unreadable } from './text.ts';

/** Reads `eslint --format json`. Suggestions may change what the code does, so only `fix` is taken. */
export function readEslint(text: string, resolve: PathResolver): Diagnostic[] {
  return listedEntries(text, 'filePath', "ESLint's JSON").flatMap((file) => {
    if (!Array.isArray(file.messages)) throw unreadable("the output is not ESLint's JSON");
    const path = resolve(string(file.filePath) ?? '');
    return file.messages
      .map(fields)
      .filter((message) => !saysIgnored(message))
      .map(
        (message): Diagnostic => ({
          path,
          line: integer(message.line),
          endLine: lastLine(integer(message.endLine), integer(message.endColumn)),
          severity: integer(message.severity) === 2 ? 'high' : 'medium',
          message: string(message.message) || 'ESLint gave no message.',
          rule: string(message.ruleId),
          edits: editsOf(fields(message.fix)),
        }),
      );
  });
}

function saysIgnored(message: Fields): boolean {
  return !message.ruleId && !message.fatal && /^File ignored /.test(string(message.message) ?? '');
}

function editsOf(fix: Fields): Edit[] | undefined {
  const [start, end] = list(fix.range).map(integer);
  const text = string(fix.text);
  if (start === undefined || end === undefined || text === undefined) return undefined;
  return [{ start: { offset: start }, end: { offset: end }, unit: 'utf16', text }];
}
