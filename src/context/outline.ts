import type { Definition } from './definition.ts';
import { shorten } from './lines.ts';
import { type Row, rowCost } from './listing.ts';
import type { Syntax } from './syntax.ts';
import { takeWithin } from './tokens.ts';

export interface Outline {
  rows: Row[];
  complete: boolean;
}

/** The first line of each definition that is not shown. If not all fit, those nearest to what is shown are kept. */
export function outlineOf(syntax: Syntax, shown: ReadonlySet<number>, tokens: number): Outline {
  const listed = syntax.definitions.filter(
    (definition, index, all) => isListed(definition) && definition.line !== all[index - 1]?.line,
  );
  const distances = distancesTo(listed.map(({ line, kind }) => shown.has(line) && kind !== 'type'));
  const candidates = listed
    .map(({ line }, index) => ({ line, distance: distances[index] ?? 0 }))
    .filter(({ line }) => !shown.has(line))
    .sort((a, b) => a.distance - b.distance)
    .map(({ line }): Row & { line: number } => ({ mark: '|', line, text: shorten(syntax.lines[line - 1] ?? '', 140) }));
  const rows = takeWithin(candidates, tokens, rowCost).sort((a, b) => a.line - b.line);
  return { rows, complete: rows.length === candidates.length };
}

function isListed({ local, name, kind, parent }: Definition): boolean {
  return !local && (kind !== 'value' || (name !== '' && !parent));
}

/** Counted in definitions, not lines, so that the choice survives an edit to a body that is not shown. */
function distancesTo(marks: readonly boolean[]): number[] {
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
