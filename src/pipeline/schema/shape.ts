// What the readers need to know of a JSON Schema without compiling it.

import type { Schema } from '../node-descriptor.ts';

type Kind = 'string' | 'number' | 'boolean' | 'null' | 'array' | 'object';

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** For data that may have broken its schema: that has been reported, so it reads as empty. */
export function recordOf(value: unknown): Record<string, unknown> {
  return isRecord(value) ? value : {};
}

export function listOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}

export function kindOf(value: unknown): Kind {
  if (value === null) return 'null';
  return Array.isArray(value) ? 'array' : (typeof value as Kind);
}

export function alternativesOf(schema: Schema): Schema[] {
  return (schema.anyOf ?? schema.oneOf ?? []) as Schema[];
}

export function accepts(schema: Schema, kind: Kind): boolean {
  if (schema.type) return [schema.type].flat().some((type) => (type === 'integer' ? 'number' : type) === kind);
  if (Array.isArray(schema.enum)) return schema.enum.some((value) => kindOf(value) === kind);
  if ('const' in schema) return kindOf(schema.const) === kind;
  const alternatives = alternativesOf(schema);
  return alternatives.length === 0 || alternatives.some((alternative) => accepts(alternative, kind));
}

/** The alternative that describes values of this kind, or the schema itself. */
export function branchFor(schema: Schema, kind: Kind): Schema {
  return alternativesOf(schema).find((alternative) => accepts(alternative, kind)) ?? schema;
}

export function isMarked(schema: Schema, keyword: 'x-shell' | 'x-glob'): boolean {
  return schema[keyword] === true || alternativesOf(schema).some((alternative) => isMarked(alternative, keyword));
}

export function propertiesOf(schema: Schema): Record<string, Schema> {
  return (branchFor(schema, 'object').properties ?? {}) as Record<string, Schema>;
}

export function schemaOfKey(schema: Schema, key: string): Schema {
  const properties = propertiesOf(schema);
  const found = Object.hasOwn(properties, key) ? properties[key] : branchFor(schema, 'object').additionalProperties;
  return isRecord(found) ? found : {};
}

export function schemaOfItems(schema: Schema): Schema {
  const { items } = branchFor(schema, 'array');
  return isRecord(items) ? items : {};
}

/** A map with these keys and no others. */
export function closedMap(description: string, properties: Record<string, Schema>, more: Schema = {}): Schema {
  return { description, type: 'object', properties, additionalProperties: false, ...more };
}

export function withProperties(schema: Schema, properties: Record<string, Schema>): Schema {
  return { ...schema, properties: { ...propertiesOf(schema), ...properties } };
}

/** A copy with the schema's defaults filled in, at every depth. */
export function withDefaults(value: unknown, schema: Schema): unknown {
  if (Array.isArray(value)) return value.map((item) => withDefaults(item, schemaOfItems(schema)));
  if (!isRecord(value)) return value;
  const defaults = Object.entries(propertiesOf(schema))
    .filter(([key, property]) => property.default !== undefined && !Object.hasOwn(value, key))
    .map(([key, property]): [string, unknown] => [key, property.default]);
  return Object.fromEntries(
    [...Object.entries(value), ...defaults].map(([key, item]) => [key, withDefaults(item, schemaOfKey(schema, key))]),
  );
}
