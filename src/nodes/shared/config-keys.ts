// Short forms for the schemas of config keys.
import type { Schema } from '../../pipeline/node-descriptor.ts';

export function booleanKey(fallback: boolean | undefined, description: string): Schema {
  return { type: 'boolean', default: fallback, description };
}

export function stringKey(fallback: string | undefined, description: string): Schema {
  return { type: 'string', minLength: 1, default: fallback, description };
}

export function shellKey(fallback: string | undefined, description: string): Schema {
  return { ...stringKey(fallback, description), 'x-shell': true };
}

export function enumKey(values: readonly string[], fallback: string | undefined, description: string): Schema {
  return { type: 'string', enum: values, default: fallback, description };
}

export function integerKey(fallback: number | undefined, description: string, minimum = 1): Schema {
  return { type: 'integer', minimum, default: fallback, description };
}

export function percentKey(fallback: number | undefined, description: string): Schema {
  return { type: 'number', minimum: 0, maximum: 100, default: fallback, description };
}

export function stringListKey(fallback: string[] | undefined, description: string): Schema {
  return { type: 'array', items: { type: 'string' }, default: fallback, description };
}

export function envVarsKey(description: string): Schema {
  const value = { type: ['string', 'number', 'boolean'] };
  return {
    type: 'object',
    propertyNames: { pattern: '^[A-Za-z_]\\w*$' },
    additionalProperties: value,
    default: {},
    description,
  };
}

export type EnvVars = Record<string, string | number | boolean>;

export function stringifyEnvVars(values: EnvVars): Record<string, string> {
  return Object.fromEntries(Object.entries(values).map(([name, value]) => [name, String(value)]));
}

/** A key that pipeline files may hold and that does nothing here. Validation warns with the reason. */
export function noEffectKey(reason: string): Schema {
  return { description: `No effect: ${reason}.`, 'x-no-effect': reason };
}
