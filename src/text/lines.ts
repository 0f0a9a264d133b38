/** Splits a file into lines as git counts them. Line endings and a byte-order mark are removed. */
export function splitLines(content: Buffer | string | undefined): string[] {
  const text = (content ?? '').toString().replace(/^\ufeff/, '');
  const lines = text.split(/\r?\n/);
  return lines.at(-1) === '' ? lines.slice(0, -1) : lines;
}
