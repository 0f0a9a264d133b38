import type { ParamValue } from '../config/configuration.ts';
import type { NodeConfig, Schema } from '../node-descriptor.ts';
import type { ValuePath } from '../problem.ts';
import { hasSchemaFlag, isRecord, jsonTypeOf, schemaAccepts, schemaOfItems, schemaOfKey } from '../schema/inspect.ts';
import { convertText } from '../schema/spelling.ts';
import { interpolateParams, placeholderNames, solePlaceholder } from './placeholders.ts';
import { substituteInCommand } from './shell-quoting.ts';

/** A text in a config that holds placeholders. */
export interface ParamUse {
  path: ValuePath;
  text: string;
  names: string[];
  /** The text is a shell command. */
  shell: boolean;
  /** Set if no value can be written safely into that command. */
  obstacle?: string;
}

interface Substitution {
  params: Readonly<Record<string, ParamValue>>;
  uses: ParamUse[];
}

/** A copy of the config with parameters written in. A placeholder that is not in `params` stays, outside commands. */
export function substituteParams(
  config: NodeConfig,
  schema: Schema,
  params: Substitution['params'],
): { config: NodeConfig; uses: ParamUse[] } {
  const uses: ParamUse[] = [];
  return { config: substituteValue([], config, schema, { params, uses }) as NodeConfig, uses };
}

/** Undefined means that the value is unset. */
function substituteValue(path: ValuePath, value: unknown, schema: Schema, context: Substitution): unknown {
  if (typeof value === 'string') return substituteText(path, value, schema, context);
  if (Array.isArray(value)) {
    return value.flatMap((item, index) => {
      const filled = substituteValue([...path, index], item, schemaOfItems(schema), context);
      if (filled === undefined) return [];
      // A list parameter among the items of a list adds its own items.
      return typeof item === 'string' ? filled : [filled];
    });
  }
  if (!isRecord(value)) return value;
  const entries = Object.entries(value).map(([key, item]) => [
    key,
    substituteValue([...path, key], item, schemaOfKey(schema, key), context),
  ]);
  return Object.fromEntries(entries.filter(([, item]) => item !== undefined));
}

function substituteText(path: ValuePath, text: string, schema: Schema, { params, uses }: Substitution): unknown {
  const names = placeholderNames(text);
  if (names.length === 0) return text;
  const use: ParamUse = { path, text, names, shell: hasSchemaFlag(schema, 'x-shell') };
  uses.push(use);

  const sole = solePlaceholder(text);
  const value = sole !== undefined && Object.hasOwn(params, sole) ? params[sole] : undefined;
  if (value === null) return undefined;
  if (!use.shell) return value === undefined ? interpolateParams(text, params) : convertForSchema(value, schema, path);
  // A key's own default, such as `auto`, is a setting and not a program's name.
  if (value !== undefined && value === schema.default) return value;

  const filled = substituteInCommand(text, params);
  if ('command' in filled) return filled.command;
  use.obstacle = filled.obstacle;
  return text;
}

/** A value keeps its type wherever the key takes that type. Otherwise it gets the leeway that the file's text has. */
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
