/** A guess for sizing context, the same for every model. Bytes are counted, since other scripts cost more than ASCII. */
export function estimateTokens(text: string): number {
  return Math.ceil(Buffer.byteLength(text) / 3.5);
}

/** The leading items that fit. */
export function takeWithinBudget<Item>(items: Iterable<Item>, tokens: number, costOf: (item: Item) => number): Item[] {
  const taken: Item[] = [];
  let left = tokens;
  for (const item of items) {
    left -= costOf(item);
    if (left < 0) break;
    taken.push(item);
  }
  return taken;
}

/** Splits items, in order, into runs that fit. An item that is too large by itself gets a run of its own. */
export function packIntoBatches<Item>(items: Iterable<Item>, tokens: number, costOf: (item: Item) => number): Item[][] {
  const runs: Item[][] = [];
  let left = 0;
  for (const item of items) {
    const cost = costOf(item);
    if (runs.length === 0 || cost > left) {
      runs.push([]);
      left = tokens;
    }
    runs.at(-1)?.push(item);
    left -= cost;
  }
  return runs;
}
