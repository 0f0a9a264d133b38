/**
 * Finds the code that a model quoted. Returns the number of the matching line that is nearest to `line` and at most
 * `maxDistance` away. Whitespace is ignored, and only the quote's first line that is not blank is compared.
 */
export function findQuote(lines: string[], quote: string, line: number, maxDistance = Infinity): number | undefined {
  const withoutSpaces = (text = ''): string => text.replace(/\s+/g, '');
  const firstLine = quote.split('\n').find((text) => text.trim());
  // Secrets were redacted before the model saw the code, so only the text before the first secret can match.
  const expected = withoutSpaces(firstLine?.split('[redacted]')[0]);
  if (!expected) return undefined;
  for (let distance = 0; distance <= Math.min(maxDistance, lines.length + Math.abs(line)); distance++) {
    const found = [line - distance, line + distance].find((each) => withoutSpaces(lines[each - 1]).includes(expected));
    if (found !== undefined) return found;
  }
  return undefined;
}
