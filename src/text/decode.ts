/** Decodes UTF-8 or UTF-16, with or without a byte-order mark, and converts all line endings to `\n`. */
export function decodeText(bytes: Uint8Array): string {
  return new TextDecoder(detectEncoding(bytes)).decode(bytes).replace(/\r\n?/g, '\n');
}

function detectEncoding([first, second]: Uint8Array): string {
  // UTF-16 without a byte-order mark has a zero byte in its first character, because the formats that Sluice reads
  // start with an ASCII character.
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return 'utf-16be';
  return 'utf-8';
}
