// Widens a schema so that an editor accepts the short forms that yaml/normalize.ts reads, such as one item for a list.
import { VALUE_SYNONYMS } from '../compatibility/synonyms.ts';
import type { Schema } from '../node-descriptor.ts';
import { SOLE_PLACEHOLDER_PATTERN } from '../params/placeholders.ts';
import { OFF_WORD, OFF_WORDS, ON_WORDS } from '../yaml/spelling.ts';
import {
  hasSchemaFlag,
  isRecord,
  mapValues,
  schemaAccepts,
  schemaAlternatives,
  schemaOfItems,
  schemaOfKey,
  schemaProperties,
} from './inspect.ts';

/** The `definitions` that a schema from `allowShorthands` refers to. */
export const SHORTHAND_DEFINITIONS = {
  unset: { type: 'null', description: 'An empty value leaves the key unset.' },
  placeholder: { type: 'string', pattern: SOLE_PLACEHOLDER_PATTERN, description: 'A placeholder for a parameter.' },
  amount: {
    type: 'string',
    pattern: '^\\D{0,4}\\d',
    description: 'A number as text, or with a unit such as $5 or 10m.',
  },
  switch: anySpellingOf([...ON_WORDS, ...OFF_WORDS]),
  lines: { type: 'array', items: { type: ['string', 'number', 'boolean'] } },
};

const reference = (name: keyof typeof SHORTHAND_DEFINITIONS): Schema => ({ $ref: `#/definitions/${name}` });

/** Widens every value inside a map or a list. With `placeholders`, each may also be a parameter's placeholder. */
export function allowShorthands(schema: Schema, placeholders = false): Schema {
  const widen = (inner: unknown, ...forms: Schema[]): unknown =>
    isRecord(inner) ? widenValue(inner, placeholders, forms) : inner;
  const required = (schema.required ?? []) as string[];
  const widenKey = (inner: Schema, key: string) =>
    required.includes(key) ? widen(inner) : widen(inner, reference('unset'));
  const alternatives = schemaAlternatives(schema).map((alternative) => widen(alternative));
  return {
    ...schema,
    ...(schema.anyOf !== undefined && { anyOf: alternatives }),
    properties: schema.properties && mapValues(schemaProperties(schema), widenKey),
    items: widen(schema.items),
    additionalProperties: widen(schema.additionalProperties),
  };
}

function widenValue(schema: Schema, placeholders: boolean, extraForms: Schema[]): Schema {
  const { description, default: defaultValue, ...strict } = allowShorthands(schema, placeholders);
  const forms = [
    ...shortFormsOf(schema, placeholders),
    ...(placeholders ? [reference('placeholder')] : []),
    ...extraForms,
  ];
  return { description, default: defaultValue, ...(forms.length > 0 ? { anyOf: [strict, ...forms] } : strict) };
}

function shortFormsOf(schema: Schema, placeholders: boolean): Schema[] {
  const { type, enum: choices, 'x-shorthand': mainKey } = schema;
  if (Array.isArray(choices)) return shortFormsOfChoices(choices.map(String));
  if (typeof mainKey === 'string') return [widenValue(schemaOfKey(schema, mainKey), placeholders, [])];
  if (type === 'array') {
    // Text is one item, several items with commas between them, or a word for an empty list.
    const items = schemaOfItems(schema);
    const single = schemaAccepts(items, 'object') ? [widenValue(items, placeholders, [])] : [];
    return [...single, { type: ['string', 'number', 'boolean'] }];
  }
  const types = [type].flat();
  const isJoined = types.includes('string') && (hasSchemaFlag(schema, 'x-shell') || hasSchemaFlag(schema, 'x-prose'));
  return [
    ...(types.includes('number') || types.includes('integer') ? [reference('amount')] : []),
    ...(types.includes('boolean') ? [reference('switch')] : []),
    ...(isJoined ? [reference('lines')] : []),
  ];
}

function shortFormsOfChoices(choices: string[]): Schema[] {
  const synonyms = choices.flatMap((choice) => VALUE_SYNONYMS[choice] ?? []);
  if (!choices.some((choice) => OFF_WORD.test(choice))) return [anySpellingOf([...choices, ...synonyms])];
  return [anySpellingOf([...choices, ...synonyms, ...OFF_WORDS]), { const: false }];
}

/** A JSON Schema pattern has no flag for ignoring case, so each letter is written in both cases. */
function anySpellingOf(words: readonly string[]): Schema {
  const toPattern = (character: string): string => {
    if (/[-_ ]/.test(character)) return '[-_ ]?';
    return `[${character.toLowerCase()}${/[a-z]/i.test(character) ? character.toUpperCase() : ''}]`;
  };
  return { type: 'string', pattern: `^(?:${words.map((word) => [...word].map(toPattern).join('')).join('|')})$` };
}
