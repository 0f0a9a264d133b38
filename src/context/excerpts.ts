import type { DiffHunk } from '../workspace/change.ts';
import { type CodeDefinition, definitionChain } from './definitions.ts';
import { lineRange, toLineRanges } from './lines.ts';
import type { FileSyntax } from './syntax.ts';

/** How far around a line to show. */
export interface ExcerptSize {
  /** A function of up to this many lines is shown whole. */
  maxFunctionLines: number;
  /** Lines on either side, within a longer one. */
  contextLines: number;
}

/** Lines on either side, outside any function. */
const MARGIN_LINES = 3;
/** A type or a table this short is worth seeing whole. */
const SMALL_BLOCK_LINES = 25;
/** A gap this short saves nothing. */
const MAX_BRIDGED_GAP = 2;

/** The lines that make `line` understandable: its function or a window of it, under the signatures around it. */
export function linesAround({ definitionAtLine: owners }: FileSyntax, line: number, reach: ExcerptSize): number[] {
  const chain = definitionChain(owners[line]);
  const limit = ({ kind }: CodeDefinition): number =>
    Math.min(reach.maxFunctionLines, kind === 'function' ? Infinity : SMALL_BLOCK_LINES);
  const whole = chain.find((definition) => definition.end - definition.line < limit(definition));
  const outer = whole ? chain.slice(0, chain.indexOf(whole)) : chain;
  const signatures = outer.flatMap((definition) => lineRange(definition.line, definition.signatureEnd));
  const huge = outer.find(({ kind }) => kind === 'function');
  // A short callback says little without the code that it is handed to; a test stands alone.
  if (whole && (!huge || (!huge.name && !whole.name))) return [...signatures, ...lineRange(whole.start, whole.end)];

  const first = huge ? Math.max(huge.start, line - reach.contextLines) : line - MARGIN_LINES;
  const last = huge ? Math.min(huge.end, line + reach.contextLines) : line + MARGIN_LINES;
  return [...signatures, ...lineRange(Math.min(first, whole?.start ?? first), Math.max(last, whole?.end ?? last))];
}

export function linesAroundHunks(syntax: FileSyntax, hunks: readonly DiffHunk[], reach: ExcerptSize): number[] {
  const wanted = new Set<number>();
  for (const { start, count } of hunks) {
    const added = lineRange(start, start + count - 1);
    const written = added.filter((line) => syntax.lines[line - 1]?.trim());
    const edges = count === 0 ? [start, start + 1] : [written[0] ?? start, written.at(-1) ?? start];
    const [above, below] = edges.map((line) => syntax.definitionAtLine[line]);
    // Where whole definitions were removed, their neighbours did not change.
    const between = count === 0 && above?.end === start && below?.start === start + 1;
    const lines = between ? edges : edges.flatMap((line) => linesAround(syntax, line, reach));
    for (const line of [...lines, ...added]) wanted.add(line);
  }
  const ranges = toLineRanges([...wanted].sort((a, b) => a - b));
  return ranges.flatMap(([first, last], index) => {
    const next = ranges[index + 1]?.[0] ?? Infinity;
    return lineRange(first, next - last - 1 <= MAX_BRIDGED_GAP ? next - 1 : last);
  });
}
