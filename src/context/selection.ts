import type { Omission } from '../engine/result.ts';
import { matchesAnyGlob } from '../pipeline/globs.ts';
import { abbreviateList, pluralize } from '../text/format.ts';
import { isLockfile } from '../toolchain/lockfiles.ts';
import type { Change, ChangedFile } from '../workspace/change.ts';
import type { Files } from '../workspace/files.ts';
import { COMMENT_LINE, lineRange, MAX_LINE_LENGTH, readFileLines } from './lines.ts';

export interface FileSelection<Item> {
  selected: Item[];
  /** Whole files, by their paths; and the ends of very long lines in files that were selected. */
  leftOut: Omission[];
}

/** Why a file is left out, or else the lines of it that will be cut short. */
type FileScreening = string | number[];

const MAX_CHANGED_CHARACTERS = 500_000;
const MAX_REMOVED_LINES = 20_000;
const TOO_LARGE = 'too large to review';
const NON_TEXT_REASONS = { binary: 'binary', link: 'a symbolic link', submodule: 'a submodule' } as const;

/** Nothing that a file says of itself counts, or a "generated" comment would hide any source from review. */
export function selectFiles(input: {
  change: Change;
  files: Files;
  ignore: string[];
}): Promise<FileSelection<ChangedFile>> {
  const { change, files, ignore } = input;
  return select(
    change.files,
    (file) => file.path,
    async (file) => {
      const reason =
        reasonToSkipPath(file.path, ignore) ?? (file.kind === 'text' ? undefined : NON_TEXT_REASONS[file.kind]);
      if (reason || file.status === 'deleted') return reason ?? [];
      if (file.hunks.length === 0) return describeChangeWithoutHunks(file);
      const lines = await readFileLines(files, file.path);
      if (!lines || file.deletions > MAX_REMOVED_LINES) return TOO_LARGE;
      return screenLines(lines, addedLines(file));
    },
  );
}

/** The same rules for files that are to be reviewed whole. */
export function selectPaths(input: {
  files: Files;
  paths: string[];
  ignore: string[];
}): Promise<FileSelection<string>> {
  const { files, paths, ignore } = input;
  return select(
    paths,
    (path) => path,
    async (path) => reasonToSkipPath(path, ignore) ?? screenWholeFile(await readFileLines(files, path)),
  );
}

export function screenWholeFile(lines: readonly string[] | undefined): FileScreening {
  if (!lines) return TOO_LARGE;
  if (lines.length === 0) return 'empty';
  return lines.some((line) => line.includes('\0'))
    ? NON_TEXT_REASONS.binary
    : screenLines(lines, lineRange(1, lines.length));
}

export function addedLines({ hunks }: ChangedFile): number[] {
  return hunks.flatMap(({ start, count }) => lineRange(start, start + count - 1));
}

export function removedLines({ hunks }: ChangedFile): number[] {
  return hunks.flatMap(({ oldStart, oldCount }) => lineRange(oldStart, oldStart + oldCount - 1));
}

async function select<Item>(
  items: readonly Item[],
  pathOf: (item: Item) => string,
  judge: (item: Item) => Promise<FileScreening>,
): Promise<FileSelection<Item>> {
  const selection: FileSelection<Item> = { selected: [], leftOut: [] };
  for (const item of items) {
    const verdict = await judge(item);
    if (typeof verdict === 'string') {
      selection.leftOut.push({ what: pathOf(item), reason: verdict });
      continue;
    }
    selection.selected.push(item);
    if (verdict.length === 0) continue;
    const what = `${pathOf(item)}:${abbreviateList(verdict.map(String))}`;
    selection.leftOut.push({
      what,
      reason: `very long: only the first ${pluralize(MAX_LINE_LENGTH, 'character')} were read`,
    });
  }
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

/** One long line must not hide the ordinary code beside it, so a file goes only if it adds nothing else. */
function screenLines(lines: readonly string[], added: number[]): FileScreening {
  const textOf = (line: number): string => lines[line - 1] ?? '';
  const long = added.filter((line) => textOf(line).length > MAX_LINE_LENGTH);
  const isCode = (text: string): boolean =>
    text.length <= MAX_LINE_LENGTH && /\w/.test(text) && !COMMENT_LINE.test(text);
  if (long.length > 0 && !added.some((line) => isCode(textOf(line)))) return 'minified, or only very long lines';
  const characters = added.reduce((sum, line) => sum + Math.min(textOf(line).length, MAX_LINE_LENGTH) + 1, 0);
  return characters > MAX_CHANGED_CHARACTERS ? TOO_LARGE : long;
}
