// Chooses the lines to show around a change, and outlines the rest of the file.

import type { DiffHunk } from '../workspace/change.ts';
import { type CodeDefinition, definitionChain } from './definitions.ts';
import { lineRange, toLineRanges, truncateLine } from './lines.ts';
import { type ListingRow, rowTokens } from './listing.ts';
import type { FileSyntax } from './syntax.ts';
import { takeWithinBudget } from './tokens.ts';

/** How much to show around a line. */
export interface ExcerptSize {
  /** A function of up to this many lines is shown whole. */
  maxFunctionLines: number;
  /** How many lines are shown on each side in a longer function. */
  contextLines: number;
}

/** How many lines are shown on each side outside any function. */
const MARGIN_LINES = 3;
/** A type or a value of up to this many lines is shown whole. */
const SMALL_BLOCK_LINES = 25;
/** A gap of up to this many lines is shown, because leaving it out would save nothing. */
const MAX_BRIDGED_GAP = 2;

/**
 * Returns the lines to show for `line`: its function or a part of it, and the signatures of the enclosing definitions.
 */
export function linesAround({ definitionAtLine }: FileSyntax, line: number, size: ExcerptSize): number[] {
  const chain = definitionChain(definitionAtLine[line]);
  const limit = ({ kind }: CodeDefinition): number =>
    Math.min(size.maxFunctionLines, kind === 'function' ? Infinity : SMALL_BLOCK_LINES);
  const shortDefinition = chain.find((definition) => definition.end - definition.line < limit(definition));
  const outer = shortDefinition ? chain.slice(0, chain.indexOf(shortDefinition)) : chain;
  const signatures = outer.flatMap((definition) => lineRange(definition.line, definition.signatureEnd));
  const longFunction = outer.find(({ kind }) => kind === 'function');
  // A short callback in a long named function also needs the lines around it. An anonymous function inside another
  // anonymous function is usually a test, which is understood by itself.
  if (shortDefinition && (!longFunction || (!longFunction.name && !shortDefinition.name)))
    return [...signatures, ...lineRange(shortDefinition.start, shortDefinition.end)];

  const first = longFunction ? Math.max(longFunction.start, line - size.contextLines) : line - MARGIN_LINES;
  const last = longFunction ? Math.min(longFunction.end, line + size.contextLines) : line + MARGIN_LINES;
  const { start = first, end = last } = shortDefinition ?? {};
  return [...signatures, ...lineRange(Math.min(first, start), Math.max(last, end))];
}

export function linesAroundHunks(syntax: FileSyntax, hunks: readonly DiffHunk[], size: ExcerptSize): number[] {
  const wanted = new Set<number>();
  for (const { start, count } of hunks) {
    const added = lineRange(start, start + count - 1);
    const nonBlank = added.filter((line) => syntax.lines[line - 1]?.trim());
    const edges = count === 0 ? [start, start + 1] : [nonBlank[0] ?? start, nonBlank.at(-1) ?? start];
    const [above, below] = edges.map((line) => syntax.definitionAtLine[line]);
    // If whole definitions were removed, the definitions next to them did not change and are not shown in full.
    const isBetweenDefinitions = count === 0 && above?.end === start && below?.start === start + 1;
    const lines = isBetweenDefinitions ? edges : edges.flatMap((line) => linesAround(syntax, line, size));
    for (const line of [...lines, ...added]) wanted.add(line);
  }
  const ranges = toLineRanges([...wanted].sort((a, b) => a - b));
  return ranges.flatMap(([first, last], index) => {
    const next = ranges[index + 1]?.[0] ?? Infinity;
    return lineRange(first, next - last - 1 <= MAX_BRIDGED_GAP ? next - 1 : last);
  });
}

/** The first lines of the definitions that a section does not show. */
export interface FileOutline {
  rows: ListingRow[];
  /** False if some definitions did not fit. */
  complete: boolean;
}

/** If not all definitions fit in `tokens`, the ones nearest to the shown lines are kept. */
export function buildOutline(syntax: FileSyntax, shown: ReadonlySet<number>, tokens: number): FileOutline {
  const listed = syntax.definitions.filter(
    (definition, index, all) => belongsInOutline(definition) && definition.line !== all[index - 1]?.line,
  );
  const distances = distancesToMarked(listed.map(({ line, kind }) => shown.has(line) && kind !== 'type'));
  const candidates = listed
    .map(({ line }, index) => ({ line, distance: distances[index] ?? 0 }))
    .filter(({ line }) => !shown.has(line))
    .sort((a, b) => a.distance - b.distance)
    .map(({ line }) => ({ mark: '|' as const, line, text: truncateLine(syntax.lines[line - 1] ?? '', 140) }));
  const rows = takeWithinBudget(candidates, tokens, rowTokens).sort((a, b) => a.line - b.line);
  return { rows, complete: rows.length === candidates.length };
}

function belongsInOutline({ local, name, kind, parent }: CodeDefinition): boolean {
  return !local && (kind !== 'value' || (name !== '' && !parent));
}

/**
 * Returns each item's distance to the nearest marked item. The distance is counted in definitions and not in lines, so
 * that editing a body that is not shown does not change the outline.
 */
function distancesToMarked(marks: readonly boolean[]): number[] {
  const distancesFromLeft = (all: readonly boolean[]): number[] => {
    let distance = all.length;
    return all.map((mark) => {
      distance = mark ? 0 : Math.min(distance + 1, all.length);
      return distance;
    });
  };
  const backward = distancesFromLeft(marks.toReversed()).reverse();
  return distancesFromLeft(marks).map((forward, index) => Math.min(forward, backward[index] ?? forward));
}
