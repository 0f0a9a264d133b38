import { distance } from 'fastest-levenshtein';

/** The known name that `name` is most likely a misspelling of, if any is close. */
export function closestName(name: string, known: Iterable<string>): string | undefined {
  let best: string | undefined;
  let least = Math.max(2, Math.floor(name.length / 3)) + 1;
  for (const candidate of known) {
    const edits = distance(name.toLowerCase(), candidate.toLowerCase());
    if (edits < least) [best, least] = [candidate, edits];
  }
  return best;
}

/** A hint for an unknown name: the nearest one, or else all of them. */
export function didYouMean(name: string, known: readonly string[]): string {
  const match = closestName(name, known);
  if (match) return `Did you mean "${match}"?`;
  return known.length > 0 ? `Choose from: ${known.join(', ')}.` : 'There are none to choose from.';
}
