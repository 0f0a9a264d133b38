// The tools with which a model reads and edits files. They work on git trees, so they cannot reach the file system.

import { Type } from '@sinclair/typebox';
import { minimatch } from 'minimatch';
import { groupBy } from '../collections.ts';
import { SluiceError, usageError } from '../errors.ts';
import { isInside } from '../paths.ts';
import type { Files, WritableFiles } from '../workspace/files.ts';
import { applySplices, assertValidReplacement, locateEdit, toModelText } from './edits.ts';
import { defineTool, type ModelTool } from './model-access.ts';
import { normalizeModelPath } from './paths.ts';
import { createFileRedactor } from './redaction.ts';

/** Limits in characters. Results are truncated after redaction, so that truncation never exposes part of a secret. */
export const TOOL_RESULT_LIMITS = { line: 2_000, total: 32_000 } as const;

const MAX_LINES = 500;
const MAX_MATCHES = 100;
const MAX_PATHS = 400;

const PATH = Type.String({ minLength: 1, description: "From the repository's root." });
const UNDER = Type.Optional(Type.String({ description: 'A folder, file or glob. Default: the whole repository.' }));
const LINE = Type.Optional(Type.Integer({ minimum: 1 }));
const NO_OTHER_KEYS = { additionalProperties: false };

/** `onRead` is called with the path of each text file that the model reads. */
export function createReadTools(files: Files, onRead?: (path: string) => void): ModelTool[] {
  return [
    createReadFileTool(files, onRead),
    defineTool({
      name: 'search',
      description: 'Finds the lines that match a POSIX extended regular expression, as path:line: text.',
      input: Type.Object({ pattern: Type.String({ minLength: 1 }), under: UNDER }, NO_OTHER_KEYS),
      async run({ pattern, under = '' }) {
        if (pattern.includes('\0')) throw usageError('A pattern cannot hold a NUL character.');
        const scope = normalizeModelPath(under) || undefined;
        const matches = await files.search(pattern, { under: scope, limit: MAX_MATCHES + 1 });
        const lines: string[] = [];
        for (const [path, matchesInFile] of groupBy(matches, (match) => match.path)) {
          const content = await files.read(path).catch(() => undefined);
          const redact = await createFileRedactor(path, content?.toString() ?? '');
          for (const { line, text } of matchesInFile)
            lines.push(`${path}:${line}: ${redact(toModelText(text).replace(/\r$/, ''))}`);
        }
        return formatList(lines, MAX_MATCHES) || 'No line matches.';
      },
    }),
    defineTool({
      name: 'list_files',
      description: 'Lists the paths of files.',
      input: Type.Object({ under: UNDER }, { required: [], ...NO_OTHER_KEYS }),
      async run({ under = '' }) {
        const scope = normalizeModelPath(under);
        const paths = (await files.list()).filter((path) => matchesScope(path, scope));
        return formatList(paths, MAX_PATHS) || 'No file matches.';
      },
    }),
  ];
}

export function createReadFileTool(files: Files, onRead?: (path: string) => void): ModelTool {
  return defineTool({
    name: 'read_file',
    description: `Shows up to ${MAX_LINES} lines of a file. The number and tab before each are not part of it.`,
    input: Type.Object({ path: PATH, start_line: LINE, end_line: LINE }, NO_OTHER_KEYS),
    async run({ path: givenPath, start_line = 1, end_line = Number.POSITIVE_INFINITY }) {
      const { path, content } = await readExistingFile(files, givenPath);
      if (content.includes(0)) return `${path} is a binary file of ${content.length} bytes.`;
      onRead?.(path);
      if (content.length === 0) return `${path} is empty.`;
      const text = toModelText(content.toString());
      return (await createFileRedactor(path, text))(formatPage(text, start_line, end_line));
    },
  });
}

export function createEditTools(draft: WritableFiles): ModelTool[] {
  // Deleting a file and creating it again replaces its text, so the new text is checked like an edit.
  const deleted = new Map<string, string>();
  return [
    defineTool({
      name: 'edit_file',
      description:
        'Replaces old_text, which must occur exactly once in the file, with new_text. ' +
        'new_text is written exactly as given: never abbreviate it.',
      input: Type.Object({ path: PATH, old_text: Type.String(), new_text: Type.String() }, NO_OTHER_KEYS),
      async run(edit) {
        const { path, content } = await readExistingFile(draft, edit.path);
        await draft.write(new Map([[path, applySplices(content, [locateEdit(content, { ...edit, path })])]]));
        return `Edited ${path}.`;
      },
    }),
    defineTool({
      name: 'create_file',
      description: 'Creates a file that does not exist yet.',
      input: Type.Object({ path: PATH, content: Type.String() }, NO_OTHER_KEYS),
      async run({ path: givenPath, content }) {
        const path = toFilePath(givenPath);
        if (await draft.read(path)) throw new SluiceError('conflict', `${path} exists. Change it with edit_file.`);
        const deletedText = deleted.get(path) ?? '';
        assertValidReplacement({ path, old_text: deletedText, new_text: toModelText(content) }, deletedText);
        await draft.write(new Map([[path, Buffer.from(content)]]));
        return `Created ${path}.`;
      },
    }),
    defineTool({
      name: 'delete_file',
      description: 'Deletes a file.',
      input: Type.Object({ path: PATH }, NO_OTHER_KEYS),
      async run({ path: givenPath }) {
        const { path, content } = await readExistingFile(draft, givenPath);
        await draft.write(new Map([[path, null]]));
        deleted.set(path, toModelText(content.toString()));
        return `Deleted ${path}.`;
      },
    }),
  ];
}

function toFilePath(givenPath: string): string {
  const path = normalizeModelPath(givenPath);
  if (path === '') throw usageError("That is the repository's root. Name a file.");
  return path;
}

async function readExistingFile(files: Files, givenPath: string): Promise<{ path: string; content: Buffer }> {
  const path = toFilePath(givenPath);
  const content = await files.read(path);
  if (!content) throw new SluiceError('conflict', `There is no file at ${path}. Find it with list_files.`);
  return { path, content };
}

function matchesScope(path: string, scope: string): boolean {
  if (isInside(path, scope)) return true;
  return minimatch(path, scope, { dot: true, matchBase: true, nonegate: true, nocomment: true, noext: true });
}

function formatList(lines: string[], limit: number): string {
  const notice = lines.length > limit ? [`[Only the first ${limit} are shown. Narrow the request.]`] : [];
  return [...lines.slice(0, limit), ...notice].join('\n');
}

function formatPage(text: string, first: number, last: number): string {
  const lines = text.replace(/\n$/, '').split('\n');
  if (first > lines.length || last < first) {
    throw usageError(`That range holds no line. The file has lines 1 to ${lines.length}.`);
  }
  const wanted = lines.slice(first - 1, last);
  const shown: string[] = [];
  // Leaves space for the line that crosses the limit, and for the notices.
  let remaining = TOOL_RESULT_LIMITS.total - 2 * TOOL_RESULT_LIMITS.line;
  for (const line of wanted) {
    if (remaining <= 0 || shown.length === MAX_LINES) break;
    const numbered = `${first + shown.length}\t${line}`;
    shown.push(numbered);
    remaining -= Math.min(numbered.length, TOOL_RESULT_LIMITS.line) + 1;
  }
  if (shown.length < wanted.length) {
    shown.push(`[The file has ${lines.length} lines. Read on with start_line ${first + shown.length}.]`);
  }
  return shown.join('\n');
}
