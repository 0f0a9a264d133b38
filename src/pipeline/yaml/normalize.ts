// Converts YAML as people write it to the exact form that a schema describes, and then validates it. For example,
// `dependsOn: review` becomes `depends_on: [review]`, and `max_cost_usd: $5` becomes `max_cost_usd: 5`.

import { closestName } from '../../text/closest-name.ts';
import { capitalize } from '../../text/plain.ts';
import { matchKeySynonym } from '../compatibility/synonyms.ts';
import { checkGlob } from '../globs.ts';
import type { Schema } from '../node-descriptor.ts';
import { formatValue, type ProblemHint, type ProblemLog, type ValuePath } from '../problem.ts';
import {
  alternativeFor,
  asRecord,
  hasSchemaFlag,
  schemaAccepts,
  schemaOfItems,
  schemaOfKey,
  schemaProperties,
} from '../schema/inspect.ts';
import { schemaErrors } from '../schema/validate.ts';
import { joinListItems, readAsList } from './lists.ts';
import type { Reading } from './reading.ts';
import { readScalar } from './scalars.ts';
import { matchSpelling } from './spelling.ts';
import type { YamlEntry, YamlTree } from './tree.ts';

interface NormalizeContext {
  log: ProblemLog;
  /** Can return a more exact schema for a value. For example, a node's `type` determines the schema of its `config`. */
  refine?(schema: Schema, tree: YamlTree): Schema;
}

/**
 * Returns a file's tree as plain data, and records the position of each value in the log. Unknown keys are reported
 * and dropped, and a key with no value counts as unset. An invalid value is reported, but stays in the data.
 */
export function normalizeYaml(
  tree: YamlTree | undefined,
  schema: Schema,
  context: NormalizeContext,
): Record<string, unknown> {
  if (!tree) return {};
  context.log.setPosition([], tree.position);
  const data = normalizeValue([], tree, schema, context);
  for (const { path, message, hint } of schemaErrors(data, schema)) context.log.error(path, message, hint);
  return asRecord(data);
}

/** Returns the value of a map's key, however the key is spelled. */
export function findYamlValue(tree: YamlTree, key: string): YamlTree | undefined {
  return tree.kind === 'map' ? tree.entries.find((entry) => matchSpelling(entry.key, [key]))?.value : undefined;
}

function normalizeValue(path: ValuePath, tree: YamlTree, baseSchema: Schema, context: NormalizeContext): unknown {
  const { log } = context;
  const schema = context.refine?.(baseSchema, tree) ?? baseSchema;
  function report<Value>({ value, warning, error }: Reading<Value>): Value {
    if (warning) log.warn(path, ...warning);
    if (error) log.error(path, ...error);
    return value;
  }
  function normalizeItems(items: YamlTree[]): unknown[] {
    return items.map((item, index) => {
      log.setPosition([...path, index], item.position);
      return normalizeValue([...path, index], item, schemaOfItems(schema), context);
    });
  }

  if (tree.kind === 'list') {
    const joined = joinListItems(tree.items, schema);
    return joined ? report(joined) : normalizeItems(tree.items);
  }
  const items = readAsList(tree, schema);
  if (items) return normalizeItems(report(items));
  if (tree.kind === 'map') return normalizeMap(path, tree.entries, alternativeFor(schema, 'object'), context);

  const key = schema['x-shorthand'];
  if (typeof key === 'string' && tree.value !== null)
    return normalizeMap(path, [{ key, position: log.locate(path), value: tree, merged: false }], schema, context);
  if (hasSchemaFlag(schema, 'x-glob')) checkGlob(tree.source, path, log);
  const isExactText = hasSchemaFlag(schema, 'x-shell') || (typeof path.at(-1) === 'number' && !schema['x-prose']);
  if (isExactText && /[\u00a0\u200b]/.test(tree.source))
    log.warn(path, `${formatValue(tree.source)} contains a no-break or zero-width space.`, 'Type the text again.');
  return report(readScalar(tree, schema, path));
}

function normalizeMap(path: ValuePath, entries: YamlEntry[], schema: Schema, context: NormalizeContext): unknown {
  const { log } = context;
  const known = Object.keys(schemaProperties(schema));
  const hasFixedKeys = schema.additionalProperties === false;
  const seen = new Map<string, YamlEntry>();
  const result = new Map<string, unknown>();

  for (const entry of entries) {
    // The keys of a free-form map are the user's data, so their spelling is kept.
    const key = hasFixedKeys ? knownKey(entry.key, known) : entry.key;
    if (key === undefined) {
      if (path.length > 0 || !isAnchorContainer(entry, known)) {
        log.error(entry.position, `Unknown key ${formatValue(entry.key)}.`, unknownKeyHint(entry.key, schema));
      }
      continue;
    }
    const first = seen.get(key);
    if (first) {
      const message = `${formatValue(entry.key)} and ${formatValue(first.key)} on line ${first.position.line} are the same key.`;
      if (!entry.merged) log.error(entry.position, message, `Keep only "${key}".`);
      continue;
    }
    seen.set(key, entry);

    const keySchema = schemaOfKey(schema, key);
    log.setPosition([...path, key], entry.position);
    const value = normalizeValue([...path, key], entry.value, keySchema, context);
    if (value === null && hasFixedKeys && !schemaAccepts(keySchema, 'null')) continue;
    const noEffectReason = keySchema['x-no-effect'];
    if (noEffectReason) {
      const sentence = capitalize(String(noEffectReason)).replace(/\.?$/, '.');
      log.warn(entry.position, `"${key}" has no effect here.`, sentence);
    }
    result.set(key, value === null && keySchema.type === 'object' ? {} : value);
  }
  return Object.fromEntries(result);
}

function knownKey(key: string, known: string[]): string | undefined {
  return matchSpelling(key, known) ?? matchKeySynonym(key, known);
}

/**
 * Whether an unknown top-level key exists only to define YAML anchors, which is common because YAML has no other place
 * for shared values. A key that looks like a misspelling of a known key does not count.
 */
function isAnchorContainer({ key, value }: YamlEntry, known: string[]): boolean {
  return key.startsWith('x-') || (value.containsAnchor && !closestName(key, known));
}

function unknownKeyHint(key: string, schema: Schema): ProblemHint {
  const parents = findParentsOf(key, schema);
  if (parents.length > 0) return `It belongs under ${parents.map((parent) => `"${parent}"`).join(' or ')}.`;
  return { unknown: key, known: Object.keys(schemaProperties(schema)) };
}

/** Returns the paths of the maps inside `schema` that have this key, such as "cost_gates.per_pr_limits". */
function findParentsOf(key: string, schema: Schema): string[] {
  return Object.entries(schemaProperties(schema)).flatMap(([name, property]) =>
    matchSpelling(key, Object.keys(schemaProperties(property)))
      ? name
      : findParentsOf(key, property).map((inner) => `${name}.${inner}`),
  );
}
