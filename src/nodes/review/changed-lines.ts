// Reads both versions of a file, for placing a finding in it.

import { addedLines, removedLines } from '../../context/selection.ts';
import type { FindingPlace } from '../../engine/findings/finding.ts';
import type { ChangedFile } from '../../workspace/change.ts';
import type { RepositoryAccess } from '../node-context.ts';
import { readLinesOrEmpty } from '../shared/source-files.ts';
import type { NumberedLine } from './quotes.ts';

/** A file's lines after and before the change. Removed lines have their numbers on the merge base. */
export interface FileLines {
  path: string;
  /** Undefined if the change does not touch the file. */
  changed?: ChangedFile;
  now: string[];
  before: string[];
  added: NumberedLine[];
  removed: NumberedLine[];
}

export async function readBothVersions(
  { files, workspace }: RepositoryAccess,
  path: string,
  changed: ChangedFile | undefined,
): Promise<FileLines> {
  const now = await readLinesOrEmpty(files, path);
  if (!changed) return { path, now, before: now, added: [], removed: [] };
  const before = await readLinesOrEmpty(workspace.files(workspace.mergeBase), changed.previousPath ?? path);
  const numbered = (numbers: number[], lines: string[]) =>
    numbers.map((line) => ({ line, text: lines[line - 1] ?? '' }));
  return {
    path,
    changed,
    now,
    before,
    added: numbered(addedLines(changed), now),
    removed: numbered(removedLines(changed), before),
  };
}

/** The place of a removed line. Its `line` is the one that replaced it, or else the one that follows the gap. */
export function placeOfRemovedLine({ path, changed, now }: FileLines, deletedLine: number): FindingPlace {
  const { start = 0, count = 0 } =
    changed?.hunks.findLast(({ oldStart, oldCount }) => oldCount > 0 && oldStart <= deletedLine) ?? {};
  const line = Math.max(1, Math.min(now.length, count > 0 ? start : start + 1));
  return { path, line, endLine: line, deletedLine };
}
