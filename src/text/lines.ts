/** A file's lines as git counts them, without their ends or a byte-order mark. */
export function splitLines(content: Buffer | string | undefined): string[] {
  const lines = (content ?? '')
    .toString()
    .replace(/^\ufeff/, '')
    .split(/\r?\n/);
  return lines.at(-1) === '' ? lines.slice(0, -1) : lines;
}
