/** Models miscount lines by a little; further off, they are talking about other code. */
export const NEARBY = 3;

const squash = (text: string): string => text.replace(/\s+/g, '');

/** The line nearest to `line`, and at most `reach` away, that holds the quoted code. */
export function findQuote(lines: readonly string[], quote: string, line: number, reach: number): number | undefined {
  const first = quote.split('\n').find((part) => part.trim()) ?? '';
  // The model saw no secret, so only what stands before one can be compared.
  const wanted = squash(first.split('[redacted]')[0] ?? '');
  if (!wanted) return undefined;
  for (let distance = 0; distance <= Math.min(reach, lines.length + Math.abs(line)); distance++) {
    const found = [line - distance, line + distance].find((candidate) =>
      squash(lines[candidate - 1] ?? '').includes(wanted),
    );
    if (found !== undefined) return found;
  }
  return undefined;
}
