import type { ParamValue } from '../configuration.ts';
import type { NodeConfig, Schema } from '../node-descriptor.ts';
import type { Path } from '../problem.ts';
import { accepts, isMarked, isRecord, kindOf, schemaOfItems, schemaOfKey } from '../schema/shape.ts';
import { readText } from '../schema/spelling.ts';
import { interpolate, placeholderNames, solePlaceholder } from './placeholders.ts';
import { fillCommand } from './shell-params.ts';

/** A text in a config that holds placeholders. */
export interface ParamUse {
  path: Path;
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
export function substitute(
  config: NodeConfig,
  schema: Schema,
  params: Substitution['params'],
): { config: NodeConfig; uses: ParamUse[] } {
  const uses: ParamUse[] = [];
  return { config: fill([], config, schema, { params, uses }) as NodeConfig, uses };
}

/** Undefined means that the value is unset. */
function fill(path: Path, value: unknown, schema: Schema, context: Substitution): unknown {
  if (typeof value === 'string') return fillText(path, value, schema, context);
  if (Array.isArray(value)) {
    return value.flatMap((item, index) => {
      const filled = fill([...path, index], item, schemaOfItems(schema), context);
      if (filled === undefined) return [];
      // A list parameter among the items of a list adds its own items.
      return typeof item === 'string' ? filled : [filled];
    });
  }
  if (!isRecord(value)) return value;
  const entries = Object.entries(value).map(([key, item]) => [
    key,
    fill([...path, key], item, schemaOfKey(schema, key), context),
  ]);
  return Object.fromEntries(entries.filter(([, item]) => item !== undefined));
}

function fillText(path: Path, text: string, schema: Schema, { params, uses }: Substitution): unknown {
  const names = placeholderNames(text);
  if (names.length === 0) return text;
  const use: ParamUse = { path, text, names, shell: isMarked(schema, 'x-shell') };
  uses.push(use);

  const sole = solePlaceholder(text);
  const value = sole !== undefined && Object.hasOwn(params, sole) ? params[sole] : undefined;
  if (value === null) return undefined;
  if (!use.shell) return value === undefined ? interpolate(text, params) : fit(value, schema, path);
  // A key's own default, such as `auto`, is a setting and not a program's name.
  if (value !== undefined && value === schema.default) return value;

  const filled = fillCommand(text, params);
  if ('command' in filled) return filled.command;
  use.obstacle = filled.obstacle;
  return text;
}

/** A value keeps its type wherever the key takes that type. Otherwise it gets the leeway that the file's text has. */
function fit(value: NonNullable<ParamValue>, schema: Schema, path: Path): unknown {
  if (Array.isArray(value)) {
    const inList = typeof path.at(-1) === 'number';
    if (!inList && !accepts(schema, 'array')) return accepts(schema, 'string') ? value.join(', ') : value;
    return value.map((item) => fit(item, inList ? schema : schemaOfItems(schema), []));
  }
  if (accepts(schema, kindOf(value))) return value;
  if (accepts(schema, 'string')) return String(value);
  if (accepts(schema, 'array')) return [fit(value, schemaOfItems(schema), [])];
  return typeof value === 'string' ? readText(value, schema) : value;
}
