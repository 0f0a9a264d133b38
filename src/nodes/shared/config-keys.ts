// Helpers that declare a node's config keys. Each returns a TypeBox schema, which validates the pipeline file, appears
// in docs/reference/nodes.md, and gives the key its TypeScript type. Pass undefined as the default to make a key optional.
import { type Static, type TSchema, type TUnsafe, Type } from '@sinclair/typebox';
import type { Choices, KeyValues } from '../../pipeline/node-descriptor.ts';
import { describeOnlyWith } from '../../pipeline/schema/key-effects.ts';

export type ConfigKey<Value = unknown> = TUnsafe<Value> & { description: string };

/**
 * Declares a key with any schema. The other helpers are short forms of this function. The key's type includes
 * undefined only if the default is undefined.
 */
export function configKey<Schema extends TSchema, Default>(
  schema: Schema,
  defaultValue: Default,
  description: string,
): ConfigKey<Static<Schema> | Extract<Default, undefined>> {
  return { ...schema, default: defaultValue, description };
}

/**
 * A schema for one of several strings. `Type.Union` would write `anyOf`, which gives worse error messages than `enum`.
 */
export function stringEnum<const Value extends string>(values: readonly Value[]): TUnsafe<Value> {
  return Type.Unsafe({ type: 'string', enum: values });
}

/** A schema for one of several strings, which also accepts their synonyms. Any other string only causes a warning. */
export function stringChoice(choices: Choices): TUnsafe<string> {
  return Type.Unsafe({ type: 'string', 'x-choices': choices });
}

export function booleanKey<Default extends boolean | undefined>(defaultValue: Default, description: string) {
  return configKey(Type.Boolean(), defaultValue, description);
}

export function stringKey<Default extends string | undefined>(defaultValue: Default, description: string) {
  return configKey(Type.String({ minLength: 1 }), defaultValue, description);
}

/** Declares a shell command. Sluice quotes the parameters that it substitutes into the command. */
export function shellKey<Default extends string | undefined>(defaultValue: Default, description: string) {
  return configKey(Type.String({ minLength: 1, 'x-shell': true }), defaultValue, description);
}

export function enumKey<const Value extends string, Default extends Value | undefined>(
  values: readonly Value[],
  defaultValue: Default,
  description: string,
) {
  return configKey(stringEnum(values), defaultValue, description);
}

/** Returns a table's keys with their exact type, as the values for `enumKey`. */
export function keysOf<Key extends string>(table: Record<Key, unknown>): Key[] {
  return Object.keys(table) as Key[];
}

export function integerKey<Default extends number | undefined>(
  defaultValue: Default,
  description: string,
  minimum = 1,
) {
  return configKey(Type.Integer({ minimum }), defaultValue, description);
}

export function percentKey<Default extends number | undefined>(defaultValue: Default, description: string) {
  return configKey(Type.Number({ minimum: 0, maximum: 100, 'x-unit': 'percent' }), defaultValue, description);
}

export function stringListKey<Default extends string[] | undefined>(defaultValue: Default, description: string) {
  return configKey(Type.Array(Type.String()), defaultValue, description);
}

/** Declares a list of path patterns. Validation warns about a pattern that probably matches nothing. */
export function globListKey(defaultValue: string[], description: string) {
  return configKey(Type.Array(Type.String({ 'x-glob': true })), defaultValue, description);
}

export type EnvVars = Record<string, string | number | boolean>;

export function envVarsKey(description: string): ConfigKey<EnvVars> {
  const schema = Type.Unsafe<EnvVars>({
    type: 'object',
    propertyNames: { pattern: '^[A-Za-z_]\\w*$' },
    additionalProperties: { type: ['string', 'number', 'boolean'] },
  });
  return configKey(schema, {}, description);
}

export function stringifyEnvVars(values: EnvVars): Record<string, string> {
  return Object.fromEntries(Object.entries(values).map(([name, value]) => [name, String(value)]));
}

/** Declares a key that pipeline files may set but that Sluice ignores. Validation prints `reason` as a warning. */
export function noEffectKey(reason: string): ConfigKey {
  return configKey(Type.Unknown({ 'x-no-effect': reason }), undefined, `No effect: ${reason}.`);
}

/** Marks a key that only changes the prompt, so that no program checks the outcome. The reference says so. */
export function promptOnly<Key extends ConfigKey>(key: Key): Key {
  return { ...key, 'x-prompt-only': true };
}

/** Marks a key that does nothing unless other keys have these values. Validation warns if they do not. */
export function onlyWith<Key extends ConfigKey>(values: KeyValues, key: Key): Key {
  return { ...key, description: `${key.description} ${describeOnlyWith(values)}`, 'x-only-with': values };
}
