// Turns YAML as people write it into the one spelling that the schemas describe.

import { nearest } from '../../text/nearest.ts';
import { globDoubt, globFault } from '../globs.ts';
import type { Schema } from '../node-descriptor.ts';
import { solePlaceholder } from '../params/placeholders.ts';
import { type Hint, type Path, type ProblemLog, show } from '../problem.ts';
import type { Entry, Tree } from '../yaml/tree.ts';
import { mismatches } from './check.ts';
import { accepts, branchFor, isMarked, propertiesOf, schemaOfItems, schemaOfKey } from './shape.ts';
import { readText, spelledAs } from './spelling.ts';

interface Conforming {
  log: ProblemLog;
  /** Swaps in a more exact schema once the value is in sight, as a node's type does for its config. */
  refine?(schema: Schema, tree: Tree): Schema;
}

/**
 * The tree as plain data, with the position of each value in the log. Unknown keys are reported and dropped, and an
 * empty key counts as unset. What cannot be made to fit is reported, and left as it is.
 */
export function conform(tree: Tree, schema: Schema, context: Conforming): unknown {
  context.log.place([], tree.position);
  const data = valueAt([], tree, schema, context);
  for (const { path, message, hint } of mismatches(data, schema)) context.log.error(path, message, hint);
  return data;
}

/** The value of a map's key, in any spelling of it. */
export function child(tree: Tree, key: string): Tree | undefined {
  return tree.kind === 'map' ? tree.entries.find((entry) => spelledAs(entry.key, [key]))?.value : undefined;
}

function valueAt(path: Path, tree: Tree, general: Schema, context: Conforming): unknown {
  const schema = context.refine?.(general, tree) ?? general;
  if (tree.kind === 'list' || standsForList(tree, schema)) {
    return (tree.kind === 'list' ? tree.items : [tree]).map((item, index) => {
      context.log.place([...path, index], item.position);
      return valueAt([...path, index], item, schemaOfItems(schema), context);
    });
  }
  if (tree.kind === 'map') return mapAt(path, tree.entries, branchFor(schema, 'object'), context);

  if (isMarked(schema, 'x-glob')) checkGlob(tree.source, path, context.log);
  return scalarOf(tree, schema);
}

function checkGlob(pattern: string, at: Path, log: ProblemLog): void {
  const [fault, doubt] = [globFault(pattern), globDoubt(pattern)];
  if (fault) log.error(at, fault, 'Use a wildcard, or several patterns.');
  else if (doubt) log.warn(at, doubt.message, doubt.hint);
}

function standsForList(tree: Tree, schema: Schema): boolean {
  if (!accepts(schema, 'array')) return false;
  if (tree.kind !== 'scalar') return !accepts(schema, 'object') && accepts(schemaOfItems(schema), 'object');
  const items = schemaOfItems(schema);
  const fits = accepts(items, 'string') || accepts(items, 'number');
  return fits && tree.value !== null && !accepts(schema, 'string') && !solePlaceholder(tree.source);
}

function scalarOf({ value, source }: Tree & { kind: 'scalar' }, schema: Schema): unknown {
  if (value === null) return null;
  if (typeof value === 'string') return readText(value, schema);
  if (!accepts(schema, 'string')) return value;
  if (typeof value === 'boolean') return accepts(schema, 'boolean') ? value : source;
  // Where text or a number will do, 1.10 stays as it was spelt: as a number it would turn into 1.1.
  const respelt = Array.isArray(schema.type) && String(value) !== source;
  return accepts(schema, 'number') && !respelt ? value : source;
}

function mapAt(path: Path, entries: Entry[], schema: Schema, context: Conforming): Record<string, unknown> {
  const known = Object.keys(propertiesOf(schema));
  const closed = schema.additionalProperties === false;
  const taken = new Map<string, Entry>();
  const result: [string, unknown][] = [];

  for (const entry of entries) {
    // The keys of a free-form map are data, and are never respelt.
    const key = closed ? knownKey(entry.key, known) : entry.key;
    if (key === undefined) {
      if (path.length > 0 || !onlyHoldsAnchors(entry, known)) {
        context.log.error(entry.position, `Unknown key ${show(entry.key)}.`, hintFor(entry.key, schema));
      }
      continue;
    }
    const twin = taken.get(key);
    if (twin) {
      const message = `${show(entry.key)} and ${show(twin.key)} on line ${twin.position.line} are the same key.`;
      if (!entry.merged) context.log.error(entry.position, message, `Keep only "${key}".`);
      continue;
    }
    taken.set(key, entry);

    const keySchema = schemaOfKey(schema, key);
    context.log.place([...path, key], entry.position);
    const value = valueAt([...path, key], entry.value, keySchema, context);
    if (value === null && closed && !accepts(keySchema, 'null')) continue;
    if (keySchema['x-no-effect']) {
      context.log.warn(entry.position, `"${key}" has no effect here.`, String(keySchema['x-no-effect']));
    }
    result.push([key, value === null && keySchema.type === 'object' ? {} : value]);
  }
  return Object.fromEntries(result);
}

function knownKey(key: string, known: string[]): string | undefined {
  return spelledAs(key, known) ?? (key === 'label' ? spelledAs('labels', known) : undefined);
}

/** YAML has no place for shared values, so people make up a top-level key. One that looks like a typo is not that. */
function onlyHoldsAnchors({ key, value }: Entry, known: string[]): boolean {
  return key.startsWith('x-') || (value.holdsAnchor && !nearest(key, known));
}

function hintFor(key: string, schema: Schema): Hint {
  const properties = propertiesOf(schema);
  const homes = Object.entries(properties).filter(([, property]) => Object.hasOwn(propertiesOf(property), key));
  if (homes.length > 0) return `It belongs under ${homes.map(([name]) => `"${name}"`).join(' or ')}.`;
  return { unknown: key, known: Object.keys(properties) };
}
