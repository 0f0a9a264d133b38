import { SluiceError } from '../errors.ts';
import { splitLines } from '../text/lines.ts';
import { TRUNCATED_END_MARK } from '../text/plain.ts';
import type { Files } from '../workspace/files.ts';

/** A longer line is usually data or generated code, so only its start is shown. */
export const MAX_LINE_LENGTH = 2000;

/** Matches a line that is only a comment, in most languages. A line with code after a block comment does not match. */
export const COMMENT_LINE = /^(?!.*\*\/\s*\S)\s*(\/\/|\/\*|\*(\s|\/|$)|#(\s|$)|--\s|<!--)/;

/**
 * Returns a file's lines as git numbers them, without line endings or a byte-order mark. Returns an empty list if the
 * file does not exist, and undefined if it is too large to read.
 */
export async function readFileLines(files: Files, path: string): Promise<string[] | undefined> {
  try {
    // Git does not end a line at a lone CR, but some languages do, so a CR can end a comment. It is made visible.
    return splitLines(await files.read(path)).map((line) => line.replaceAll('\r', '␍'));
  } catch (error) {
    if (error instanceof SluiceError && error.kind === 'refused') return undefined;
    throw error;
  }
}

/** Returns the numbers from `first` to `last`, inclusive. */
export function lineRange(first: number, last: number): number[] {
  return Array.from({ length: Math.max(0, last - first + 1) }, (_, index) => first + index);
}

/** Converts sorted line numbers to inclusive ranges of consecutive lines. */
export function toLineRanges(lines: readonly number[]): [number, number][] {
  const ranges: [number, number][] = [];
  for (const line of lines) {
    const last = ranges.at(-1);
    if (last && line <= last[1] + 1) last[1] = line;
    else ranges.push([line, line]);
  }
  return ranges;
}

/** `mark` must start with TRUNCATED_END_MARK. The redactor uses it to find a secret that was cut in the middle. */
export function truncateLine(text: string, length: number, mark = TRUNCATED_END_MARK): string {
  return text.length > length ? text.slice(0, length).toWellFormed() + mark : text;
}
