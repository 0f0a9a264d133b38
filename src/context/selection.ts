// Decides which files a model reviews, and records the reason for each file that is left out.

import { sum } from '../collections.ts';
import type { Omission } from '../engine/result.ts';
import { debug } from '../log.ts';
import { matchesAnyGlob } from '../pipeline/globs.ts';
import { abbreviateList, pluralize } from '../text/format.ts';
import { isLockfile } from '../toolchain/lockfiles.ts';
import type { Change, ChangedFile, DiffHunk } from '../workspace/change.ts';
import type { Files } from '../workspace/files.ts';
import { COMMENT_LINE, lineRange, MAX_LINE_LENGTH, readFileLines } from './lines.ts';

/** A change, the files after it, and globs for the files to leave out. */
export interface SelectionInput {
  change: Change;
  files: Files;
  ignore: string[];
  /** The reason for each file that the repository marks as generated or vendored. */
  generated?: ReadonlyMap<string, string>;
}

/** The files to review, and what is left out of the review. */
export interface FileSelection<Item> {
  selected: Item[];
  /** Files that were left out, and the very long lines that were truncated in selected files. */
  leftOut: Omission[];
}

/** The reason that a file is left out, or the numbers of the lines that will be truncated if it is selected. */
type FileScreening = string | number[];

const MAX_CHANGED_CHARACTERS = 500_000;
const MAX_REMOVED_LINES = 20_000;
const TOO_LARGE = 'too large to review';
const NON_TEXT_REASONS = {
  text: undefined,
  binary: 'binary',
  link: 'a symbolic link',
  submodule: 'a submodule',
} as const;

/** Ignores markers such as a "generated" comment, because an author could use them to hide any file from review. */
export function selectFiles({ change, files, ignore, generated }: SelectionInput): Promise<FileSelection<ChangedFile>> {
  return select(change.files, async (file) => {
    const reason = reasonToSkipPath(file.path, ignore) ?? generated?.get(file.path) ?? NON_TEXT_REASONS[file.kind];
    if (reason || file.status === 'deleted') return reason ?? [];
    if (file.hunks.length === 0) return describeChangeWithoutHunks(file);
    const lines = await readFileLines(files, file.path);
    if (!lines || file.deletions > MAX_REMOVED_LINES) return TOO_LARGE;
    return screenLines(lines, addedLines(file));
  });
}

/** Applies the rules of `selectFiles` to files that are reviewed whole. */
export function selectPaths({
  files,
  paths,
  ignore,
  generated,
}: Omit<SelectionInput, 'change'> & { paths: string[] }): Promise<FileSelection<string>> {
  return select(
    paths,
    async (path) =>
      reasonToSkipPath(path, ignore) ?? generated?.get(path) ?? screenWholeFile(await readFileLines(files, path)),
  );
}

export function pathOf(item: string | ChangedFile): string {
  return typeof item === 'string' ? item : item.path;
}

export function screenWholeFile(lines: readonly string[] | undefined): FileScreening {
  if (!lines) return TOO_LARGE;
  if (lines.length === 0) return 'empty';
  if (lines.some((line) => line.includes('\0'))) return NON_TEXT_REASONS.binary;
  return screenLines(lines, lineRange(1, lines.length));
}

export function addedLines({ hunks }: { hunks: readonly DiffHunk[] }): number[] {
  return hunks.flatMap(({ start, count }) => lineRange(start, start + count - 1));
}

export function removedLines({ hunks }: ChangedFile): number[] {
  return hunks.flatMap(({ oldStart, oldCount }) => lineRange(oldStart, oldStart + oldCount - 1));
}

async function select<Item extends string | ChangedFile>(
  items: Item[],
  screen: (item: Item) => Promise<FileScreening>,
): Promise<FileSelection<Item>> {
  const selection: FileSelection<Item> = { selected: [], leftOut: [] };
  for (const item of items) {
    const screening = await screen(item);
    if (typeof screening === 'string') {
      selection.leftOut.push({ what: pathOf(item), reason: screening });
      continue;
    }
    selection.selected.push(item);
    if (screening.length === 0) continue;
    const what = `${pathOf(item)}:${abbreviateList(screening.map(String))}`;
    const reason = `very long: only the first ${pluralize(MAX_LINE_LENGTH, 'character')} were read`;
    selection.leftOut.push({ what, reason });
  }
  for (const { what, reason } of selection.leftOut) debug('decision', `Left ${what} out of the context`, { reason });
  return selection;
}

function reasonToSkipPath(path: string, ignore: string[]): string | undefined {
  if (matchesAnyGlob(path, ignore)) return 'ignored by the configuration';
  return isLockfile(path) ? 'a lockfile' : undefined;
}

function describeChangeWithoutHunks({ status, mode, previousMode }: ChangedFile): string {
  if (status === 'renamed') return 'renamed without a change';
  return status === 'added' ? 'empty' : `only its mode changed, from ${previousMode} to ${mode}`;
}

/** A file counts as minified only if it adds no ordinary code, so that one long line cannot hide the code beside it. */
function screenLines(lines: readonly string[], added: number[]): FileScreening {
  const textOf = (line: number): string => lines[line - 1] ?? '';
  const longLines = added.filter((line) => textOf(line).length > MAX_LINE_LENGTH);
  const isCode = (text: string) => text.length <= MAX_LINE_LENGTH && /\w/.test(text) && !COMMENT_LINE.test(text);
  if (longLines.length > 0 && !added.some((line) => isCode(textOf(line)))) return 'minified, or only very long lines';
  const characters = sum(added.map((line) => Math.min(textOf(line).length, MAX_LINE_LENGTH) + 1));
  return characters > MAX_CHANGED_CHARACTERS ? TOO_LARGE : longLines;
}
