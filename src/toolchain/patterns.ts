// Regular-expression helpers for reading command lines, manifests and the output of tools.

import { sum } from '../collections.ts';

export function someMatch(texts: readonly string[], pattern: RegExp): boolean {
  return texts.some((text) => pattern.test(text));
}

export function filterMatching(texts: readonly string[], pattern: RegExp): string[] {
  return texts.filter((text) => pattern.test(text));
}

export function matchesAny(text: string, patterns: readonly RegExp[]): boolean {
  return patterns.some((pattern) => pattern.test(text));
}

/** Returns the match of the first pattern that matches. */
export function firstMatch(text: string, patterns: readonly RegExp[]): RegExpExecArray | undefined {
  return patterns.map((pattern) => pattern.exec(text)).find((match) => match !== null);
}

/** Returns the first group of the first match. */
export function capture(text: string, pattern: RegExp): string | undefined {
  return pattern.exec(text)?.[1];
}

/** Returns the first group of each match. The pattern needs the `g` flag. */
export function captures(output: string, pattern: RegExp): string[] {
  return [...output.matchAll(pattern)].map((match) => match[1] ?? '');
}

/** Adds up the numbers that the pattern's first group captures. */
export function sumCaptures(output: string, pattern: RegExp): number {
  return sum(captures(output, pattern).map(Number));
}

/** A heading line and the lines below it. */
export interface OutputBlock {
  /** The first group that the heading captured. */
  title: string;
  /** All groups that the heading captured. */
  groups: (string | undefined)[];
  lines: string[];
}

/** Finds each line that matches `heading`. Its block ends at the next heading, or at a line that matches `end`. */
export function findBlocks(output: string, heading: RegExp, end?: RegExp): OutputBlock[] {
  const blocks: OutputBlock[] = [];
  let open: OutputBlock | undefined;
  for (const line of output.split('\n')) {
    const match = heading.exec(line);
    if (match) {
      open = { title: match[1] ?? '', groups: match.slice(1), lines: [] };
      blocks.push(open);
    } else if (end?.test(line)) open = undefined;
    else open?.lines.push(line);
  }
  return blocks;
}

/** Like `findBlocks`, but returns only the text below each heading. */
export function findBlockTexts(output: string, heading: RegExp, end?: RegExp): string[] {
  return findBlocks(output, heading, end).map(({ lines }) => lines.join('\n'));
}

export function indentOf(line: string): number {
  return line.search(/\S|$/);
}

export function escapeRegExp(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
}

/** Returns a regular expression that matches only these names. */
export function exactNamesPattern(names: string[]): string {
  return `^(${names.map(escapeRegExp).join('|')})$`;
}
