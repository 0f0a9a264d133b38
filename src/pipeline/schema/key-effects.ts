// Finds the keys of a node's config that do nothing, because of the value of another key.
import type { KeyValues, NodeConfig, Schema } from '../node-descriptor.ts';
import { schemaProperties, withDefaults } from './inspect.ts';

/** Returns the sentence that says when a key has an effect, for the reference and for warnings. */
export function describeOnlyWith(values: KeyValues): string {
  const parts = Object.entries(values).map(([key, allowed]) => {
    const names = allowed.map((value) => (value === null ? 'not set' : `\`${value}\``));
    return `\`${key}\` is ${names.join(' or ')}`;
  });
  return `It applies only if ${parts.join(' and ')}.`;
}

/**
 * Returns each key of `config` that another key turns off. `variableKeys` take their value from a parameter, so they may
 * have the needed value in some run.
 */
export function findInactiveKeys(
  config: NodeConfig,
  schema: Schema,
  variableKeys: ReadonlySet<unknown>,
): { key: string; reason: string }[] {
  const complete = withDefaults<NodeConfig>(config, schema);
  const isMet = ([other, allowed]: [string, KeyValues[string]]): boolean =>
    variableKeys.has(other) || allowed.some((value) => value === (complete[other] ?? null));
  return Object.entries(schemaProperties(schema)).flatMap(([key, property]) => {
    const needed = property['x-only-with'] as KeyValues | undefined;
    const isInactive = needed && Object.hasOwn(config, key) && !Object.entries(needed).every(isMet);
    return isInactive ? { key, reason: describeOnlyWith(needed) } : [];
  });
}
