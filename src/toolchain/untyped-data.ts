import { invalidReport, MAX_REPORT_NESTING, nestingError } from './reports/report-text.ts';

export type JsonObject = Record<string, unknown>;

/**
 * The JSON objects and lists of objects that begin a line. Text around them, such as the banner of `npm run`, is
 * passed over. One that is broken or cut off is an error, since what is left of it would look like a shorter report.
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
    else if ((character === '{' || character === '[') && ++depth > MAX_REPORT_NESTING) throw nestingError();
    else if ((character === '}' || character === ']') && --depth === 0) return index + 1;
  }
  throw invalidReport('the JSON is cut off');
}

/** The entries of the lists in `text`, each of which must have the key that marks the format. */
export function findJsonEntries(text: string, key: string, format: string): JsonObject[] {
  const lists = findJsonValues(text).filter(Array.isArray);
  const entries = lists.flat().map(asObject);
  if (lists.length === 0 || entries.some((entry) => !asString(entry[key]))) {
    throw invalidReport(`the output is not ${format}`);
  }
  return entries;
}

// Reports come from a repository's own tools, so any field may be absent or of another type.

export function asObject(value: unknown): JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value) ? (value as JsonObject) : {};
}

export function asArray(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}

export function asString(value: unknown): string | undefined {
  return typeof value === 'string' ? value : undefined;
}

export function asInteger(value: unknown): number | undefined {
  const number = typeof value === 'string' && /^\d+$/.test(value) ? Number(value) : value;
  return Number.isSafeInteger(number) ? (number as number) : undefined;
}
