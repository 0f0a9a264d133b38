// A listing shows lines of a file with their numbers, and marks the lines that a change added or removed.

import { sum } from '../collections.ts';
import { TRUNCATED_END_MARK } from '../text/plain.ts';
import type { DiffHunk } from '../workspace/change.ts';
import { lineRange, MAX_LINE_LENGTH, truncateLine } from './lines.ts';
import { addedLines } from './selection.ts';
import { estimateTokens } from './tokens.ts';

/** One line of a listing. Removed lines and gaps have no number. LISTING_LEGEND explains the marks. */
export interface ListingRow {
  mark: '|' | '+' | '-' | '⋮';
  text: string;
  line?: number;
}

export const LISTING_LEGEND: string =
  'In the listings, `12 | text` is line 12 of the file as it is now, `12 + text` is a line that the change added, ' +
  '`- text` is one that it removed, and `⋮` stands for lines that are not shown. ' +
  'The code begins after the mark and one space.';

const LONG_LINE_MARK = `${TRUNCATED_END_MARK} [the rest of this very long line is not shown]`;
const GAP: ListingRow = { mark: '⋮', text: '' };
/** A fixed cost for the line number and mark, so that what fits does not depend on how long the numbers are. */
const MARGIN_TOKENS = 3;

function createRow(mark: ListingRow['mark'], text = '', line?: number): ListingRow {
  return { mark, line, text: truncateLine(text, MAX_LINE_LENGTH, LONG_LINE_MARK) };
}

/** Lists the `wanted` lines and every hunk in order, with a gap row wherever lines are left out. */
export function buildListing(
  lines: readonly string[],
  wanted: Iterable<number>,
  { hunks, previous }: { hunks: readonly DiffHunk[]; previous: readonly string[] } = { hunks: [], previous: [] },
): ListingRow[] {
  const added = new Set(addedLines({ hunks }));
  const removedBefore = new Map(hunks.map((hunk) => [hunk.count === 0 ? hunk.start + 1 : hunk.start, hunk]));
  const shown = new Set([...wanted, ...added].filter((line) => line >= 1 && line <= lines.length));
  const rows: ListingRow[] = [];
  let next = 1;
  for (const line of [...new Set([...shown, ...removedBefore.keys()])].sort((a, b) => a - b)) {
    if (line > next) rows.push(GAP);
    const { oldStart = 0, oldCount = 0 } = removedBefore.get(line) ?? {};
    for (const old of lineRange(oldStart, oldStart + oldCount - 1)) rows.push(createRow('-', previous[old - 1]));
    if (shown.has(line)) rows.push(createRow(added.has(line) ? '+' : '|', lines[line - 1], line));
    next = shown.has(line) ? line + 1 : line;
  }
  if (rows.length > 0 && next <= lines.length) rows.push(GAP);
  return rows;
}

/** Removes the gap rows at the start and the end. */
export function trimGaps(rows: readonly ListingRow[]): ListingRow[] {
  return rows.filter((row, index) => row.mark !== '⋮' || (index > 0 && index < rows.length - 1));
}

export function rowTokens({ text }: ListingRow): number {
  return estimateTokens(text) + MARGIN_TOKENS;
}

export function listingTokens(rows: readonly ListingRow[]): number {
  return sum(rows.map(rowTokens));
}

export function renderListing(rows: readonly ListingRow[]): string {
  const width = String(rows.findLast((row) => row.line)?.line ?? '').length;
  return rows
    .map(({ line = '', mark, text }) => `${String(line).padStart(width)} ${mark}${text && ` ${text}`}`)
    .join('\n');
}
