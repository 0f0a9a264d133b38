// Fits a line of text into the width of a terminal. Widths are in columns, so a wide character counts as two.

import stringWidth from 'string-width';

/** A column that has less room than this starts on a line of its own. */
export const MIN_COLUMN_WIDTH = 24;
const INDENT_OF_MOVED_COLUMN = 4;

/** The leading spaces of a line, with the marker of a list item. */
const LINE_START = /^ *(?:(?:[-*]|\d+\.) +)?/;
/** A word with the spaces before it. Text in backticks stays together. */
const WORD = /( *)((?:`[^`]{1,500}`|[^ ])+)/g;
/** Breaking a shell command or an address would keep the user from copying it. */
const COPYABLE = /`\/?[a-z][\w.-]* [^`(){};]*`|https?:\/\//;
// biome-ignore lint/suspicious/noControlCharactersInRegex: a colour code starts with the escape character.
const COLOUR_CODE = /(\x1b\[[\d;]*m)/;

/** The lines after the first are indented like the text of the first. */
export function wrapLine(line: string, width: number): string[] {
  const [start = ''] = LINE_START.exec(line) ?? [];
  const indent = Math.min(start.length, Math.floor(width / 2));
  return wrapAfter(start.slice(-indent || start.length), line.slice(start.length), indent, width);
}

/** Wraps a line whose last column is `text`. The lines of that column are aligned. */
export function wrapColumn(before: string, text: string, width: number): string[] {
  const column = stringWidth(before);
  if (column + stringWidth(text) <= width) return [before + text];
  if (width - column >= MIN_COLUMN_WIDTH || column <= width / 4) return wrapAfter(before, text, column, width);
  const indent = Math.min(before.search(/[^ ]|$/), INDENT_OF_MOVED_COLUMN) + INDENT_OF_MOVED_COLUMN / 2;
  return [...wrapLine(before.trimEnd(), width), ...wrapAfter(' '.repeat(indent), text, indent, width)];
}

function wrapAfter(start: string, text: string, indent: number, width: number): string[] {
  const lines: string[] = [];
  let line = start;
  let used = stringWidth(start);
  let hasText = false;

  function add(spaces: string, word: string): void {
    const wordWidth = stringWidth(word);
    if (hasText && wordWidth > 0 && used + spaces.length + wordWidth > width) {
      lines.push(line);
      line = ' '.repeat(indent) + word;
      used = indent + wordWidth;
    } else {
      const gap = spaces.slice(0, Math.max(0, width - used - wordWidth));
      line += gap + word;
      used += gap.length + wordWidth;
    }
    hasText = true;
  }

  const fits = (word: string): boolean => stringWidth(word) <= width - indent;
  for (const [, spaces = '', phrase = ''] of text.trimEnd().matchAll(WORD)) {
    const words = fits(phrase) || COPYABLE.test(phrase) ? [phrase] : phrase.split(' ');
    for (const [index, word] of words.entries()) {
      const pieces = fits(word) || COPYABLE.test(word) ? [word] : splitIntoCharacters(word);
      for (const [at, piece] of pieces.entries()) add(at > 0 ? '' : index > 0 ? ' ' : spaces, piece);
    }
  }
  return [...lines, line];
}

/** A colour code and a character that consists of several code points each stay whole. */
function splitIntoCharacters(word: string): string[] {
  const segmenter = new Intl.Segmenter();
  return word
    .split(COLOUR_CODE)
    .flatMap((part, index) => (index % 2 ? [part] : Array.from(segmenter.segment(part), ({ segment }) => segment)));
}
