import { SluiceError } from '../errors.ts';
import { splitLines } from '../text/lines.ts';
import { TRUNCATED_END_MARK } from '../text/plain.ts';
import type { Files } from '../workspace/files.ts';

/** Beyond this, a line is data or a build product, and only its start is shown. */
export const MAX_LINE_LENGTH = 2000;

/** A guess that needs no grammar. A line that goes on after a block comment is code. */
export const COMMENT_LINE = /^(?!.*\*\/\s*\S)\s*(\/\/|\/\*|\*(\s|\/|$)|#(\s|$)|--\s|<!--)/;

/**
 * A file's lines as git numbers them, without their ends or a byte-order mark; none if there is no such file.
 * Undefined if it is too large to read.
 */
export async function readFileLines(files: Files, path: string): Promise<string[] | undefined> {
  try {
    // Git does not end a line at a lone CR but some languages do, so it stays visible: it can end a comment.
    return splitLines(await files.read(path)).map((line) => line.replaceAll('\r', '␍'));
  } catch (error) {
    if (error instanceof SluiceError && error.kind === 'refused') return undefined;
    throw error;
  }
}

/** From `first` to `last`, both included. */
export function lineRange(first: number, last: number): number[] {
  return Array.from({ length: Math.max(0, last - first + 1) }, (_, index) => first + index);
}

/** Runs of consecutive numbers, from sorted ones. */
export function toLineRanges(lines: readonly number[]): [number, number][] {
  const ranges: [number, number][] = [];
  for (const line of lines) {
    const last = ranges.at(-1);
    if (last && line <= last[1] + 1) last[1] = line;
    else ranges.push([line, line]);
  }
  return ranges;
}

/** `mark` must begin with CUT_END, by which the redactor finds the part of a secret that a cut leaves. */
export function truncateLine(text: string, length: number, mark = TRUNCATED_END_MARK): string {
  return text.length > length ? text.slice(0, length).toWellFormed() + mark : text;
}
