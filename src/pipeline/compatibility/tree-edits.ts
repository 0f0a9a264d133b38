// Reads and changes a YAML tree. Keys match in any spelling, and a change returns a copy, because aliases share values.
import type { FilePosition } from '../problem.ts';
import { findYamlValue } from '../yaml/normalize.ts';
import { matchSpelling } from '../yaml/spelling.ts';
import type { YamlEntry, YamlTree } from '../yaml/tree.ts';

type PlainValue = string | PlainValue[] | { [key: string]: PlainValue };

/** Returns a scalar's text, and an empty string for any other value. */
export function textOf(tree: YamlTree | undefined): string {
  return tree?.kind === 'scalar' && tree.value !== null ? tree.source : '';
}

/** A key with no value counts as unset. */
export function isUnset(tree: YamlTree | undefined): boolean {
  return !tree || (tree.kind === 'scalar' && tree.value === null);
}

/** Returns a list's items. Any other value counts as a list of one item. */
export function itemsOf(tree: YamlTree | undefined): YamlTree[] {
  if (!tree || isUnset(tree)) return [];
  return tree.kind === 'list' ? tree.items : [tree];
}

export function entriesOf(tree: YamlTree | undefined): YamlEntry[] {
  return tree?.kind === 'map' ? tree.entries : [];
}

/** Returns the name among `types` that the node's `type` spells. */
export function matchNodeType(node: YamlTree, types: readonly string[]): string | undefined {
  return matchSpelling(textOf(findYamlValue(node, 'type')), types);
}

export function toYamlTree(value: PlainValue, position: FilePosition): YamlTree {
  const metadata = { position, containsAnchor: false, size: 0, height: 0 };
  if (typeof value === 'string') return { kind: 'scalar', value, source: value, lines: [value], ...metadata };
  if (Array.isArray(value))
    return { kind: 'list', items: value.map((item) => toYamlTree(item, position)), ...metadata };
  const entries = Object.entries(value).map(([key, item]) => ({
    key,
    position,
    value: toYamlTree(item, position),
    merged: false,
  }));
  return { kind: 'map', entries, ...metadata };
}

/** Replaces the value of a map's key, if the map has that key. */
export function editValue(tree: YamlTree, key: string, edit: (value: YamlTree) => YamlTree): YamlTree {
  if (tree.kind !== 'map') return tree;
  const entries = tree.entries.map((entry) =>
    matchSpelling(entry.key, [key]) ? { ...entry, value: edit(entry.value) } : entry,
  );
  return { ...tree, entries };
}

/** Sets a map's key, whether or not the map has it already. */
export function withEntry(tree: YamlTree, key: string, value: YamlTree): YamlTree {
  if (tree.kind !== 'map' || findYamlValue(tree, key)) return editValue(tree, key, () => value);
  return { ...tree, entries: [...tree.entries, { key, position: value.position, value, merged: false }] };
}
