import { isUtf8 } from 'node:buffer';
import type { Splice } from '../../engine/findings/finding.ts';

/** What a tool counts. `character` is for one that does not say whether it means UTF-16 units or code points. */
export type PositionUnit = 'utf16' | 'codePoint' | 'character' | 'byte';

/**
 * Offsets count from 0, lines and columns from 1. Only byte offsets count a byte-order mark.
 * The column `end` stands before the line break, `next` after it.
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
  /** The first begins after the byte-order mark. */
  lines: { start: number; end: number; next: number }[];
}

/** Undefined for a file in which tools would not agree on positions: not UTF-8, or with lone carriage returns. */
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

/** Undefined unless every edit has a certain place and none overlap: no fix is better than a misplaced one. */
export function toSplices(edits: LinterEdit[], source: IndexedText): Splice[] | undefined {
  const splices: Splice[] = [];
  for (const { unit, text, ...range } of edits) {
    const start = indexOfPosition(range.start, unit, source);
    const end = indexOfPosition(range.end, unit, source);
    if (start === undefined || end === undefined || end < start) return undefined;
    // A report in a legacy code page lost characters in decoding, and the fix would write that loss into the file.
    if (text.includes('\uFFFD')) return undefined;
    splices.push({ start, end, text });
  }
  splices.sort((a, b) => a.start - b.start || a.end - b.end);
  const apart = splices.every((splice, index) => splice.start >= (splices[index - 1]?.end ?? 0));
  return apart && splices.length > 0 ? splices : undefined;
}

export function indexOfPosition(
  position: TextPosition,
  unit: PositionUnit,
  { text, lines }: IndexedText,
): number | undefined {
  const mark = lines[0]?.start ?? 0;
  if ('offset' in position) {
    // ESLint addresses the mark itself as -1.
    if (position.offset === -1 && unit === 'utf16' && mark) return 0;
    return advance(text, { start: unit === 'byte' ? 0 : mark, limit: text.length }, position.offset, unit);
  }
  const line = lines[position.line - 1];
  if (!line) return position.line === lines.length + 1 && position.column === 1 ? text.length : undefined;
  if (typeof position.column === 'string') return line[position.column];
  // Tools that count bytes differ on whether the mark is part of the first line.
  if (unit === 'byte' && mark && position.line === 1) return undefined;
  return advance(text, { start: line.start, limit: line.next }, position.column - 1, unit);
}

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
    left -= unit === 'byte' ? utf8Length(code) : 1;
  }
  return left === 0 ? index : undefined;
}

function utf8Length(code: number): number {
  if (code < 0x80) return 1;
  if (code < 0x800) return 2;
  return code < 0x10000 ? 3 : 4;
}
