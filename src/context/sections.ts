import { createHash } from 'node:crypto';
import type { ChangedFile } from '../workspace/change.ts';
import { toLineRanges } from './lines.ts';
import { LISTING_LEGEND, type ListingRow, listingTokens, renderListing, rowTokens } from './listing.ts';
import type { FileOutline } from './outline.ts';
import { NO_SYMBOLS, type SectionSymbols } from './symbols.ts';
import { estimateTokens, packIntoBatches } from './tokens.ts';

/** What a model sees of one file, or of one part of a file that is too large for a group. */
export interface FileSection {
  path: string;
  /** Not yet wrapped as untrusted; a group's text is. */
  text: string;
  tokens: number;
  /**
   * Of the content shown, without line numbers or commit ids: unchanged by a rebase that only shifts lines or alters
   * parts not shown. Reviews are cached by it, so a file's section must not depend on which other files changed.
   */
  digest: string;
  /** Ranges of the new side's lines that it shows, apart from its outline. */
  shown: [number, number][];
  symbols: SectionSymbols;
}

/** A file's card, and what is shown below it. */
export interface FileView {
  path: string;
  card: string;
  rows: ListingRow[];
  outline?: FileOutline;
}

/** What wrapping a text as untrusted adds to it. */
export const WRAPPER_TOKENS = 22;
export const LEGEND_TOKENS: number = estimateTokens(LISTING_LEGEND);
/** The outline's heading, and the number of a part. */
const HEADING_TOKENS = 20;

export function fileHeaderOf({ path, status, previousPath, mode, previousMode }: ChangedFile): string {
  const facts = [status === 'renamed' ? `renamed from ${previousPath}` : status];
  if (mode !== previousMode && Number(mode) && Number(previousMode)) facts.push(`mode ${previousMode} → ${mode}`);
  return `${path} (${facts.join(', ')})`;
}

/** The tokens that a group has for rows, if it holds only this card. */
export function tokensForRows(card: string, budgetTokens: number): number {
  return budgetTokens - LEGEND_TOKENS - WRAPPER_TOKENS - HEADING_TOKENS - estimateTokens(card);
}

/** One section, or several if the rows exceed a group's budget. */
export function splitIntoSections(
  view: FileView,
  budgetTokens: number,
  namesIn: (rows: ListingRow[]) => SectionSymbols = () => NO_SYMBOLS,
): FileSection[] {
  const parts = splitRows(view.rows, tokensForRows(view.card, budgetTokens));
  if (parts.length <= 1) return [createSection(view, namesIn(view.rows))];
  return parts.map((rows, index) =>
    createSection({ path: view.path, card: `${view.card}, part ${index + 1}`, rows }, namesIn(rows)),
  );
}

/** Cuts at a gap or before an unindented block where it can, and between any two lines where it must. */
function splitRows(rows: readonly ListingRow[], room: number): ListingRow[][] {
  const blocks: ListingRow[][] = [];
  for (const [index, row] of rows.entries()) {
    const above = rows[index - 1];
    if (!above || (row.mark === '⋮' && index < rows.length - 1) || (!above.text && /^\S/.test(row.text)))
      blocks.push([]);
    blocks.at(-1)?.push(row);
  }
  const pieces = blocks.flatMap((block) => packIntoBatches(block, room, rowTokens));
  return packIntoBatches(pieces, room, listingTokens).map((part) => part.flat());
}

function createSection({ path, card, rows, outline }: FileView, names: SectionSymbols): FileSection {
  const heading = `${outline?.complete ? 'Outline' : 'Part of the outline'}${rows.length > 0 ? ' of the rest' : ''}:`;
  const summary = outline?.rows ?? [];
  const text = [`File: ${card}`, renderListing(rows), summary.length > 0 ? `${heading}\n${renderListing(summary)}` : '']
    .filter(Boolean)
    .join('\n');
  // Gaps are left out: lines that a rebase puts beside the ones shown make a gap where there was none.
  const content = [rows, summary].map((some) => some.flatMap((row) => (row.mark === '⋮' ? [] : row.mark + row.text)));
  const digest = createHash('sha256')
    .update(JSON.stringify([card, content]))
    .digest('hex');
  const shown = toLineRanges(rows.flatMap((row) => row.line ?? []));
  return { path, text, tokens: estimateTokens(text), digest, shown, symbols: names };
}
