// Cleans and truncates plain text.
import { stripVTControlCharacters } from 'node:util';

/** These two marks show where text was truncated. The redactor looks next to them for part of a secret. */
export const TRUNCATED_END_MARK = '…';
export const TRUNCATED_START_MARK = '[earlier output truncated]\n';

/**
 * Removes terminal escape sequences, and replaces control characters and characters that change the direction of text.
 * Line endings and tabs are kept.
 */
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

/** Keeps the start of the text, within `bytes` of UTF-8. Truncated text ends with an ellipsis. */
export function truncateEnd(text: string, bytes: number): string {
  if (Buffer.byteLength(text) <= bytes) return text;
  const { read } = new TextEncoder().encodeInto(text, new Uint8Array(Math.max(0, bytes - 3)));
  return text.slice(0, read) + TRUNCATED_END_MARK;
}

/** Keeps the end of the text, within `bytes` of UTF-8. Truncated text starts with a line that says so. */
export function truncateStart(text: string, bytes: number): string {
  const encoded = Buffer.from(text);
  if (encoded.length <= bytes) return text;
  const kept = encoded.toString('utf8', encoded.length - bytes + TRUNCATED_START_MARK.length);
  return TRUNCATED_START_MARK + kept.replace(/^\ufffd+/, '');
}
