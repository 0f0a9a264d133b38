// Converts a linter's positions into string indexes. Linters count positions in different units.

import { isUtf8 } from 'node:buffer';
import type { Splice } from '../../engine/findings/finding.ts';

/** `character` is for a tool that does not say whether it counts UTF-16 units or code points. */
export type PositionUnit = 'utf16' | 'codePoint' | 'character' | 'byte';

/**
 * Offsets start at 0, and lines and columns start at 1. Only byte offsets count a byte-order mark. The column `end` is
 * just before the line break, and `next` is just after it.
 */
export type TextPosition = { offset: number } | { line: number; column: number | 'end' | 'next' };

export interface LinterEdit {
  start: TextPosition;
  end: TextPosition;
  unit: PositionUnit;
  text: string;
}

export interface IndexedText {
  text: string;
  /** The indexes of each line. The first line starts after the byte-order mark. */
  lines: { start: number; end: number; next: number }[];
}

/**
 * Returns undefined if tools would disagree about positions, because the file is not UTF-8 or has lone carriage
 * returns.
 */
export function indexText(bytes: Buffer): IndexedText | undefined {
  const text = bytes.toString('utf8');
  if (!isUtf8(bytes) || /\r(?!\n)/.test(text)) return undefined;
  const lines: IndexedText['lines'] = [];
  let start = text.startsWith('\uFEFF') ? 1 : 0;
  for (const lineBreak of text.matchAll(/\r?\n|$/g)) {
    const next = lineBreak.index + lineBreak[0].length;
    lines.push({ start, end: lineBreak.index, next });
    start = next;
  }
  return { text, lines };
}

/** Returns undefined if a position is uncertain or two edits overlap, because a misplaced fix is worse than no fix. */
export function toSplices(edits: LinterEdit[], source: IndexedText): Splice[] | undefined {
  const splices: Splice[] = [];
  for (const { unit, text, ...range } of edits) {
    const start = indexOfPosition(range.start, unit, source);
    const end = indexOfPosition(range.end, unit, source);
    if (start === undefined || end === undefined || end < start) return undefined;
    // A report in a legacy code page loses characters when it is decoded, and the fix would write that loss to the
    // file.
    if (text.includes('\uFFFD')) return undefined;
    splices.push({ start, end, text });
  }
  splices.sort((a, b) => a.start - b.start || a.end - b.end);
  const isDisjoint = splices.every((splice, index) => splice.start >= (splices[index - 1]?.end ?? 0));
  return isDisjoint && splices.length > 0 ? splices : undefined;
}

/** Returns the number of the line in which a range starts. The unit `character` is read as UTF-16. */
export function lineAt({ start, unit }: Pick<LinterEdit, 'start' | 'unit'>, source: IndexedText): number {
  const index = indexOfPosition(start, unit === 'character' ? 'utf16' : unit, source) ?? 0;
  return source.lines.findLastIndex((line) => line.start <= index) + 1;
}

function indexOfPosition(position: TextPosition, unit: PositionUnit, { text, lines }: IndexedText): number | undefined {
  const bomLength = lines[0]?.start ?? 0;
  if ('offset' in position) {
    // ESLint uses the offset -1 for the byte-order mark.
    if (position.offset === -1 && unit === 'utf16' && bomLength) return 0;
    return advance(text, { start: unit === 'byte' ? 0 : bomLength, limit: text.length }, position.offset, unit);
  }
  const line = lines[position.line - 1];
  if (!line) return position.line === lines.length + 1 && position.column === 1 ? text.length : undefined;
  if (typeof position.column === 'string') return line[position.column];
  // Tools that count bytes disagree on whether the byte-order mark belongs to the first line.
  if (unit === 'byte' && bomLength && position.line === 1) return undefined;
  return advance(text, { start: line.start, limit: line.next }, position.column - 1, unit);
}

/** Returns the index that is `count` units after the start of `span`. Returns undefined if there is none. */
function advance(
  text: string,
  span: { start: number; limit: number },
  count: number,
  unit: PositionUnit,
): number | undefined {
  if (unit === 'utf16') return count >= 0 && span.start + count <= span.limit ? span.start + count : undefined;
  let index = span.start;
  let left = count;
  while (left > 0 && index < span.limit) {
    const code = text.codePointAt(index) ?? 0;
    if (code > 0xffff && unit === 'character') return undefined;
    index += code > 0xffff ? 2 : 1;
    left -= unit === 'byte' ? Buffer.byteLength(String.fromCodePoint(code)) : 1;
  }
  return left === 0 ? index : undefined;
}

/** These tools have both safe and unsafe fixes, and SARIF and rdjson cannot mark which is which. */
export function mixesUnsafeFixes(tool: string | undefined): boolean {
  return /^(biome|ruff|eslint)\b/i.test(tool ?? '');
}
