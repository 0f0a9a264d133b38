// The tools with which a model reads the change itself: any file's diff, and any file as it was before the change.

import { Type } from '@sinclair/typebox';
import { defineTool, type ModelTool } from '../agent/model-access.ts';
import { normalizeModelPath } from '../agent/paths.ts';
import { createFileRedactor } from '../agent/redaction.ts';
import { createReadFileTool } from '../agent/tools.ts';
import { usageError } from '../errors.ts';
import { type ChangedFile, oldAndNewPaths } from '../workspace/change.ts';
import type { Files } from '../workspace/files.ts';
import { lineRange, readFileLines } from './lines.ts';
import { buildListing, renderListing, rowTokens } from './listing.ts';
import { fileHeaderOf } from './sections.ts';
import { takeWithinBudget } from './tokens.ts';

/** The files after and before a change. */
interface ChangeVersions {
  files: Files;
  previous: Files;
  listChangedFiles(): Promise<ChangedFile[]>;
}

const CONTEXT_LINES = 3;
const TOKENS_PER_PAGE = 7000;

/** `onRead` is called with the path of each file whose diff the model reads. */
export function createChangeTools(versions: ChangeVersions, onRead?: (path: string) => void): ModelTool[] {
  const input = Type.Object(
    { path: Type.String({ minLength: 1 }), skip: Type.Optional(Type.Integer({ minimum: 0 })) },
    { additionalProperties: false },
  );
  return [
    defineTool({
      name: 'read_diff',
      description: "Shows a changed file's diff.",
      input,
      async run({ path: givenPath, skip = 0 }) {
        const path = normalizeModelPath(givenPath);
        const file = (await versions.listChangedFiles()).find((each) => oldAndNewPaths(each).includes(path));
        if (!file) throw usageError(`The change does not touch ${path}.`);
        onRead?.(file.path);
        return `${fileHeaderOf(file)}\n${await renderDiffPage(versions, file, skip)}`;
      },
    }),
    {
      ...createReadFileTool(versions.previous),
      name: 'read_base_file',
      description: 'Like read_file, before the change.',
    },
  ];
}

async function renderDiffPage({ files, previous }: ChangeVersions, file: ChangedFile, skip: number): Promise<string> {
  if (file.kind !== 'text') return `It is not a text file (${file.kind}).`;
  const now = await readRedactedLines(files, file.path);
  const before = await readRedactedLines(previous, file.previousPath ?? file.path);
  const { hunks } = file;
  const around = hunks.flatMap(({ start, count }) => lineRange(start - CONTEXT_LINES, start + count + CONTEXT_LINES));
  const rows = buildListing(now, around, { hunks, previous: before }).slice(skip);
  const page = takeWithinBudget(rows, TOKENS_PER_PAGE, rowTokens);
  const notice = page.length < rows.length ? `\n[The diff goes on. Read on with skip ${skip + page.length}.]` : '';
  return renderListing(page) + notice;
}

async function readRedactedLines(files: Files, path: string): Promise<string[]> {
  const lines = await readFileLines(files, path);
  if (!lines) throw usageError(`${path} is too large to show.`);
  return lines.map(await createFileRedactor(path, lines.join('\n')));
}
