// Colours, tables and diffs for terminal output.

import type { Patch } from '../../engine/patch.ts';
import { oneLine, sanitizeText } from '../../text/plain.ts';
import { describeTruncatedDiff, displayedDiff } from '../run-details.ts';

export type Colour = 'bold' | 'dim' | 'red' | 'green' | 'yellow' | 'cyan';

/** Colours text. If the output does not support colours, it returns the text unchanged. */
export type Paint = (colour: Colour, text: string) => string;

/** A section without lines is not printed. */
export type TextSection = [title: string, lines: string[]];

export const toLines = (text: string): string[] => sanitizeText(text).trimEnd().split('\n');
export const indent = (line: string): string => `  ${line}`.trimEnd();

/** As in `markdownTable`, a heading that ends with a colon marks a right-aligned column. */
export function textTable(headings: string[], rows: string[][], paint: Paint): string {
  const titles = headings.map((heading) => heading.replace(/:$/, ''));
  const body = rows.map((row) => row.map(oneLine));
  const widths = titles.map((title, column) => Math.max(title.length, ...body.map((row) => row[column]?.length ?? 0)));
  const pad = (cell: string, column: number): string =>
    headings[column]?.endsWith(':') ? cell.padStart(widths[column] ?? 0) : cell.padEnd(widths[column] ?? 0);
  const line = (row: string[]): string => row.map(pad).join('  ').trimEnd();
  return [paint('dim', line(titles)), ...body.map(line)].join('\n');
}

const DIFF_COLOURS: Record<string, Colour> = { '+': 'green', '-': 'red', '@': 'cyan' };

export function diffText(patch: Patch, paint: Paint): string {
  const lines = displayedDiff(patch)
    .trimEnd()
    .split('\n')
    .map((line) => {
      const colour = /^(\+\+\+|---) /.test(line) ? 'bold' : DIFF_COLOURS[line.charAt(0)];
      return colour ? paint(colour, line) : line;
    });
  if (patch.cut) lines.push(oneLine(describeTruncatedDiff(patch)));
  return lines.join('\n');
}
