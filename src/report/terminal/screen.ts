// The last step before text reaches a terminal or a CI log. Renderers mark text with `paint`. `render` then removes all
// other escape sequences and all secrets, wraps the lines, and breaks up workflow commands.

import { randomInt } from 'node:crypto';
import { sanitizeText } from '../../text/plain.ts';
import { escapeWorkflowCommands } from '../../workflow-commands.ts';
import type { Colour, Paint, Style } from './format.ts';
import { wrapColumn, wrapLine } from './wrap.ts';

export interface ScreenSettings {
  colours: boolean;
  /** Returns the number of columns, or undefined if lines are not wrapped. */
  width(): number | undefined;
  redact(text: string): string;
}

export interface Screen {
  paint: Paint;
  /** `plain` leaves the colours out, for a stream that is not a terminal. */
  render(text: string, options?: { plain?: boolean }): string;
}

const COLOUR_CODES: Record<Colour, [on: number, off: number]> = {
  bold: [1, 22],
  dim: [2, 22],
  red: [31, 39],
  green: [32, 39],
  yellow: [33, 39],
  cyan: [36, 39],
};
const LAYOUT_CODES = { verbatim: 200, column: 201 };
const escapeSequence = (code: number | string): string => `\x1b[${code}m`;
const VERBATIM = escapeSequence(LAYOUT_CODES.verbatim);
const COLUMN = escapeSequence(LAYOUT_CODES.column);

export function createScreen({ colours, width, redact }: ScreenSettings): Screen {
  // A mark is an escape sequence with a random key, so that text from a pull request cannot contain one.
  const key = `${randomInt(10_000)};${randomInt(10_000)};${randomInt(10_000)}`;
  const mark = (code: number): string => escapeSequence(`${key};${code}`);
  const marks = new RegExp(`\x1b\\[${key};(\\d+)m`);

  function paint(style: Style, text: string): string {
    if (style === 'verbatim') return width() ? text.replace(/^/gm, mark(LAYOUT_CODES.verbatim)) : text;
    if (style === 'column') return width() ? mark(LAYOUT_CODES.column) + text : text;
    const [on, off] = COLOUR_CODES[style];
    return colours && text ? mark(on) + text + mark(off) : text;
  }

  function render(text: string, { plain = false } = {}): string {
    const keep = (code: string): string => (plain && Number(code) < LAYOUT_CODES.verbatim ? '' : escapeSequence(code));
    const parts = text.split(marks).map((part, index) => (index % 2 ? keep(part) : redact(sanitizeText(part))));
    const safe = escapeWorkflowCommands(parts.join(''));
    const columns = width();
    return columns
      ? safe
          .split('\n')
          .flatMap((line) => fitLine(line, columns))
          .join('\n')
      : safe;
  }

  return { paint: Object.defineProperty(paint, 'width', { get: width }), render };
}

function fitLine(line: string, width: number): string[] {
  if (line.includes(VERBATIM)) return [line.replaceAll(VERBATIM, '').replaceAll(COLUMN, '')];
  const [before = '', ...column] = line.replaceAll('\t', '    ').split(COLUMN);
  const wrap = (columns: number): string[] =>
    column.length > 0 ? wrapColumn(before, column.join(''), columns) : wrapLine(before, columns);
  const lines = wrap(width);
  // Wrapping can move `::` to the start of a line. The space that breaks it up needs one more column.
  const isSafe = lines.every((wrapped) => escapeWorkflowCommands(wrapped) === wrapped);
  return isSafe ? lines : wrap(width - 1).map(escapeWorkflowCommands);
}
