// What the readers need to know of a JSON Schema without compiling it.

import type { Schema } from '../node-descriptor.ts';

type JsonType = 'string' | 'number' | 'boolean' | 'null' | 'array' | 'object';

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** For data that may have broken its schema: that has been reported, so it reads as empty. */
export function asRecord(value: unknown): Record<string, unknown> {
  return isRecord(value) ? value : {};
}

export function asList(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}

export function jsonTypeOf(value: unknown): JsonType {
  if (value === null) return 'null';
  return Array.isArray(value) ? 'array' : (typeof value as JsonType);
}

export function schemaAlternatives(schema: Schema): Schema[] {
  return (schema.anyOf ?? schema.oneOf ?? []) as Schema[];
}

export function schemaAccepts(schema: Schema, kind: JsonType): boolean {
  if (schema.type) return [schema.type].flat().some((type) => (type === 'integer' ? 'number' : type) === kind);
  if (Array.isArray(schema.enum)) return schema.enum.some((value) => jsonTypeOf(value) === kind);
  if ('const' in schema) return jsonTypeOf(schema.const) === kind;
  const alternatives = schemaAlternatives(schema);
  return alternatives.length === 0 || alternatives.some((alternative) => schemaAccepts(alternative, kind));
}

/** The alternative that describes values of this kind, or the schema itself. */
export function alternativeFor(schema: Schema, kind: JsonType): Schema {
  return schemaAlternatives(schema).find((alternative) => schemaAccepts(alternative, kind)) ?? schema;
}

export function hasSchemaFlag(schema: Schema, keyword: 'x-shell' | 'x-glob'): boolean {
  return (
    schema[keyword] === true || schemaAlternatives(schema).some((alternative) => hasSchemaFlag(alternative, keyword))
  );
}

export function schemaProperties(schema: Schema): Record<string, Schema> {
  return (alternativeFor(schema, 'object').properties ?? {}) as Record<string, Schema>;
}

export function schemaOfKey(schema: Schema, key: string): Schema {
  const properties = schemaProperties(schema);
  const found = Object.hasOwn(properties, key)
    ? properties[key]
    : alternativeFor(schema, 'object').additionalProperties;
  return isRecord(found) ? found : {};
}

export function schemaOfItems(schema: Schema): Schema {
  const { items } = alternativeFor(schema, 'array');
  return isRecord(items) ? items : {};
}

/** A map with these keys and no others. */
export function closedMap(description: string, properties: Record<string, Schema>, more: Schema = {}): Schema {
  return { description, type: 'object', properties, additionalProperties: false, ...more };
}

export function withProperties(schema: Schema, properties: Record<string, Schema>): Schema {
  return { ...schema, properties: { ...schemaProperties(schema), ...properties } };
}

/** A copy with the schema's defaults filled in, at every depth. */
export function withDefaults(value: unknown, schema: Schema): unknown {
  if (Array.isArray(value)) return value.map((item) => withDefaults(item, schemaOfItems(schema)));
  if (!isRecord(value)) return value;
  const defaults = Object.entries(schemaProperties(schema))
    .filter(([key, property]) => property.default !== undefined && !Object.hasOwn(value, key))
    .map(([key, property]): [string, unknown] => [key, property.default]);
  return Object.fromEntries(
    [...Object.entries(value), ...defaults].map(([key, item]) => [key, withDefaults(item, schemaOfKey(schema, key))]),
  );
}
