// Converts YAML as people write it to the exact form that a schema describes, and then validates it. For example,
// `dependsOn: review` becomes `depends_on: [review]`, and `max_issues: "5"` becomes `max_issues: 5`.
import { closestName } from '../../text/closest-name.ts';
import { checkGlob } from '../globs.ts';
import type { Schema } from '../node-descriptor.ts';
import { solePlaceholder } from '../params/placeholders.ts';
import { formatValue, type ProblemHint, type ProblemLog, type ValuePath } from '../problem.ts';
import {
  alternativeFor,
  asRecord,
  convertText,
  hasSchemaFlag,
  schemaAccepts,
  schemaOfItems,
  schemaOfKey,
  schemaProperties,
} from '../schema/inspect.ts';
import { schemaErrors } from '../schema/validate.ts';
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

/**
 * Returns the known name that differs from `name` only in case and separators, as `dependsOn` does from `depends_on`.
 */
export function matchSpelling(name: string, known: readonly string[]): string | undefined {
  if (known.includes(name)) return name;
  const normalized = normalizeName(name);
  return known.find((candidate) => normalizeName(candidate) === normalized);
}

function normalizeName(name: string): string {
  return name.replace(/[-_ ]/g, '').toLowerCase();
}

function normalizeValue(path: ValuePath, tree: YamlTree, baseSchema: Schema, context: NormalizeContext): unknown {
  const schema = context.refine?.(baseSchema, tree) ?? baseSchema;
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

/** Whether the schema expects a list, and the file has a single item without the brackets. */
function isSingleItemForList(tree: YamlTree, schema: Schema): boolean {
  if (!schemaAccepts(schema, 'array')) return false;
  const items = schemaOfItems(schema);
  if (tree.kind !== 'scalar') return !schemaAccepts(schema, 'object') && schemaAccepts(items, 'object');
  const isListOfScalars = schemaAccepts(items, 'string') || schemaAccepts(items, 'number');
  return isListOfScalars && tree.value !== null && !schemaAccepts(schema, 'string') && !solePlaceholder(tree.source);
}

function normalizeScalar({ value, source }: YamlTree & { kind: 'scalar' }, schema: Schema): unknown {
  if (typeof value === 'string') return convertText(value, schema);
  if (value === null || !schemaAccepts(schema, 'string')) return value;
  if (typeof value === 'boolean') return schemaAccepts(schema, 'boolean') ? value : source;
  // If a key takes text or a number, a value such as 1.10 stays text, because as a number it would become 1.1.
  const losesSpelling = Array.isArray(schema.type) && String(value) !== source;
  return schemaAccepts(schema, 'number') && !losesSpelling ? value : source;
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
    if (noEffectReason) log.warn(entry.position, `"${key}" has no effect here.`, String(noEffectReason));
    result.set(key, value === null && keySchema.type === 'object' ? {} : value);
  }
  return Object.fromEntries(result);
}

function knownKey(key: string, known: string[]): string | undefined {
  return matchSpelling(key, known) ?? (key === 'label' ? matchSpelling('labels', known) : undefined);
}

/**
 * Whether an unknown top-level key exists only to define YAML anchors, which is common because YAML has no other place
 * for shared values. A key that looks like a misspelling of a known key does not count.
 */
function isAnchorContainer({ key, value }: YamlEntry, known: string[]): boolean {
  return key.startsWith('x-') || (value.containsAnchor && !closestName(key, known));
}

function unknownKeyHint(key: string, schema: Schema): ProblemHint {
  const properties = schemaProperties(schema);
  const parents = Object.entries(properties).filter(([, property]) => Object.hasOwn(schemaProperties(property), key));
  if (parents.length > 0) return `It belongs under ${parents.map(([name]) => `"${name}"`).join(' or ')}.`;
  return { unknown: key, known: Object.keys(properties) };
}
