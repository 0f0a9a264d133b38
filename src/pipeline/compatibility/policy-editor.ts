// Moves the keys of a configuration file, for the functions that translate Cortivex's policy blocks.
import { Type } from '@sinclair/typebox';
import type { Schema } from '../node-descriptor.ts';
import { type FilePosition, formatValue, type ProblemLog } from '../problem.ts';
import { schemaErrors } from '../schema/validate.ts';
import { findYamlValue } from '../yaml/normalize.ts';
import { readScalar } from '../yaml/scalars.ts';
import { matchSpelling } from '../yaml/spelling.ts';
import type { YamlEntry, YamlTree } from '../yaml/tree.ts';
import { editValue, entriesOf, isUnset, toYamlTree, withEntry } from './tree-edits.ts';

/** Every path is a list of keys with dots between them, such as `sandbox.network`. */
export interface PolicyEditor {
  log: ProblemLog;
  /** Returns the tree with all edits so far. */
  result(): YamlTree;
  find(path: string): YamlTree | undefined;
  /** Removes a key and returns it. A key with no value counts as unset. */
  take(path: string): YamlEntry | undefined;
  /** Sets a key, or replaces its value. */
  put(path: string, value: YamlTree): void;
  /** Sets the Sluice key that stands for `source`. It is an error if the file sets that key too. */
  translate(source: YamlEntry, path: string, value?: YamlTree | string): void;
  /** Moves a value to the Sluice key that has the same meaning. */
  rename(from: string, to: string): void;
  /** Returns a key's value in the type of `schema`. It reports an invalid value, and then returns undefined. */
  read<Value>(entry: YamlEntry | undefined, schema: Schema & { static: Value }): Value | undefined;
  /** Removes a map whose known keys have all been taken. Any key that is left is an error. */
  close(path: string, known: string[]): void;
  notEnforced(at: { position: FilePosition }, what: string, hint: string): void;
  noEffect(at: { position: FilePosition }, what: string, hint: string): void;
}

/** The schemas for `read` must be constants, because the validator keeps each schema object that it has seen. */
export const BOOLEAN = Type.Boolean();
export const TEXT = Type.String({ minLength: 1 });
export const AMOUNT = Type.Number({ minimum: 0 });

export function createPolicyEditor(original: YamlTree, log: ProblemLog): PolicyEditor {
  let tree = original;

  const find: PolicyEditor['find'] = (path) => findAt(tree, path.split('.'));
  const put: PolicyEditor['put'] = (path, value) => {
    tree = putAt(tree, path.split('.'), value);
  };

  const take: PolicyEditor['take'] = (path) => {
    const parents = path.split('.');
    const key = parents.pop() ?? '';
    const parent = findAt(tree, parents);
    const entry = entriesOf(parent).find((each) => matchSpelling(each.key, [key]));
    if (!entry || parent?.kind !== 'map') return undefined;
    tree = putAt(tree, parents, { ...parent, entries: parent.entries.filter((other) => other !== entry) });
    return isUnset(entry.value) ? undefined : entry;
  };

  const translate: PolicyEditor['translate'] = (source, path, value = source.value) => {
    const message = `"${source.key}" stands for "${path}" here, and both are set.`;
    if (!isUnset(find(path))) log.error(source.position, message, 'Keep one of them.');
    else put(path, typeof value === 'string' ? toYamlTree(value, source.position) : value);
  };

  return {
    log,
    result: () => tree,
    find,
    take,
    put,
    translate,
    rename(from, to) {
      const entry = take(from);
      if (entry) translate(entry, to);
    },
    read<Value>(entry: YamlEntry | undefined, schema: Schema): Value | undefined {
      if (!entry) return undefined;
      const { key, value: written, position } = entry;
      const collection = written.kind === 'list' ? [written] : {};
      const value = written.kind === 'scalar' ? readScalar(written, schema, [key]).value : collection;
      const [error] = schemaErrors(value, schema, [key]);
      if (error) log.error(position, error.message, error.hint);
      return error ? undefined : (value as Value);
    },
    close(path, known) {
      const entry = take(path);
      if (entry && entry.value.kind !== 'map') log.error(entry.position, `"${entry.key}" must be a map.`);
      for (const { key, position } of entriesOf(entry?.value))
        log.error(position, `Unknown key ${formatValue(key)}.`, { unknown: key, known });
    },
    notEnforced: ({ position }, what, hint) => log.warnOfRestriction(position, `"${what}" is not enforced.`, hint),
    noEffect: ({ position }, what, hint) => log.warn(position, `"${what}" has no effect here.`, hint),
  };
}

/** Returns a list that has the position of `source`. */
export function yamlList(items: YamlTree[], source: { position: FilePosition }): YamlTree {
  return { ...toYamlTree([], source.position), kind: 'list', items };
}

function findAt(tree: YamlTree, keys: string[]): YamlTree | undefined {
  return keys.reduce<YamlTree | undefined>((parent, key) => parent && findYamlValue(parent, key), tree);
}

function putAt(tree: YamlTree, [key, ...rest]: string[], value: YamlTree): YamlTree {
  if (key === undefined) return value;
  const map = isUnset(tree) ? toYamlTree({}, value.position) : tree;
  if (findYamlValue(map, key)) return editValue(map, key, (child) => putAt(child, rest, value));
  return withEntry(map, key, putAt(toYamlTree({}, value.position), rest, value));
}
