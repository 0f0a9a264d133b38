// Formats numbers, times and lists for reports and messages.

/** Rounds a cost to cents. A cost above zero is never shown as zero. */
export function formatUsd(usd: number): string {
  return usd > 0 && usd < 0.005 ? '<$0.01' : `$${usd.toFixed(2)}`;
}

/** Keeps fractions of a cent, for a limit that a person set, or for small costs that are compared with each other. */
export function formatExactUsd(usd: number): string {
  if (usd > 0 && usd < 0.0001) return '<$0.0001';
  return `$${usd.toFixed(usd >= 1 ? 2 : 4).replace(/(\.\d\d\d*?)0+$/, '$1')}`;
}

export function formatDuration(ms: number): string {
  if (ms < 59_950) return `${(ms / 1000).toFixed(1)} s`;
  const seconds = Math.round(ms / 1000);
  return `${Math.floor(seconds / 60)} min ${seconds % 60} s`;
}

export function formatTimestamp(epochMs: number): string {
  return `${new Date(epochMs).toISOString().slice(0, 16).replace('T', ' ')} UTC`;
}

/** Returns the number followed by its noun, as in "1 test" or "1,200 tests". */
export function pluralize(amount: number, singular: string, plural = `${singular}s`): string {
  return `${amount.toLocaleString('en-US')} ${amount === 1 ? singular : plural}`;
}

/** Joins the first `maxItems` items and counts the rest, as in "a, b, c and 2 more". */
export function abbreviateList(items: readonly string[], maxItems = 3): string {
  const shown = items.slice(0, maxItems).join(', ');
  return items.length > maxItems ? `${shown} and ${(items.length - maxItems).toLocaleString('en-US')} more` : shown;
}

export function shortCommit(id: string): string {
  return id.slice(0, 7);
}

/** Joins items as in "a, b and c". After `maxItems`, the rest are counted. */
export function joinWithAnd(items: readonly string[], maxItems = 5): string {
  const shown =
    items.length > maxItems ? [...items.slice(0, maxItems - 1), `${items.length - maxItems + 1} more`] : items;
  return new Intl.ListFormat('en-GB').format(shown);
}
