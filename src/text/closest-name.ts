import { closest, distance } from 'fastest-levenshtein';

const MAX_NAMES_LISTED = 50;

/** Returns the known name that `name` is most likely a misspelling of, or undefined if none is similar enough. */
export function closestName(name: string, known: readonly string[]): string | undefined {
  if (known.length === 0) return undefined;
  const lowerName = name.toLowerCase();
  const lowerKnown = known.map((candidate) => candidate.toLowerCase());
  const best = closest(lowerName, lowerKnown);
  return distance(lowerName, best) <= Math.max(2, name.length / 3) ? known[lowerKnown.indexOf(best)] : undefined;
}

/** Returns a hint for an unknown name. It suggests the closest known name, or lists them all if none is close. */
export function didYouMean(name: string, known: readonly string[]): string {
  const match = closestName(name, known);
  if (match) return `Did you mean "${match}"?`;
  if (known.length === 0) return 'There are none to choose from.';
  const more = known.length > MAX_NAMES_LISTED ? ` and ${known.length - MAX_NAMES_LISTED} more` : '';
  return `Choose from: ${known.slice(0, MAX_NAMES_LISTED).join(', ')}${more}.`;
}
