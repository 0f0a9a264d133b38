export const BYTES_PER_TOKEN = 3.5;

/** A rough estimate that is used for every model. It counts bytes, because non-ASCII text needs more tokens. */
export function estimateTokens(text: string): number {
  return Math.ceil(Buffer.byteLength(text) / BYTES_PER_TOKEN);
}

/** Returns items from the start of the list, up to the first item that does not fit. */
export function takeWithinBudget<Item>(items: Iterable<Item>, tokens: number, costOf: (item: Item) => number): Item[] {
  const taken: Item[] = [];
  let remaining = tokens;
  for (const item of items) {
    remaining -= costOf(item);
    if (remaining < 0) break;
    taken.push(item);
  }
  return taken;
}

/** Splits items, in order, into batches that each fit. An item that is too large gets a batch of its own. */
export function packIntoBatches<Item>(items: Iterable<Item>, tokens: number, costOf: (item: Item) => number): Item[][] {
  const batches: Item[][] = [];
  let remaining = 0;
  for (const item of items) {
    const cost = costOf(item);
    if (batches.length === 0 || cost > remaining) {
      batches.push([]);
      remaining = tokens;
    }
    batches.at(-1)?.push(item);
    remaining -= cost;
  }
  return batches;
}
