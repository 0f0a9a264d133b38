/** The start of someone else's text, on one line and in quotes, for a message. Redact before cutting. */
export function quoteExcerpt(text: string, length = 200): string {
  const line = text.replace(/[\s\p{Cc}]+/gu, ' ').trim();
  return `"${line.length > length ? `${takeWholeCharacters(line, length)}…` : line}"`;
}

/** At most `length` UTF-16 units, never half a character: providers refuse a request that holds one. */
export function takeWholeCharacters(text: string, length: number): string {
  return text.slice(0, length).replace(/\p{Surrogate}$/u, '');
}
