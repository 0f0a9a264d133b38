// Substitutes parameters into a node's config. The schema of each key decides how its value is inserted.
import type { ParamValue } from '../config/configuration.ts';
import type { NodeConfig, Schema } from '../node-descriptor.ts';
import type { ValuePath } from '../problem.ts';
import {
  convertText,
  hasSchemaFlag,
  isRecord,
  jsonTypeOf,
  mapValues,
  schemaAccepts,
  schemaOfItems,
  schemaOfKey,
} from '../schema/inspect.ts';
import { interpolateParams, placeholderNames, solePlaceholder } from './placeholders.ts';
import { substituteInCommand } from './shell-quoting.ts';

/** A string in a config that contains placeholders. */
export interface ParamUse {
  path: ValuePath;
  text: string;
  names: string[];
  /** The text is a shell command. */
  shell: boolean;
  /** Set if no value can be inserted safely into the command. It names the shell syntax that prevents it. */
  unsafeSyntax?: string;
}

interface SubstitutionContext {
  params: Readonly<Record<string, ParamValue>>;
  uses: ParamUse[];
}

/**
 * Returns a copy of the config with the parameters inserted. Outside commands, a placeholder whose parameter is not in
 * `params` stays in the text.
 */
export function substituteParams(
  config: NodeConfig,
  schema: Schema,
  params: SubstitutionContext['params'],
): { config: NodeConfig; uses: ParamUse[] } {
  const uses: ParamUse[] = [];
  return { config: substituteValue([], config, schema, { params, uses }) as NodeConfig, uses };
}

/** Returns undefined if the value becomes unset. */
function substituteValue(path: ValuePath, value: unknown, schema: Schema, context: SubstitutionContext): unknown {
  if (typeof value === 'string') return substituteText(path, value, schema, context);
  if (Array.isArray(value)) {
    return value.flatMap((item, index) => {
      const substituted = substituteValue([...path, index], item, schemaOfItems(schema), context);
      if (substituted === undefined) return [];
      // If the placeholder of a list parameter is an item of a list, its items are added to that list.
      return typeof item === 'string' ? substituted : [substituted];
    });
  }
  if (!isRecord(value)) return value;
  return mapValues(value, (item, key) => substituteValue([...path, key], item, schemaOfKey(schema, key), context));
}

function substituteText(path: ValuePath, text: string, schema: Schema, { params, uses }: SubstitutionContext): unknown {
  const names = placeholderNames(text);
  if (names.length === 0) return text;
  const use: ParamUse = { path, text, names, shell: hasSchemaFlag(schema, 'x-shell') };
  uses.push(use);

  const sole = solePlaceholder(text);
  const value = sole !== undefined && Object.hasOwn(params, sole) ? params[sole] : undefined;
  if (value === null) return undefined;
  if (!use.shell) return value === undefined ? interpolateParams(text, params) : convertForSchema(value, schema, path);
  // The key's default, such as `auto`, is a keyword and not the name of a program, so it is not quoted.
  if (value !== undefined && value === schema.default) return value;

  const substituted = substituteInCommand(text, params);
  if ('command' in substituted) return substituted.command;
  use.unsafeSyntax = substituted.unsafeSyntax;
  return text;
}

/** A value keeps its type if the key accepts that type. Otherwise it is converted as a value in the file would be. */
function convertForSchema(value: NonNullable<ParamValue>, schema: Schema, path: ValuePath): unknown {
  if (Array.isArray(value)) {
    const inList = typeof path.at(-1) === 'number';
    if (!inList && !schemaAccepts(schema, 'array')) return schemaAccepts(schema, 'string') ? value.join(', ') : value;
    return value.map((item) => convertForSchema(item, inList ? schema : schemaOfItems(schema), []));
  }
  if (schemaAccepts(schema, jsonTypeOf(value))) return value;
  if (schemaAccepts(schema, 'string')) return String(value);
  if (schemaAccepts(schema, 'array')) return [convertForSchema(value, schemaOfItems(schema), [])];
  return typeof value === 'string' ? convertText(value, schema) : value;
}
