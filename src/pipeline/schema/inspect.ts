// Helpers that read a JSON Schema, or data that may not match it, without compiling the schema.
import type { Schema } from '../node-descriptor.ts';

type JsonType = 'string' | 'number' | 'boolean' | 'null' | 'array' | 'object';

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Treats anything that is not a map as an empty map. Use it on data whose type errors are already reported. */
export function asRecord(value: unknown): Record<string, unknown> {
  return isRecord(value) ? value : {};
}

/** Treats anything that is not a list as an empty list. Use it on data whose type errors are already reported. */
export function asList(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}

/** Returns a copy of `record` with each value converted. A key is left out if `convert` returns undefined. */
export function mapValues<From, To>(
  record: Record<string, From>,
  convert: (value: From, key: string) => To | undefined,
): Record<string, To> {
  const entries = Object.entries(record).map(([key, value]) => [key, convert(value, key)]);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

export function jsonTypeOf(value: unknown): JsonType {
  if (value === null) return 'null';
  return Array.isArray(value) ? 'array' : (typeof value as JsonType);
}

export function schemaAlternatives(schema: Schema): Schema[] {
  return (schema.anyOf ?? schema.oneOf ?? []) as Schema[];
}

/** Whether the schema allows at least some values of this type. */
export function schemaAccepts(schema: Schema, type: JsonType): boolean {
  if (schema.type) return [schema.type].flat().some((name) => (name === 'integer' ? 'number' : name) === type);
  if (Array.isArray(schema.enum)) return schema.enum.some((value) => jsonTypeOf(value) === type);
  if ('const' in schema) return jsonTypeOf(schema.const) === type;
  const alternatives = schemaAlternatives(schema);
  return alternatives.length === 0 || alternatives.some((alternative) => schemaAccepts(alternative, type));
}

/** Returns the `anyOf` or `oneOf` alternative for values of this type, or the schema itself if there is none. */
export function alternativeFor(schema: Schema, type: JsonType): Schema {
  return schemaAlternatives(schema).find((alternative) => schemaAccepts(alternative, type)) ?? schema;
}

export function hasSchemaFlag(schema: Schema, flag: 'x-shell' | 'x-glob' | 'x-prose' | 'x-empty-allows-all'): boolean {
  return schema[flag] === true || schemaAlternatives(schema).some((alternative) => hasSchemaFlag(alternative, flag));
}

export function schemaProperties(schema: Schema): Record<string, Schema> {
  return (alternativeFor(schema, 'object').properties ?? {}) as Record<string, Schema>;
}

export function schemaOfKey(schema: Schema, key: string): Schema {
  const properties = schemaProperties(schema);
  const { additionalProperties } = alternativeFor(schema, 'object');
  return asRecord(Object.hasOwn(properties, key) ? properties[key] : additionalProperties);
}

export function schemaOfItems(schema: Schema): Schema {
  return asRecord(alternativeFor(schema, 'array').items);
}

/** Returns a copy of an object's schema in which these properties are added or replaced. */
export function withProperties(schema: Schema, properties: Record<string, Schema>): Schema {
  return { ...schema, properties: { ...schemaProperties(schema), ...properties } };
}

/**
 * Returns a copy of `value` with the schema's defaults filled in at every depth. The result has the type of a TypeBox
 * schema, so `value` must already have passed validation against that schema.
 */
export function withDefaults<Value>(value: unknown, schema: Schema & { static?: Value }): Value {
  if (Array.isArray(value)) return value.map((item) => withDefaults(item, schemaOfItems(schema))) as Value;
  if (!isRecord(value)) return value as Value;
  const defaults = mapValues(schemaProperties(schema), (property, key) =>
    Object.hasOwn(value, key) ? undefined : property.default,
  );
  return mapValues({ ...value, ...defaults }, (item, key) => withDefaults(item, schemaOfKey(schema, key))) as Value;
}

/** Converts text to the number or boolean that it spells, if the schema accepts that type and does not accept text. */
export function convertText(text: string, schema: Schema): string | number | boolean {
  const boolean = parseBooleanText(text);
  if (schemaAccepts(schema, 'string')) return text;
  const number = parseNumberText(text);
  if (number !== undefined && schemaAccepts(schema, 'number')) return number;
  return boolean !== undefined && schemaAccepts(schema, 'boolean') ? boolean : text;
}

export function parseNumberText(text: string): number | undefined {
  const isDecimal = /^[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?$/i.test(text.trim());
  return isDecimal && Number.isFinite(Number(text)) ? Number(text) : undefined;
}

export function parseBooleanText(text: string): boolean | undefined {
  if (/^(true|yes|on)$/i.test(text.trim())) return true;
  return /^(false|no|off)$/i.test(text.trim()) ? false : undefined;
}
