// Compares the code that a model quoted with the lines of a file.

import { distance } from 'fastest-levenshtein';

/** A line of a file, with its number. */
export interface NumberedLine {
  line: number;
  text: string;
}

/** A quote that is prepared for comparison. */
export interface Quote {
  /** The quote's lines, without whitespace. Lines that have only punctuation come last, because they match many places. */
  lines: string[];
  /** Whether the quote has the mark that a listing gives to a removed line. */
  isMarkedRemoved: boolean;
}

/** Matches what a listing or a tool puts before a line's code. */
const LISTING_PREFIX = /^\s*(?:\d+\s*[|+:\t-]|[|+-])(?:\s|$)|^\s*\d+\t|^[+-](?![+-])/;
const MIN_SIMILARITY = 0.7;
const MAX_COMPARED_LENGTH = 300;

/** Ignores whitespace and the kind of quotation mark, which models often change. */
function comparable(text: string): string {
  return text.replace(/\s+/g, '').replace(/["`‘’“”]/g, "'");
}

export function numberLines(lines: readonly string[]): NumberedLine[] {
  return lines.map((text, index) => ({ line: index + 1, text }));
}

export function parseQuote(quote: string): Quote {
  const unfenced = quote.replace(/^\s*```\w*\n|\n```\s*$/g, '').replace(/^`([^`]+)`$/, '$1');
  const lines = unfenced.split('\n').flatMap((line) => {
    // Secrets were redacted before the model saw the code, and models shorten long lines.
    const pieces = line.replace(LISTING_PREFIX, '').split(/\[redacted\]|…|⋮|\.\.\.(?![\w[{$])/);
    const longest = pieces.map(comparable).reduce((a, b) => (b.length > a.length ? b : a));
    return longest || [];
  });
  const isCode = (text: string): number => Number(/\w\w/.test(text));
  return {
    lines: lines.toSorted((a, b) => isCode(b) - isCode(a)),
    isMarkedRemoved: /^\s*(?:\d+ )?-(?!-)/.test(unfenced),
  };
}

/** Returns the line nearest to `near` that contains the quote's first line. */
export function findQuotedLine(candidates: readonly NumberedLine[], quote: Quote, near: number): number | undefined {
  const [wanted] = quote.lines;
  if (!wanted) return undefined;
  const matching = candidates.filter(({ text }) => comparable(text).includes(wanted));
  return nearest(matching, near);
}

/** Returns the line that is most like a line of the quote, for a model that misquoted or joined lines. */
export function findSimilarLine(candidates: readonly NumberedLine[], quote: Quote, near: number): number | undefined {
  const scored = candidates.map((candidate) => {
    const text = comparable(candidate.text).slice(0, MAX_COMPARED_LENGTH);
    return { ...candidate, score: Math.max(0, ...quote.lines.slice(0, 5).map((wanted) => similarity(text, wanted))) };
  });
  const best = scored.reduce((highest, { score }) => Math.max(highest, score), MIN_SIMILARITY);
  return nearest(
    scored.filter(({ score }) => score >= best),
    near,
  );
}

function similarity(text: string, quoted: string): number {
  const wanted = quoted.slice(0, MAX_COMPARED_LENGTH);
  if (!/\w{3}/.test(text) || !/\w{3}/.test(wanted)) return 0;
  const [shorter = '', longer = ''] = [text, wanted].sort((a, b) => a.length - b.length);
  if (shorter.length >= 12 && longer.includes(shorter)) return 1;
  return 1 - distance(text, wanted) / longer.length;
}

function nearest(lines: NumberedLine[], near: number): number | undefined {
  return lines.sort((a, b) => Math.abs(a.line - near) - Math.abs(b.line - near))[0]?.line;
}
