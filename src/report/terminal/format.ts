// Colours, tables and diffs for terminal output.

import stringWidth from 'string-width';
import { sum } from '../../collections.ts';
import type { Patch } from '../../engine/patch.ts';
import { oneLine, sanitizeText } from '../../text/plain.ts';
import { describeTruncatedDiff, displayedDiff } from '../run-details.ts';
import { MIN_COLUMN_WIDTH } from './wrap.ts';

export type Colour = 'bold' | 'dim' | 'red' | 'green' | 'yellow' | 'cyan';

/**
 * A line with `verbatim` text is never wrapped, so that it can be copied. `column` marks the last column of a line: if
 * the line is wrapped, that column's lines are aligned.
 */
export type Style = Colour | 'verbatim' | 'column';

/** Marks text with a style. If the output does not support that style, it returns the text unchanged. */
export interface Paint {
  (style: Style, text: string): string;
  /** The number of columns of the output. Unset if lines are not wrapped. */
  readonly width?: number;
}

/** A section without lines is not printed. */
export type TextSection = [title: string, lines: string[]];

export const toLines = (text: string): string[] => sanitizeText(text).trimEnd().split('\n');
export const indent = (line: string): string => `  ${line}`.trimEnd();

/** Splits a model's text into lines, and keeps its code from being wrapped. Code is fenced, or indented by four spaces. */
export function toLinesWithCode(text: string, paint: Paint): string[] {
  let isFenced = false;
  return toLines(text).map((line) => {
    if (/^\s*(```|~~~)/.test(line)) isFenced = !isFenced;
    return line && (isFenced || /^ {4}(?! *(-|\d+\.) )/.test(line)) ? paint('verbatim', line) : line;
  });
}

/** Returns an empty string for a section without lines. */
export function sectionText([title, lines]: TextSection, paint: Paint): string {
  return lines.length > 0 ? [paint('bold', oneLine(title)), ...lines.map(indent)].join('\n') : '';
}

/**
 * As in `markdownTable`, a heading that ends with a colon marks a right-aligned column. The last column wraps. If the
 * others do not fit the terminal, each row becomes a block with one line for each cell.
 */
export function textTable(headings: string[], rows: string[][], paint: Paint): string {
  const titles = headings.map((heading) => heading.replace(/:$/, ''));
  const body = rows.map((row) => row.map(oneLine));
  const widths = titles.map((_, column) => Math.max(...[titles, ...body].map((row) => stringWidth(row[column] ?? ''))));
  const last = titles.length - 1;
  const neededWidth = sum(
    widths.map((width, column) => (column < last ? width + 2 : Math.min(width, MIN_COLUMN_WIDTH))),
  );
  if (paint.width && neededWidth > paint.width) {
    const cellLine = (cell: string, column: number): string[] => {
      if (column === 0) return [paint('bold', cell)];
      return cell ? [`  ${paint('dim', `${titles[column]}:`)} ${cell}`] : [];
    };
    return body.flatMap((row) => row.flatMap(cellLine)).join('\n');
  }
  const pad = (cell: string, column: number): string => {
    const padding = ' '.repeat((widths[column] ?? 0) - stringWidth(cell));
    if (headings[column]?.endsWith(':')) return padding + cell;
    return column === last ? cell && paint('column', cell) : cell + padding;
  };
  const line = (row: string[]): string => row.map(pad).join('  ').trimEnd();
  return [paint('dim', line(titles)), ...body.map(line)].join('\n');
}

const DIFF_COLOURS: Record<string, Colour> = { '+': 'green', '-': 'red', '@': 'cyan' };

export function diffText(patch: Patch, paint: Paint): string {
  const diff = colourDiff(displayedDiff(patch), paint);
  return patch.cut ? `${diff}\n${oneLine(describeTruncatedDiff(patch))}` : diff;
}

/** The lines of a diff are never wrapped. */
export function colourDiff(diff: string, paint: Paint): string {
  const lines = diff
    .replace(/\n$/, '')
    .split('\n')
    .map((line) => {
      const colour = /^(\+\+\+|---) /.test(line) ? 'bold' : DIFF_COLOURS[line.charAt(0)];
      return colour ? paint(colour, line) : line;
    });
  return paint('verbatim', lines.join('\n'));
}
