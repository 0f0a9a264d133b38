// Turns YAML as people write it into the one spelling that the schemas describe.

import { closestName } from '../../text/closest-name.ts';
import { globError, globWarning } from '../globs.ts';
import type { Schema } from '../node-descriptor.ts';
import { solePlaceholder } from '../params/placeholders.ts';
import { formatValue, type ProblemHint, type ProblemLog, type ValuePath } from '../problem.ts';
import {
  alternativeFor,
  hasSchemaFlag,
  schemaAccepts,
  schemaOfItems,
  schemaOfKey,
  schemaProperties,
} from '../schema/inspect.ts';
import { convertText, matchSpelling } from '../schema/spelling.ts';
import { schemaErrors } from '../schema/validate.ts';
import type { YamlEntry, YamlTree } from './tree.ts';

interface NormalizeContext {
  log: ProblemLog;
  /** Swaps in a more exact schema once the value is in sight, as a node's type does for its config. */
  refine?(schema: Schema, tree: YamlTree): Schema;
}

/**
 * The tree as plain data, with the position of each value in the log. Unknown keys are reported and dropped, and an
 * empty key counts as unset. What cannot be made to fit is reported, and left as it is.
 */
export function normalizeYaml(tree: YamlTree, schema: Schema, context: NormalizeContext): unknown {
  context.log.setPosition([], tree.position);
  const data = normalizeValue([], tree, schema, context);
  for (const { path, message, hint } of schemaErrors(data, schema)) context.log.error(path, message, hint);
  return data;
}

/** The value of a map's key, in any spelling of it. */
export function findYamlValue(tree: YamlTree, key: string): YamlTree | undefined {
  return tree.kind === 'map' ? tree.entries.find((entry) => matchSpelling(entry.key, [key]))?.value : undefined;
}

function normalizeValue(path: ValuePath, tree: YamlTree, general: Schema, context: NormalizeContext): unknown {
  const schema = context.refine?.(general, tree) ?? general;
  if (tree.kind === 'list' || isSingleItemForList(tree, schema)) {
    return (tree.kind === 'list' ? tree.items : [tree]).map((item, index) => {
      context.log.setPosition([...path, index], item.position);
      return normalizeValue([...path, index], item, schemaOfItems(schema), context);
    });
  }
  if (tree.kind === 'map') return normalizeMap(path, tree.entries, alternativeFor(schema, 'object'), context);

  if (hasSchemaFlag(schema, 'x-glob')) checkGlob(tree.source, path, context.log);
  return normalizeScalar(tree, schema);
}

function checkGlob(pattern: string, at: ValuePath, log: ProblemLog): void {
  const [fault, doubt] = [globError(pattern), globWarning(pattern)];
  if (fault) log.error(at, fault, 'Use a wildcard, or several patterns.');
  else if (doubt) log.warn(at, doubt.message, doubt.hint);
}

function isSingleItemForList(tree: YamlTree, schema: Schema): boolean {
  if (!schemaAccepts(schema, 'array')) return false;
  if (tree.kind !== 'scalar') return !schemaAccepts(schema, 'object') && schemaAccepts(schemaOfItems(schema), 'object');
  const items = schemaOfItems(schema);
  const fits = schemaAccepts(items, 'string') || schemaAccepts(items, 'number');
  return fits && tree.value !== null && !schemaAccepts(schema, 'string') && !solePlaceholder(tree.source);
}

function normalizeScalar({ value, source }: YamlTree & { kind: 'scalar' }, schema: Schema): unknown {
  if (value === null) return null;
  if (typeof value === 'string') return convertText(value, schema);
  if (!schemaAccepts(schema, 'string')) return value;
  if (typeof value === 'boolean') return schemaAccepts(schema, 'boolean') ? value : source;
  // Where text or a number will do, 1.10 stays as it was spelt: as a number it would turn into 1.1.
  const respelt = Array.isArray(schema.type) && String(value) !== source;
  return schemaAccepts(schema, 'number') && !respelt ? value : source;
}

function normalizeMap(
  path: ValuePath,
  entries: YamlEntry[],
  schema: Schema,
  context: NormalizeContext,
): Record<string, unknown> {
  const known = Object.keys(schemaProperties(schema));
  const closed = schema.additionalProperties === false;
  const taken = new Map<string, YamlEntry>();
  const result: [string, unknown][] = [];

  for (const entry of entries) {
    // The keys of a free-form map are data, and are never respelt.
    const key = closed ? knownKey(entry.key, known) : entry.key;
    if (key === undefined) {
      if (path.length > 0 || !isAnchorContainer(entry, known)) {
        context.log.error(entry.position, `Unknown key ${formatValue(entry.key)}.`, unknownKeyHint(entry.key, schema));
      }
      continue;
    }
    const twin = taken.get(key);
    if (twin) {
      const message = `${formatValue(entry.key)} and ${formatValue(twin.key)} on line ${twin.position.line} are the same key.`;
      if (!entry.merged) context.log.error(entry.position, message, `Keep only "${key}".`);
      continue;
    }
    taken.set(key, entry);

    const keySchema = schemaOfKey(schema, key);
    context.log.setPosition([...path, key], entry.position);
    const value = normalizeValue([...path, key], entry.value, keySchema, context);
    if (value === null && closed && !schemaAccepts(keySchema, 'null')) continue;
    if (keySchema['x-no-effect']) {
      context.log.warn(entry.position, `"${key}" has no effect here.`, String(keySchema['x-no-effect']));
    }
    result.push([key, value === null && keySchema.type === 'object' ? {} : value]);
  }
  return Object.fromEntries(result);
}

function knownKey(key: string, known: string[]): string | undefined {
  return matchSpelling(key, known) ?? (key === 'label' ? matchSpelling('labels', known) : undefined);
}

/** YAML has no place for shared values, so people make up a top-level key. One that looks like a typo is not that. */
function isAnchorContainer({ key, value }: YamlEntry, known: string[]): boolean {
  return key.startsWith('x-') || (value.holdsAnchor && !closestName(key, known));
}

function unknownKeyHint(key: string, schema: Schema): ProblemHint {
  const properties = schemaProperties(schema);
  const homes = Object.entries(properties).filter(([, property]) => Object.hasOwn(schemaProperties(property), key));
  if (homes.length > 0) return `It belongs under ${homes.map(([name]) => `"${name}"`).join(' or ')}.`;
  return { unknown: key, known: Object.keys(properties) };
}
