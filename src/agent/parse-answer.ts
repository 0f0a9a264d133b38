import { messageOf } from '../errors.ts';
import type { Schema } from '../pipeline/node-descriptor.ts';
import { looksLikeRefusal } from './reply.ts';
import { createSchemaValidator, type SchemaValidator } from './schema-validator.ts';

export type ParsedAnswer =
  | { type: 'data'; value: unknown }
  /** The model attempted the answer, so it may be asked to mend it. */
  | { type: 'faulty'; problem: string }
  /** There is no answer to mend: asking again would invite an empty one. */
  | { type: 'prose' | 'refusal' };

/** An outermost stretch of a reply that opens as JSON does. It may be malformed, or never close. */
interface JsonSpan {
  source: string;
  /** No prose shares its first or last line. */
  alone: boolean;
}

const JSON_START = /\{\s*(?:["'}]|\/\/|[\w$]+\s*:)|\[\s*(?:[{["\]]|-?\d|true\b|false\b|null\b)/g;
const QUOTED_KEY = /["']\s*:/;

/** Makes the reader of replies for one schema. Throws 'configuration' if the schema itself is wrong. */
export function createAnswerParser(schema: Schema): (text: string) => ParsedAnswer {
  const check = createSchemaValidator(schema);
  const keys = Object.keys(schema.properties ?? {});
  /** Tells an attempt at the answer from other JSON that the prose quotes. */
  const isShapedLikeAnswer = ({ source }: JsonSpan): boolean => {
    if (keys.length === 0) return source.startsWith(schema.type === 'array' ? '[' : '{') && QUOTED_KEY.test(source);
    return keys.some((key) => [`"${key}"`, `'${key}'`, `${key}:`].some((spelling) => source.includes(spelling)));
  };

  return (text) => {
    const whole = /^```\w*\n([\s\S]*)\n```$/.exec(text)?.[1] ?? text;
    const direct = parseAndValidate(whole, check);
    if (direct.type === 'data') return direct;

    const spans = findJsonSpans(text);
    if (looksLikeRefusal(spans.reduce((rest, { source }) => rest.replace(source, ''), text)))
      return { type: 'refusal' };
    // Inside a sentence, `[]` or `{}` is a piece of code and not an empty answer.
    const attempts = spans.filter((span) => isShapedLikeAnswer(span) || span.alone);
    const rivals = attempts
      .map((span) => ({ span, reading: parseAndValidate(span.source, check) }))
      .filter(({ span, reading }) => reading.type === 'data' || isShapedLikeAnswer(span));
    const distinct = new Set(rivals.map(({ reading }) => JSON.stringify(reading)));
    if (distinct.size > 1)
      return { type: 'faulty', problem: 'it holds several different answers, and only one may stand' };
    if (rivals[0]) return rivals[0].reading;

    const misfit = attempts.at(-1) ?? spans.findLast(({ source }) => QUOTED_KEY.test(source));
    if (!misfit) return { type: 'prose' };
    const reading = parseAndValidate(misfit.source, check);
    return reading.type === 'data' ? { type: 'faulty', problem: 'it is not clear which part is the answer' } : reading;
  };
}

function parseAndValidate(source: string, check: SchemaValidator): ParsedAnswer {
  let value: unknown;
  try {
    value = JSON.parse(source);
  } catch (error) {
    return { type: 'faulty', problem: `it is not valid JSON (${messageOf(error)})` };
  }
  const problem = check(value);
  return problem ? { type: 'faulty', problem } : { type: 'data', value };
}

/** Never looks inside a span, so a part of a broken answer cannot pass for the whole. */
function findJsonSpans(text: string): JsonSpan[] {
  const spans: JsonSpan[] = [];
  const opening = new RegExp(JSON_START);
  for (let match = opening.exec(text); match; match = opening.exec(text)) {
    const [start, end] = [match.index, findSpanEnd(text, match.index)];
    const before = text.slice(text.lastIndexOf('\n', start) + 1, start);
    const after = text.slice(end).split('\n', 1)[0] ?? '';
    spans.push({ source: text.slice(start, end), alone: /^\s*(?:`+(?:json)?)?[\s`]*$/.test(before + after) });
    opening.lastIndex = end;
  }
  return spans;
}

function findSpanEnd(text: string, start: number): number {
  let depth = 0;
  let inString = false;
  for (let at = start; at < text.length; at++) {
    const character = text.charAt(at);
    // JSON has no raw line break in a string, so a fence at the start of a line is never part of it.
    if (text.startsWith('\n```', at)) return at;
    if (character === '"') inString = !inString;
    else if (inString) at += character === '\\' ? 1 : 0;
    else if ('{['.includes(character)) depth++;
    else if ('}]'.includes(character) && --depth === 0) return at + 1;
  }
  return text.length;
}
