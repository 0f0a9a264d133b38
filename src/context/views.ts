// Decides how much of a changed file to show: the whole file, the functions around its hunks, or only the hunks.

import type { ChangedFile } from '../workspace/change.ts';
import { buildOutline, type ExcerptSize, type FileOutline, linesAroundHunks } from './excerpts.ts';
import { fileRoleOf } from './file-roles.ts';
import { lineRange } from './lines.ts';
import { buildListing, listingTokens } from './listing.ts';
import type { ReviewDepth } from './rating.ts';
import { type FileView, fileHeaderOf, tokensForRows } from './sections.ts';
import type { FileSyntax } from './syntax.ts';

/** How much context a review gets. */
export interface ContextOptions {
  depth: ReviewDepth;
  /** The token budget of each group. */
  budgetTokens: number;
  /** Globs for files that are never shown as related code. */
  ignore?: string[];
}

/** A changed file, parsed after and before the change. */
export interface FileVersions {
  file: ChangedFile;
  now: FileSyntax;
  before: FileSyntax;
}

/** `smallFile` and `outline` are in tokens. */
const VIEW_LIMITS: Record<ReviewDepth, { excerpt: ExcerptSize; smallFile: number; outline: number }> = {
  shallow: { excerpt: { maxFunctionLines: 40, contextLines: 6 }, smallFile: 250, outline: 120 },
  standard: { excerpt: { maxFunctionLines: 80, contextLines: 12 }, smallFile: 500, outline: 300 },
  deep: { excerpt: { maxFunctionLines: 160, contextLines: 25 }, smallFile: 1000, outline: 600 },
};
const MINIMAL_EXCERPT: ExcerptSize = { maxFunctionLines: 0, contextLines: 3 };
/** A deleted file is shown only as an outline of at most this size. */
const DELETED_OUTLINE_TOKENS = 600;

/** Chooses the most detailed view that the depth allows and that fits in a group. Every view includes every hunk. */
export function chooseFileView({ file, now, before }: FileVersions, { depth, budgetTokens }: ContextOptions): FileView {
  const label = { path: file.path, header: fileHeaderOf(file) };
  const maxTokens = tokensForRows(label.header, budgetTokens);
  const { excerpt, smallFile, outline } = VIEW_LIMITS[depth];
  const role = fileRoleOf(file.path);
  const show = (lines: number[]) => buildListing(now.lines, lines, { hunks: file.hunks, previous: before.lines });

  // A deep review shows a source file whole if that leaves half of the group's tokens for related code.
  const wantedTokens = depth === 'deep' && role === 'source' ? Math.max(smallFile, maxTokens / 2) : smallFile;
  const wholeFileTokens = Math.min(maxTokens, wantedTokens);
  if (file.status === 'added' || now.lines.length + file.deletions <= wholeFileTokens) {
    const rows = show(lineRange(1, now.lines.length));
    if (file.status === 'added' || listingTokens(rows) <= wholeFileTokens) return { ...label, rows };
  }
  if (file.status === 'deleted')
    return { ...label, rows: [], outline: outlineDeletedFile(before, Math.min(maxTokens, DELETED_OUTLINE_TOKENS)) };

  const lines = linesAroundHunks(now, file.hunks, role === 'source' ? excerpt : VIEW_LIMITS.shallow.excerpt);
  const rows = show(lines);
  const spare = maxTokens - listingTokens(rows);
  if (spare >= 0) {
    const tokens = role === 'source' ? Math.min(outline, spare) : 0;
    return { ...label, rows, outline: buildOutline(now, new Set(lines), tokens) };
  }
  const minimalRows = show(linesAroundHunks(now, file.hunks, MINIMAL_EXCERPT));
  return { ...label, rows: listingTokens(minimalRows) <= maxTokens ? minimalRows : rows };
}

function outlineDeletedFile(before: FileSyntax, tokens: number): FileOutline {
  const { rows, complete } = buildOutline(before, new Set(), tokens);
  return { rows: rows.map(({ text }) => ({ mark: '-', text })), complete };
}
