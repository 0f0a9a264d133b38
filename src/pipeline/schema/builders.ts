// Short forms for the TypeBox schemas of Sluice's YAML files. A TypeBox schema is a JSON Schema that also has a
// TypeScript type, so each key is declared once. Editors and the reference docs show the descriptions.
import type { ObjectOptions, SchemaOptions, Static, TObject, TProperties, TSchema } from '@sinclair/typebox';
import { KindGuard, Type } from '@sinclair/typebox';

/** The longest timeout or delay that a file may set. Node's timers overflow at 24 days, and then fire at once. */
export const WEEK_SECONDS = 604_800;

/** The keywords that the configuration file and pipeline files both have at their top level. */
export const YAML_FILE_KEYWORDS = {
  $schema: 'http://json-schema.org/draft-07/schema#',
  patternProperties: { '^x-': { description: 'Sluice ignores this key. Use it to define YAML anchors.' } },
};

/** Builds the schema of one field of a file, as `Type` does, with the rules that all of Sluice's files share. */
export const Field = {
  /** A string that is not empty. */
  text(description?: string, defaultValue?: string) {
    return Type.String({ minLength: 1, default: defaultValue, description });
  },

  /** A string that matches `pattern`. `title` describes the pattern in error messages: "... must be TITLE". */
  pattern(pattern: string, title: string, description?: string) {
    return Type.String({ title, pattern, description });
  },

  boolean(description: string, defaultValue?: boolean) {
    return Type.Boolean({ default: defaultValue, description });
  },

  positiveInteger(description: string, options?: SchemaOptions) {
    return Type.Integer({ minimum: 1, description, ...options });
  },

  positiveNumber(description: string, options?: SchemaOptions) {
    return Type.Number({ exclusiveMinimum: 0, description, ...options });
  },

  usd(description?: string, defaultValue?: number) {
    return Type.Number({ minimum: 0, default: defaultValue, description, 'x-unit': 'usd' });
  },

  command(description?: string) {
    return Type.String({ minLength: 1, description, 'x-shell': true });
  },

  /** Text for a person or a model to read. */
  prose(description?: string) {
    return Type.String({ minLength: 1, description, 'x-prose': true });
  },

  enum<const Value extends string>(values: readonly Value[], description?: string, defaultValue?: Value) {
    return Type.Unsafe<Value>({ enum: values, default: defaultValue, description });
  },

  list<Item extends TSchema>(items: Item, description?: string, options?: SchemaOptions) {
    return Type.Array(items, { description, ...options });
  },

  variableNames(description: string) {
    const name = Field.pattern('^[A-Za-z_]\\w*$', 'the name of an environment variable');
    return Field.list(name, description, { default: [] });
  },

  /** A map whose keys the user chooses, and whose values all match `values`. */
  map<Value extends TSchema>(values: Value, description: string, options?: SchemaOptions) {
    const schema = { type: 'object', additionalProperties: values, description, ...options };
    return Type.Unsafe<Record<string, Static<Value>>>(schema);
  },

  /** A map that may contain anything. */
  anyMap(description?: string) {
    return Type.Unsafe<Record<string, unknown>>({ type: 'object', description });
  },

  /**
   * A map that has only the given keys. A file may leave out a key that is `Optional` or has a default. The TypeScript
   * type describes the value after `withDefaults`, so a key with a default is always present in it.
   */
  object<Keys extends TProperties>(description: string, properties: Keys, options?: ObjectOptions): TObject<Keys> {
    const schema = Type.Object(properties, { description, additionalProperties: false, ...options });
    const required = Object.entries(properties)
      .filter(([, value]) => value.default === undefined && !KindGuard.IsOptional(value))
      .map(([name]) => name);
    return Object.assign(schema, { required: required.length > 0 ? required : undefined });
  },

  /** A group of settings that a file may leave out as a whole. Its keys then take their defaults. */
  section<Keys extends TProperties>(description: string, properties: Keys): TObject<Keys> {
    return Field.object(description, properties, { default: {} });
  },

  /** Lets a file write a map as the value of one of its keys, as in `insights: off` for `insights: { mode: off }`. */
  shorthand<Keys extends TProperties>(key: keyof Keys, schema: TObject<Keys>): TObject<Keys> {
    return { ...schema, 'x-shorthand': key };
  },
};
