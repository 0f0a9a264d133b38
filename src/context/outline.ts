import type { CodeDefinition } from './definitions.ts';
import { truncateLine } from './lines.ts';
import { type ListingRow, rowTokens } from './listing.ts';
import type { FileSyntax } from './syntax.ts';
import { takeWithinBudget } from './tokens.ts';

export interface FileOutline {
  rows: ListingRow[];
  complete: boolean;
}

/** The first line of each definition that is not shown. If not all fit, those nearest to what is shown are kept. */
export function buildOutline(syntax: FileSyntax, shown: ReadonlySet<number>, tokens: number): FileOutline {
  const listed = syntax.definitions.filter(
    (definition, index, all) => belongsInOutline(definition) && definition.line !== all[index - 1]?.line,
  );
  const distances = distancesToMarked(listed.map(({ line, kind }) => shown.has(line) && kind !== 'type'));
  const candidates = listed
    .map(({ line }, index) => ({ line, distance: distances[index] ?? 0 }))
    .filter(({ line }) => !shown.has(line))
    .sort((a, b) => a.distance - b.distance)
    .map(({ line }): ListingRow & { line: number } => ({
      mark: '|',
      line,
      text: truncateLine(syntax.lines[line - 1] ?? '', 140),
    }));
  const rows = takeWithinBudget(candidates, tokens, rowTokens).sort((a, b) => a.line - b.line);
  return { rows, complete: rows.length === candidates.length };
}

function belongsInOutline({ local, name, kind, parent }: CodeDefinition): boolean {
  return !local && (kind !== 'value' || (name !== '' && !parent));
}

/** Counted in definitions, not lines, so that the choice survives an edit to a body that is not shown. */
function distancesToMarked(marks: readonly boolean[]): number[] {
  const sweep = (all: readonly boolean[]): number[] => {
    let distance = all.length;
    return all.map((mark) => {
      distance = mark ? 0 : Math.min(distance + 1, all.length);
      return distance;
    });
  };
  const backward = sweep(marks.toReversed()).reverse();
  return sweep(marks).map((forward, index) => Math.min(forward, backward[index] ?? forward));
}
