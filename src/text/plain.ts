import { stripVTControlCharacters } from 'node:util';

/** What stands where text was cut. The redactor looks beside these for part of a secret. */
export const TRUNCATED_END_MARK = '…';
export const TRUNCATED_START_MARK = '[earlier output truncated]\n';

/** Text with nothing in it that moves a cursor or reorders what a person reads. Line ends and tabs stay. */
export function sanitizeText(text: string): string {
  return stripVTControlCharacters(text)
    .toWellFormed()
    .replace(/\r\n?|[\u2028\u2029]/g, '\n')
    .replace(/[\u202a-\u202e\u2066-\u2069]|[^\P{Cc}\n\t]/gu, '\ufffd');
}

export function oneLine(text: string): string {
  return sanitizeText(text).replace(/\s+/g, ' ').trim();
}

export function capitalize(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** At most `bytes` of UTF-8 from the start, ending in an ellipsis if anything was cut. */
export function truncateEnd(text: string, bytes: number): string {
  if (Buffer.byteLength(text) <= bytes) return text;
  const { read } = new TextEncoder().encodeInto(text, new Uint8Array(Math.max(0, bytes - 3)));
  return text.slice(0, read) + TRUNCATED_END_MARK;
}

/** At most `bytes` of UTF-8 from the end, behind a line that says so if anything was cut. */
export function truncateStart(text: string, bytes: number): string {
  const encoded = Buffer.from(text);
  if (encoded.length <= bytes) return text;
  return (
    TRUNCATED_START_MARK +
    encoded.toString('utf8', encoded.length - bytes + TRUNCATED_START_MARK.length).replace(/^\ufffd+/, '')
  );
}
