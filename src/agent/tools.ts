import { minimatch } from 'minimatch';
import { SluiceError } from '../errors.ts';
import type { Schema } from '../pipeline/node-descriptor.ts';
import type { Files, WritableFiles } from '../workspace/files.ts';
import { applySplices, assertValidReplacement, locateEdit, type TextEdit, toModelText } from './edits.ts';
import type { ModelTool } from './model-access.ts';
import { normalizeModelPath } from './paths.ts';
import { createFileRedactor } from './redaction.ts';

/** In characters. Results are cut only after redaction, so that a cut never leaves half of a secret showing. */
export const TOOL_RESULT_LIMITS = { line: 2_000, total: 32_000 } as const;

const MAX_LINES = 500;
const MAX_MATCHES = 100;
const MAX_PATHS = 400;

const PATH: Schema = { type: 'string', minLength: 1, description: "From the repository's root." };
const UNDER: Schema = { type: 'string', description: 'A folder, file or glob. Default: the whole repository.' };

/** `onRead` hears of each file that the model was shown. */
export function createReadTools(files: Files, onRead?: (path: string) => void): ModelTool[] {
  return [
    tool<{ path: string; start_line?: number; end_line?: number }>({
      name: 'read_file',
      description: `Shows up to ${MAX_LINES} lines of a file. The number and tab before each are not part of it.`,
      properties: {
        path: PATH,
        start_line: { type: 'integer', minimum: 1 },
        end_line: { type: 'integer', minimum: 1 },
      },
      required: ['path'],
      async run({ path: given, start_line = 1, end_line = Number.POSITIVE_INFINITY }) {
        const { path, content } = await readExistingFile(files, given);
        if (content.includes(0)) return `${path} is a binary file of ${content.length} bytes.`;
        onRead?.(path);
        if (content.length === 0) return `${path} is empty.`;
        const text = toModelText(content.toString());
        return (await createFileRedactor(path, text))(formatPage(text, start_line, end_line));
      },
    }),
    tool<{ pattern: string; under?: string }>({
      name: 'search',
      description: 'Finds the lines that match a POSIX extended regular expression, as path:line: text.',
      properties: { pattern: { type: 'string', minLength: 1 }, under: UNDER },
      required: ['pattern'],
      async run({ pattern, under = '' }) {
        if (pattern.includes('\0')) throw new SluiceError('usage', 'A pattern cannot hold a NUL character.');
        const scope = normalizeModelPath(under) || undefined;
        const matches = await files.search(pattern, { under: scope, limit: MAX_MATCHES + 1 });
        const lines: string[] = [];
        for (const path of new Set(matches.map((match) => match.path))) {
          const content = await files.read(path).catch(() => undefined);
          const hide = await createFileRedactor(path, content?.toString() ?? '');
          for (const { line, text } of matches.filter((match) => match.path === path))
            lines.push(`${path}:${line}: ${hide(toModelText(text).replace(/\r$/, ''))}`);
        }
        return formatList(lines, MAX_MATCHES) || 'No line matches.';
      },
    }),
    tool<{ under?: string }>({
      name: 'list_files',
      description: 'Lists the paths of files.',
      properties: { under: UNDER },
      required: [],
      async run({ under = '' }) {
        const scope = normalizeModelPath(under);
        const paths = (await files.list()).filter((path) => matchesScope(path, scope));
        return formatList(paths, MAX_PATHS) || 'No file matches.';
      },
    }),
  ];
}

export function createEditTools(draft: WritableFiles): ModelTool[] {
  // Deleting a file and creating it again is a replacement, and is checked as one.
  const deleted = new Map<string, string>();
  return [
    tool<TextEdit>({
      name: 'edit_file',
      description:
        'Replaces old_text, which must occur exactly once in the file, with new_text. ' +
        'new_text is written exactly as given: never abbreviate it.',
      properties: { path: PATH, old_text: { type: 'string' }, new_text: { type: 'string' } },
      required: ['path', 'old_text', 'new_text'],
      async run(edit) {
        const { path, content } = await readExistingFile(draft, edit.path);
        await draft.write(new Map([[path, applySplices(content, [locateEdit(content, { ...edit, path })])]]));
        return `Edited ${path}.`;
      },
    }),
    tool<{ path: string; content: string }>({
      name: 'create_file',
      description: 'Creates a file that does not exist yet.',
      properties: { path: PATH, content: { type: 'string' } },
      required: ['path', 'content'],
      async run({ path: given, content }) {
        const path = toFilePath(given);
        if (await draft.read(path)) throw new SluiceError('conflict', `${path} exists. Change it with edit_file.`);
        const held = deleted.get(path) ?? '';
        assertValidReplacement({ path, old_text: held, new_text: toModelText(content) }, held);
        await draft.write(new Map([[path, Buffer.from(content)]]));
        return `Created ${path}.`;
      },
    }),
    tool<{ path: string }>({
      name: 'delete_file',
      description: 'Deletes a file.',
      properties: { path: PATH },
      required: ['path'],
      async run({ path: given }) {
        const { path, content } = await readExistingFile(draft, given);
        await draft.write(new Map([[path, null]]));
        deleted.set(path, toModelText(content.toString()));
        return `Deleted ${path}.`;
      },
    }),
  ];
}

interface Definition<Input> {
  name: string;
  description: string;
  properties: Record<keyof Input, Schema>;
  required: (keyof Input)[];
  run(input: Input): Promise<string>;
}

function tool<Input>({ name, description, properties, required, run }: Definition<Input>): ModelTool {
  const input = { type: 'object', properties, required, additionalProperties: false };
  return { name, description, input, run: (checked) => run(checked as Input) };
}

function toFilePath(given: string): string {
  const path = normalizeModelPath(given);
  if (path === '') throw new SluiceError('usage', "That is the repository's root. Name a file.");
  return path;
}

async function readExistingFile(files: Files, given: string): Promise<{ path: string; content: Buffer }> {
  const path = toFilePath(given);
  const content = await files.read(path);
  if (!content) throw new SluiceError('conflict', `There is no file at ${path}. Find it with list_files.`);
  return { path, content };
}

function matchesScope(path: string, scope: string): boolean {
  if (scope === '' || path === scope || path.startsWith(`${scope}/`)) return true;
  return minimatch(path, scope, { dot: true, matchBase: true, nonegate: true, nocomment: true, noext: true });
}

function formatList(lines: string[], limit: number): string {
  const notice = lines.length > limit ? [`[Only the first ${limit} are shown. Narrow the request.]`] : [];
  return [...lines.slice(0, limit), ...notice].join('\n');
}

function formatPage(text: string, first: number, last: number): string {
  const lines = text.replace(/\n$/, '').split('\n');
  if (first > lines.length || last < first) {
    throw new SluiceError('usage', `That range holds no line. The file has lines 1 to ${lines.length}.`);
  }
  const wanted = lines.slice(first - 1, last);
  const shown: string[] = [];
  // The margin is for the line that crosses the limit, and for the notices.
  let room = TOOL_RESULT_LIMITS.total - 2 * TOOL_RESULT_LIMITS.line;
  for (const line of wanted) {
    if (room <= 0 || shown.length === MAX_LINES) break;
    const numbered = `${first + shown.length}\t${line}`;
    shown.push(numbered);
    room -= Math.min(numbered.length, TOOL_RESULT_LIMITS.line) + 1;
  }
  if (shown.length < wanted.length) {
    shown.push(`[The file has ${lines.length} lines. Read on with start_line ${first + shown.length}.]`);
  }
  return shown.join('\n');
}
