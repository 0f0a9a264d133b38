/**
 * Quotes the start of external text on one line, for a message. Redact the text first: a cut secret is not recognised.
 */
export function quoteExcerpt(text: string, length = 200): string {
  const line = text.replace(/[\s\p{Cc}]+/gu, ' ').trim();
  return `"${line.length > length ? `${takeWholeCharacters(line, length)}…` : line}"`;
}

/** Cuts text to at most `length` UTF-16 units. It never splits a character, because providers reject such a request. */
export function takeWholeCharacters(text: string, length: number): string {
  return text.slice(0, length).replace(/\p{Surrogate}$/u, '');
}
