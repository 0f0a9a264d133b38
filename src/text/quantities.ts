// Reads amounts as people write them.

const USD = /^(?:(?:US)?\$|USD)?\s*(\d+(?:\.\d*)?|\.\d+)\s*(?:\$|USD|dollars?)?$/i;

/** Reads "5", "$5", "5 USD" or "5 dollars". Returns undefined for anything else, including another currency. */
export function parseUsd(text: string): number | undefined {
  const amount = USD.exec(text.trim())?.[1];
  return amount === undefined ? undefined : Number(amount);
}
