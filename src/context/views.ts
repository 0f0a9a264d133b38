import type { ChangedFile } from '../workspace/change.ts';
import { type ExcerptSize, linesAroundHunks } from './excerpts.ts';
import { fileRoleOf } from './file-roles.ts';
import { lineRange } from './lines.ts';
import { buildListing, type ListingRow, listingTokens } from './listing.ts';
import { buildOutline } from './outline.ts';
import type { ReviewDepth } from './rating.ts';
import { type FileView, fileHeaderOf, tokensForRows } from './sections.ts';
import type { FileSyntax } from './syntax.ts';

export interface ContextOptions {
  depth: ReviewDepth;
  /** For each group. */
  budgetTokens: number;
  /** Files that are never shown as related. */
  ignore?: string[];
}

export interface FileVersions {
  file: ChangedFile;
  now: FileSyntax;
  before: FileSyntax;
}

/** `smallFile` and `outline` are in tokens. */
const VIEW_LIMITS: Record<ReviewDepth, { reach: ExcerptSize; smallFile: number; outline: number }> = {
  shallow: { reach: { maxFunctionLines: 40, contextLines: 6 }, smallFile: 250, outline: 120 },
  standard: { reach: { maxFunctionLines: 80, contextLines: 12 }, smallFile: 500, outline: 300 },
  deep: { reach: { maxFunctionLines: 160, contextLines: 25 }, smallFile: 1000, outline: 600 },
};
const MINIMAL_EXCERPT: ExcerptSize = { maxFunctionLines: 0, contextLines: 3 };
/** Of a deleted file, only this much of the outline is worth reading. */
const DELETED_OUTLINE_TOKENS = 600;

/** The richest view of a change that the depth asks for and a group has room for. Every hunk is in each of them. */
export function chooseFileView(sides: FileVersions, { depth, budgetTokens }: ContextOptions): FileView {
  const { file, now, before } = sides;
  const head = { path: file.path, card: fileHeaderOf(file) };
  const room = tokensForRows(head.card, budgetTokens);
  const { reach, smallFile, outline } = VIEW_LIMITS[depth];
  const role = fileRoleOf(file.path);
  const show = (lines: number[]): ListingRow[] =>
    buildListing(now.lines, lines, { hunks: file.hunks, previous: before.lines });

  // Half of the room stays free for the code that is related to a whole file.
  const wholeLimit = Math.min(room, depth === 'deep' && role === 'source' ? Math.max(smallFile, room / 2) : smallFile);
  if (file.status === 'added' || now.lines.length + file.deletions <= wholeLimit) {
    const rows = show(lineRange(1, now.lines.length));
    if (file.status === 'added' || listingTokens(rows) <= wholeLimit) return { ...head, rows };
  }
  if (file.status === 'deleted') return deletedFileView(sides, Math.min(room, DELETED_OUTLINE_TOKENS));

  const lines = linesAroundHunks(now, file.hunks, role === 'source' ? reach : VIEW_LIMITS.shallow.reach);
  const rows = show(lines);
  const spare = room - listingTokens(rows);
  if (spare >= 0) {
    const tokens = role === 'source' ? Math.min(outline, spare) : 0;
    return { ...head, rows, outline: buildOutline(now, new Set(lines), tokens) };
  }
  const bare = show(linesAroundHunks(now, file.hunks, MINIMAL_EXCERPT));
  return { ...head, rows: listingTokens(bare) <= room ? bare : rows };
}

function deletedFileView({ file, before }: FileVersions, tokens: number): FileView {
  const { rows, complete } = buildOutline(before, new Set(), tokens);
  const outline = { rows: rows.map(({ text }): ListingRow => ({ mark: '-', text })), complete };
  return { path: file.path, card: fileHeaderOf(file), rows: [], outline };
}
