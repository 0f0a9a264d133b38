// Decodes the bytes of a tool's report, and finds the JSON in it.

import { isUtf8 } from 'node:buffer';
import { tryOr } from '../../collections.ts';
import { SluiceError } from '../../errors.ts';
import { decodeText } from '../../text/decode.ts';
import { asObjects, asString, type JsonObject } from '../untyped-data.ts';

const MAX_REPORT_MB = 32;
export const MAX_REPORT_NESTING = 100;

export function decodeReport(bytes: Uint8Array): string {
  if (bytes.length > MAX_REPORT_MB * 1024 * 1024)
    throw new SluiceError('refused', `the report is over the limit of ${MAX_REPORT_MB} MB`);
  return inDeclaredEncoding(bytes) ?? decodeText(bytes);
}

/**
 * Decodes XML in a legacy code page. Some tools declare such a code page but write UTF-8, so valid UTF-8 is preferred.
 */
function inDeclaredEncoding(bytes: Uint8Array): string | undefined {
  const declared = /^<\?xml[^>]* encoding=["']([\w-]+)/.exec(String.fromCharCode(...bytes.subarray(0, 100)))?.[1];
  if (!declared || isUtf8(bytes)) return undefined;
  return tryOr(() => decodeText(Buffer.from(new TextDecoder(declared).decode(bytes))), undefined);
}

/** `reason` is a clause, not a sentence. The caller knows the tool, and adds its name and the next step. */
export function invalidReport(reason: string, cause?: unknown): SluiceError {
  return new SluiceError('command_failed', reason, { cause });
}

export function reportNestingError(): SluiceError {
  return new SluiceError('refused', `the report is nested more than ${MAX_REPORT_NESTING} levels deep`);
}

/**
 * Parses each JSON object, and each list of objects, that starts a line. Other text, such as the banner of `npm run`,
 * is ignored. JSON that is invalid or cut off is an error, because the rest would look like a report with fewer
 * findings.
 */
export function findJsonValues(text: string): unknown[] {
  const opening = /^[ \t]*(?:\{\s*["}]|\[\s*[{\]])/gm;
  const values: unknown[] = [];
  for (let match = opening.exec(text); match; match = opening.exec(text)) {
    opening.lastIndex = endOfValue(text, match.index);
    try {
      values.push(JSON.parse(text.slice(match.index, opening.lastIndex)));
    } catch (error) {
      throw invalidReport(`the JSON from line ${text.slice(0, match.index).split('\n').length} on is not valid`, error);
    }
  }
  return values;
}

function endOfValue(text: string, start: number): number {
  let depth = 0;
  let quoted = false;
  for (let index = start; index < text.length; index++) {
    const character = text[index];
    if (quoted && character === '\\') index++;
    else if (character === '"') quoted = !quoted;
    else if (quoted) continue;
    else if ((character === '{' || character === '[') && ++depth > MAX_REPORT_NESTING) throw reportNestingError();
    else if ((character === '}' || character === ']') && --depth === 0) return index + 1;
  }
  throw invalidReport('the JSON is cut off');
}

/** Returns the entries of all JSON lists in `text`. Throws unless each entry has `key`, which identifies the format. */
export function findJsonEntries(text: string, key: string, format: string): JsonObject[] {
  const lists = findJsonValues(text).filter(Array.isArray);
  const entries = asObjects(lists.flat());
  if (lists.length === 0 || entries.some((entry) => !asString(entry[key])))
    throw invalidReport(`the output is not ${format}`);
  return entries;
}
