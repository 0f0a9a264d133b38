import type { Hunk } from '../workspace/change.ts';
import { chainOf, type Definition } from './definition.ts';
import { numbers, rangesOf } from './lines.ts';
import type { Syntax } from './syntax.ts';

/** How far around a line to show. */
export interface Reach {
  /** A function of up to this many lines is shown whole. */
  whole: number;
  /** Lines on either side, within a longer one. */
  window: number;
}

/** Lines on either side, outside any function. */
const MARGIN = 3;
/** A type or a table this short is worth seeing whole. */
const SMALL_BLOCK = 25;
/** A gap this short saves nothing. */
const BRIDGE = 2;

/** The lines that make `line` understandable: its function or a window of it, under the signatures around it. */
export function linesAround({ owners }: Syntax, line: number, reach: Reach): number[] {
  const chain = chainOf(owners[line]);
  const limit = ({ kind }: Definition): number => Math.min(reach.whole, kind === 'function' ? Infinity : SMALL_BLOCK);
  const whole = chain.find((definition) => definition.end - definition.line < limit(definition));
  const outer = whole ? chain.slice(0, chain.indexOf(whole)) : chain;
  const signatures = outer.flatMap((definition) => numbers(definition.line, definition.signatureEnd));
  const huge = outer.find(({ kind }) => kind === 'function');
  // A short callback says little without the code that it is handed to; a test stands alone.
  if (whole && (!huge || (!huge.name && !whole.name))) return [...signatures, ...numbers(whole.start, whole.end)];

  const first = huge ? Math.max(huge.start, line - reach.window) : line - MARGIN;
  const last = huge ? Math.min(huge.end, line + reach.window) : line + MARGIN;
  return [...signatures, ...numbers(Math.min(first, whole?.start ?? first), Math.max(last, whole?.end ?? last))];
}

export function linesAroundHunks(syntax: Syntax, hunks: readonly Hunk[], reach: Reach): number[] {
  const wanted = new Set<number>();
  for (const { start, count } of hunks) {
    const added = numbers(start, start + count - 1);
    const written = added.filter((line) => syntax.lines[line - 1]?.trim());
    const edges = count === 0 ? [start, start + 1] : [written[0] ?? start, written.at(-1) ?? start];
    const [above, below] = edges.map((line) => syntax.owners[line]);
    // Where whole definitions were removed, their neighbours did not change.
    const between = count === 0 && above?.end === start && below?.start === start + 1;
    const lines = between ? edges : edges.flatMap((line) => linesAround(syntax, line, reach));
    for (const line of [...lines, ...added]) wanted.add(line);
  }
  const ranges = rangesOf([...wanted].sort((a, b) => a - b));
  return ranges.flatMap(([first, last], index) => {
    const next = ranges[index + 1]?.[0] ?? Infinity;
    return numbers(first, next - last - 1 <= BRIDGE ? next - 1 : last);
  });
}
