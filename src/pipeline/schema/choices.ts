// Reads the keys that are marked with `x-choices`. Unlike an `enum`, such a key also loads with an unknown value.
import { didYouMean } from '../../text/closest-name.ts';
import type { Choices, NodeConfig, Schema } from '../node-descriptor.ts';
import { formatValue, type ValuePath } from '../problem.ts';
import { matchSpelling } from '../yaml/spelling.ts';
import { mapValues, schemaOfItems, schemaOfKey } from './inspect.ts';

interface UnknownChoice {
  path: ValuePath;
  message: string;
  hint: string;
}

/** Returns the config with each synonym replaced by its choice, and the values that are none of their key's choices. */
export function resolveChoices(config: NodeConfig, schema: Schema): { config: NodeConfig; unknown: UnknownChoice[] } {
  const unknown: UnknownChoice[] = [];
  function resolve(value: unknown, valueSchema: Schema, path: ValuePath): unknown {
    if (Array.isArray(value))
      return value.map((item, index) => resolve(item, schemaOfItems(valueSchema), [...path, index]));
    const choices = valueSchema['x-choices'] as Choices | undefined;
    if (!choices || typeof value !== 'string') return value;
    const names = Object.keys(choices);
    const choice = names.find((name) => matchSpelling(value, [name, ...(choices[name] ?? [])]));
    if (choice) return choice;
    const message = `${formatValue(value)} is not a value of "${path[0]}", so it matches nothing.`;
    unknown.push({ path, message, hint: didYouMean(value, names) });
    return value;
  }
  return { config: mapValues(config, (value, key) => resolve(value, schemaOfKey(schema, key), [key])), unknown };
}
