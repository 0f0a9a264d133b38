// Turns the view of a file into sections that each fit in a group.

import { hashJson } from '../hash.ts';
import type { ChangedFile } from '../workspace/change.ts';
import type { FileOutline } from './excerpts.ts';
import { toLineRanges } from './lines.ts';
import { LISTING_LEGEND, type ListingRow, listingTokens, renderListing, rowTokens } from './listing.ts';
import { NO_SYMBOLS, type SectionSymbols } from './symbols.ts';
import { estimateTokens, packIntoBatches } from './tokens.ts';

/** What a model sees of one file, or of one part of a file that is too large for a group. */
export interface FileSection {
  path: string;
  /** This text is not yet wrapped as untrusted data. `groupSections` wraps it. */
  text: string;
  tokens: number;
  /**
   * A hash of the shown content, without line numbers or commit ids. It stays the same after a rebase that only shifts
   * lines or changes parts that are not shown. Reviews are cached by this hash, so a file's section must not depend on
   * which other files changed.
   */
  digest: string;
  /** The ranges of lines that the section shows of the new file, not counting its outline. */
  shown: [number, number][];
  symbols: SectionSymbols;
}

/** The lines that were chosen to show a file, before they are split into sections. */
export interface FileView {
  path: string;
  /** The path and the kind of change, such as `a.ts (modified)`. */
  header: string;
  rows: ListingRow[];
  outline?: FileOutline;
}

/** The tokens that `wrapUntrusted` adds to a text. */
export const WRAPPER_TOKENS = 22;
export const LEGEND_TOKENS: number = estimateTokens(LISTING_LEGEND);
/** An allowance for the outline's heading and the part number. */
const HEADING_TOKENS = 20;

export function fileHeaderOf({ path, status, previousPath, mode, previousMode }: ChangedFile): string {
  const details = [status === 'renamed' ? `renamed from ${previousPath}` : status];
  if (mode !== previousMode && Number(mode) && Number(previousMode)) details.push(`mode ${previousMode} → ${mode}`);
  return `${path} (${details.join(', ')})`;
}

/** Returns the tokens that are left for rows in a group that contains only the file with this header. */
export function tokensForRows(header: string, budgetTokens: number): number {
  return budgetTokens - LEGEND_TOKENS - WRAPPER_TOKENS - HEADING_TOKENS - estimateTokens(header);
}

/** Returns one section, or several if the rows exceed a group's budget. */
export function splitIntoSections(
  view: FileView,
  budgetTokens: number,
  findSymbols: (rows: ListingRow[]) => SectionSymbols = () => NO_SYMBOLS,
): FileSection[] {
  const parts = splitRows(view.rows, tokensForRows(view.header, budgetTokens));
  if (parts.length <= 1) return [createSection(view, findSymbols(view.rows))];
  return parts.map((rows, index) =>
    createSection({ path: view.path, header: `${view.header}, part ${index + 1}`, rows }, findSymbols(rows)),
  );
}

/** Splits at a gap or before an unindented block if possible, and otherwise between any two lines. */
function splitRows(rows: readonly ListingRow[], maxTokens: number): ListingRow[][] {
  const blocks: ListingRow[][] = [];
  for (const [index, row] of rows.entries()) {
    const above = rows[index - 1];
    if (!above || (row.mark === '⋮' && index < rows.length - 1) || (!above.text && /^\S/.test(row.text)))
      blocks.push([]);
    blocks.at(-1)?.push(row);
  }
  const pieces = blocks.flatMap((block) => packIntoBatches(block, maxTokens, rowTokens));
  return packIntoBatches(pieces, maxTokens, listingTokens).map((part) => part.flat());
}

function createSection({ path, header, rows, outline }: FileView, symbols: SectionSymbols): FileSection {
  const heading = `${outline?.complete ? 'Outline' : 'Part of the outline'}${rows.length > 0 ? ' of the rest' : ''}:`;
  const outlineRows = outline?.rows ?? [];
  const outlineText = outlineRows.length > 0 ? `${heading}\n${renderListing(outlineRows)}` : '';
  const text = [`File: ${header}`, renderListing(rows), outlineText].filter(Boolean).join('\n');
  // Gaps are not hashed, because a rebase that adds lines next to the shown lines creates a gap.
  const withoutGaps = (list: ListingRow[]) => list.flatMap((row) => (row.mark === '⋮' ? [] : row.mark + row.text));
  const digest = hashJson([header, [rows, outlineRows].map(withoutGaps)]);
  const shown = toLineRanges(rows.flatMap((row) => row.line ?? []));
  return { path, text, tokens: estimateTokens(text), digest, shown, symbols };
}
