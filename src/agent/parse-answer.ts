// Finds the JSON answer in a model's reply, which may also contain prose, code fences and other JSON.

import { jsonrepair } from 'jsonrepair';
import { tryOr } from '../collections.ts';
import { messageOf } from '../errors.ts';
import type { Schema } from '../pipeline/node-descriptor.ts';
import { looksLikeRefusal } from './reply.ts';
import { createSchemaValidator, type SchemaValidator } from './schema-validator.ts';

/** The result of looking for the answer in a reply. */
type ParsedAnswer =
  | { type: 'data'; value: unknown }
  /** The model tried to answer in JSON, so it can be asked to repair the answer. */
  | { type: 'invalid'; problem: string }
  /** The reply contains no JSON answer. */
  | { type: 'prose' | 'refusal' };

/** A part of a reply that starts like JSON and is not inside another such part. It may be malformed or unclosed. */
interface JsonSpan {
  source: string;
  /** True if there is no prose on its first or last line. */
  isOnOwnLines: boolean;
}

const JSON_START = /\{\s*(?:["'}]|\/\/|[\w$]+\s*:)|\[\s*(?:[{["\]]|-?\d|true\b|false\b|null\b)/g;
const QUOTED_KEY = /["']\s*:/;

/** Converts a parsed answer to the schema's form. Returns undefined if the value is not an answer at all. */
export type AnswerNormalizer = (value: unknown) => unknown;

/** Throws a 'configuration' error if the schema itself is invalid. */
export function createAnswerParser(schema: Schema, normalize?: AnswerNormalizer): (text: string) => ParsedAnswer {
  const validate = createSchemaValidator(schema);
  const parse = (source: string): ParsedAnswer => parseAndValidate(source, validate, normalize);
  const keys = Object.keys(schema.properties ?? {});
  /** Distinguishes an attempt at the answer from other JSON that the reply quotes. */
  const looksLikeAnswer = ({ source }: JsonSpan): boolean => {
    if (keys.length === 0) return source.startsWith(schema.type === 'array' ? '[' : '{') && QUOTED_KEY.test(source);
    return keys.some((key) => [`"${key}"`, `'${key}'`, `${key}:`].some((spelling) => source.includes(spelling)));
  };

  return (text) => {
    const unfenced = /^```\w*\n([\s\S]*)\n```$/.exec(text)?.[1] ?? text;
    const direct = parse(unfenced);
    if (direct.type === 'data') return direct;

    const spans = findJsonSpans(text);
    if (looksLikeRefusal(spans.reduce((rest, { source }) => rest.replace(source, ''), text)))
      return { type: 'refusal' };
    // Inside a sentence, `[]` or `{}` is quoted code and not an empty answer.
    const attempts = spans.filter((span) => looksLikeAnswer(span) || span.isOnOwnLines);
    const candidates = attempts
      .map((span) => ({ span, parsed: parse(span.source) }))
      .filter(({ span, parsed }) => parsed.type === 'data' || looksLikeAnswer(span));
    const distinct = new Set(candidates.map(({ parsed }) => JSON.stringify(parsed)));
    if (distinct.size > 1) {
      const joined = normalize && joinLists(candidates.map(({ parsed }) => parsed));
      return joined ?? { type: 'invalid', problem: 'it holds several different answers, and only one may stand' };
    }
    if (candidates[0]) return candidates[0].parsed;

    const lastAttempt = attempts.at(-1) ?? spans.findLast(({ source }) => QUOTED_KEY.test(source));
    if (!lastAttempt) return { type: 'prose' };
    const parsed = parse(lastAttempt.source);
    return parsed.type === 'data' ? { type: 'invalid', problem: 'it is not clear which part is the answer' } : parsed;
  };
}

/**
 * Joins the lists of several answers, as when a model writes one finding on each line. Of any other field, such as a
 * summary, the last value counts.
 */
function joinLists(answers: ParsedAnswer[]): ParsedAnswer | undefined {
  const joined: Record<string, unknown> = {};
  for (const answer of answers) {
    if (answer.type !== 'data') return undefined;
    const fields = Object.entries(answer.value ?? {});
    if (!fields.some(([, value]) => Array.isArray(value))) return undefined;
    for (const [key, value] of fields) {
      const earlier = joined[key];
      joined[key] = Array.isArray(earlier) && Array.isArray(value) ? [...earlier, ...value] : (value ?? earlier);
    }
  }
  return { type: 'data', value: joined };
}

/** With `normalize`, mistakes such as a trailing comma are repaired too. Without it, a repair could corrupt an edit. */
function parseAndValidate(source: string, validate: SchemaValidator, normalize?: AnswerNormalizer): ParsedAnswer {
  let value: unknown;
  try {
    value = JSON.parse(source);
  } catch (error) {
    value = normalize && isOneClosedValue(source) ? tryOr(() => JSON.parse(jsonrepair(source)), undefined) : undefined;
    if (value === undefined) return { type: 'invalid', problem: `it is not valid JSON (${messageOf(error)})` };
  }
  value = normalize?.(value) ?? value;
  const problem = validate(value);
  return problem ? { type: 'invalid', problem } : { type: 'data', value };
}

/** `jsonrepair` would also close an answer that was cut off, and its missing part would then go unnoticed. */
function isOneClosedValue(source: string): boolean {
  // The added space is not part of a span that closes, but it is part of one that does not.
  return source.search(JSON_START) === 0 && findSpanEnd(`${source} `, 0) === source.length;
}

/** Does not search inside a span, so that part of a broken answer cannot be taken for the whole answer. */
function findJsonSpans(text: string): JsonSpan[] {
  const spans: JsonSpan[] = [];
  const opening = new RegExp(JSON_START);
  for (let match = opening.exec(text); match; match = opening.exec(text)) {
    const start = match.index;
    const end = findSpanEnd(text, start);
    const before = text.slice(text.lastIndexOf('\n', start) + 1, start);
    const after = text.slice(end).split('\n', 1)[0] ?? '';
    spans.push({ source: text.slice(start, end), isOnOwnLines: /^\s*(?:`+(?:json)?)?[\s`]*$/.test(before + after) });
    opening.lastIndex = end;
  }
  return spans;
}

function findSpanEnd(text: string, start: number): number {
  let depth = 0;
  let inString = false;
  for (let at = start; at < text.length; at++) {
    const character = text.charAt(at);
    // A JSON string cannot contain a raw line break, so a code fence at the start of a line always ends the span.
    if (text.startsWith('\n```', at)) return at;
    if (character === '"') inString = !inString;
    else if (inString) at += character === '\\' ? 1 : 0;
    else if ('{['.includes(character)) depth++;
    else if ('}]'.includes(character) && --depth === 0) return at + 1;
  }
  return text.length;
}
