// Rewrites an answer's JSON Schema for a provider's structured output, which accepts only part of JSON Schema. The
// answer is still validated against the original schema.

import type { Schema } from '../pipeline/node-descriptor.ts';
import type { RequestFormat } from './providers/provider.ts';
import { parseJsonObject } from './raw-reply.ts';

/** Without these keywords a schema would describe another answer, so a schema that has one is not rewritten. */
const UNSUPPORTED_KEYWORDS = ['$ref', 'allOf', 'if', 'patternProperties', 'dependencies'];

/**
 * Returns a schema with closed objects and without bounds. Optional properties above the provider's limit become
 * required, and may be null. Returns undefined if that cannot describe the same answers.
 */
export function toResponseSchema(root: Schema, limits: RequestFormat['schemaLimits']): Schema | undefined {
  let optionalLeft = limits?.optionalProperties ?? Number.POSITIVE_INFINITY;
  let unions = 0;
  let isSupported = root.type === 'object';

  function rewrite(schema: Schema): Schema {
    const { type, description } = schema;
    const described = description ? { description } : {};
    const choices = (schema.anyOf ?? schema.oneOf) as Schema[] | undefined;
    if (UNSUPPORTED_KEYWORDS.some((keyword) => keyword in schema) || (choices && type)) isSupported = false;

    const values = allowedValues(schema);
    if (values?.every((value) => typeof value === 'string')) return { type: 'string', enum: values, ...described };
    if (choices || Array.isArray(type)) {
      unions++;
      const members = choices ?? (type as string[]).map((each) => ({ ...schema, type: each }));
      return { anyOf: members.map(rewrite), ...described };
    }
    if (type === 'object') return { ...rewriteObject(schema), ...described };
    if (type === 'array') return { type, items: rewrite(asSchema(schema.items)), ...described };
    if (!type) isSupported = false;
    return { type, ...described };
  }

  function rewriteObject(schema: Schema): Schema {
    const required = [...requiredNames(schema)];
    const entries = Object.entries(asSchema(schema.properties));
    const namesUnlistedProperty = required.some((name) => !entries.some(([listed]) => listed === name));
    if (entries.length === 0 || schema.additionalProperties || namesUnlistedProperty) isSupported = false;
    const properties = entries.map(([name, property]) => {
      const rewritten = rewrite(asSchema(property));
      if (required.includes(name) || optionalLeft-- > 0) return [name, rewritten];
      required.push(name);
      if (!rewritten.anyOf) unions++;
      const members = (rewritten.anyOf as Schema[] | undefined)?.filter(({ type }) => type !== 'null');
      return [name, { ...(members && rewritten), anyOf: [...(members ?? [rewritten]), { type: 'null' }] }];
    });
    return { type: 'object', properties: Object.fromEntries(properties), required, additionalProperties: false };
  }

  const rewritten = rewrite(root);
  return isSupported && unions <= (limits?.unions ?? unions) ? rewritten : undefined;
}

/** Removes each null that stands for a missing optional property. Text that is not a JSON object is left as it is. */
export function withoutOptionalNulls(text: string, schema: Schema): string {
  const answer = parseJsonObject(text);
  return answer ? JSON.stringify(removeNulls(answer, schema)) : text;
}

function removeNulls(value: unknown, schema: Schema): unknown {
  if (typeof value !== 'object' || value === null) return value;
  const choices = (schema.anyOf ?? schema.oneOf) as Schema[] | undefined;
  if (choices) return choices.reduce<unknown>(removeNulls, value);
  if (Array.isArray(value)) return value.map((item) => removeNulls(item, asSchema(schema.items)));
  const properties = asSchema(schema.properties);
  const isMissing = (name: string): boolean =>
    Object.hasOwn(properties, name) && !requiredNames(schema).includes(name) && !allowsNull(asSchema(properties[name]));
  const kept = Object.entries(value).filter(([name, item]) => item !== null || !isMissing(name));
  return Object.fromEntries(kept.map(([name, item]) => [name, removeNulls(item, asSchema(properties[name]))]));
}

function allowsNull(schema: Schema): boolean {
  const choices = (schema.anyOf ?? schema.oneOf ?? []) as Schema[];
  return [schema.type].flat().includes('null') || choices.some(allowsNull);
}

/** Returns the values of an `enum`, a `const`, or a union of those, which is how TypeBox writes an enumeration. */
function allowedValues(schema: Schema): unknown[] | undefined {
  if ('const' in schema) return [schema.const];
  const lists = Array.isArray(schema.anyOf) ? schema.anyOf.map((each) => allowedValues(asSchema(each))) : [schema.enum];
  return lists.every(Array.isArray) ? lists.flat() : undefined;
}

function requiredNames(schema: Schema): string[] {
  return Array.isArray(schema.required) ? schema.required : [];
}

/** A missing schema, `true` and a list of schemas all become the schema that allows anything. */
function asSchema(value: unknown): Schema {
  return typeof value === 'object' && value !== null && !Array.isArray(value) ? (value as Schema) : {};
}
