// Short forms for the TypeBox schemas of Sluice's YAML files. A TypeBox schema is a JSON Schema that also has a
// TypeScript type, so each key is declared once. Editors and the reference docs show the descriptions.
import {
  KindGuard,
  type ObjectOptions,
  type SchemaOptions,
  type Static,
  type TObject,
  type TProperties,
  type TSchema,
  Type,
} from '@sinclair/typebox';

/** The longest timeout or delay that a file may set. Node's timers overflow at 24 days, and then fire at once. */
export const WEEK_SECONDS = 604_800;

/** The keywords that the configuration file and pipeline files both have at their top level. */
export const YAML_FILE_KEYWORDS = {
  $schema: 'http://json-schema.org/draft-07/schema#',
  patternProperties: { '^x-': { description: 'Sluice ignores this key. Use it to define YAML anchors.' } },
};

/** A string that is not empty. */
export function textSchema(description?: string, defaultValue?: string) {
  return Type.String({ minLength: 1, default: defaultValue, description });
}

/** A string that matches `pattern`. `title` describes the pattern in error messages: "... must be TITLE". */
export function patternSchema(pattern: string, title: string, description?: string) {
  return Type.String({ title, pattern, description });
}

export function booleanSchema(description: string, defaultValue?: boolean) {
  return Type.Boolean({ default: defaultValue, description });
}

export function positiveIntegerSchema(description: string, options?: SchemaOptions) {
  return Type.Integer({ minimum: 1, description, ...options });
}

export function positiveNumberSchema(description: string, options?: SchemaOptions) {
  return Type.Number({ exclusiveMinimum: 0, description, ...options });
}

export function usdSchema(description?: string, defaultValue?: number) {
  return Type.Number({ minimum: 0, default: defaultValue, description });
}

export function enumSchema<const Value extends string>(
  values: readonly Value[],
  description?: string,
  defaultValue?: Value,
) {
  return Type.Unsafe<Value>({ enum: values, default: defaultValue, description });
}

export function listSchema<Item extends TSchema>(items: Item, description?: string, options?: SchemaOptions) {
  return Type.Array(items, { description, ...options });
}

export function variableNamesSchema(description: string) {
  return listSchema(patternSchema('^[A-Za-z_]\\w*$', 'the name of an environment variable'), description, {
    default: [],
  });
}

/** A map whose keys the user chooses, and whose values all match `values`. */
export function mapSchema<Value extends TSchema>(values: Value, description: string, options?: SchemaOptions) {
  return Type.Unsafe<Record<string, Static<Value>>>({
    type: 'object',
    additionalProperties: values,
    description,
    ...options,
  });
}

/** A map that may contain anything. */
export function anyMapSchema(description?: string) {
  return Type.Unsafe<Record<string, unknown>>({ type: 'object', description });
}

/**
 * A map that has only the given keys. A file may leave out a key that is `Optional` or has a default. The TypeScript
 * type describes the value after `withDefaults`, so a key with a default is always present in it.
 */
export function strictObjectSchema<Keys extends TProperties>(
  description: string,
  properties: Keys,
  options?: ObjectOptions,
): TObject<Keys> {
  const schema = Type.Object(properties, { description, additionalProperties: false, ...options });
  const required = Object.entries(properties)
    .filter(([, value]) => value.default === undefined && !KindGuard.IsOptional(value))
    .map(([name]) => name);
  return Object.assign(schema, { required: required.length > 0 ? required : undefined });
}

/** A group of settings that a file may leave out as a whole. Its keys then take their defaults. */
export function sectionSchema<Keys extends TProperties>(description: string, properties: Keys): TObject<Keys> {
  return strictObjectSchema(description, properties, { default: {} });
}
