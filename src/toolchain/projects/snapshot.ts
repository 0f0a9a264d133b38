import { posix } from 'node:path';
import { parse as parseToml } from 'smol-toml';
import { parse as parseYaml } from 'yaml';
import { SluiceError } from '../../errors.ts';
import { decodeText } from '../../text/decode.ts';
import type { Files } from '../../workspace/files.ts';
import { asArray, asObject, type JsonObject } from '../untyped-data.ts';

/** The files that detection looks at. They are read once, so that the rest of detection is synchronous. */
export interface FileSnapshot {
  paths: string[];
  has(path: string): boolean;
  /** Empty for a file that is missing, or that was not read. */
  text(path: string): string;
  /** A JSON, TOML or YAML file. Empty if it is broken: the tool that owns the file explains that best. */
  data(path: string): JsonObject;
  /** Computes a value once for this tree. */
  remember<T>(key: string, compute: () => T): T;
  /** Called each time a reference is followed. It throws when scripts that call each other would take too long to read. */
  countReference(): void;
}

const MAX_REFERENCES = 100_000;

/** A folder of a tree. The root is ".". */
export interface SourceFolder {
  tree: FileSnapshot;
  directory: string;
}

export type ReadableFiles = Pick<Files, 'list' | 'read'>;

export async function readSnapshot(files: ReadableFiles, wanted: (path: string) => boolean): Promise<FileSnapshot> {
  const paths = await files.list();
  const known = new Set(paths);
  const texts = new Map<string, string>();
  for (const path of paths.filter(wanted)) {
    const content = await files.read(path).catch((error: unknown) => {
      // A file over the size limit still counts by its name.
      if (error instanceof SluiceError && error.kind === 'refused') return undefined;
      throw error;
    });
    if (content) texts.set(path, decodeText(content).replaceAll('\r\n', '\n'));
  }
  const remembered = new Map<string, unknown>();
  function remember<T>(key: string, compute: () => T): T {
    if (!remembered.has(key)) remembered.set(key, compute());
    return remembered.get(key) as T;
  }
  let references = 0;
  function countReference(): void {
    if (++references <= MAX_REFERENCES) return;
    throw new SluiceError(
      'refused',
      "The repository's workflows, scripts and Makefiles refer to each other too often for Sluice to read them. Look for ones that call each other in a loop.",
    );
  }
  const text = (path: string): string => texts.get(path) ?? '';
  const data = (path: string): JsonObject => remember(`data ${path}`, () => parseData(path, text(path)));
  return { paths, has: (path) => known.has(path), text, data, remember, countReference };
}

function parseData(path: string, text: string): JsonObject {
  try {
    if (path.endsWith('.json')) return asObject(JSON.parse(text));
    return asObject(/\.ya?ml$/.test(path) ? parseYaml(text, { merge: true, logLevel: 'error' }) : parseToml(text));
  } catch {
    return {};
  }
}

/** A path from the root, without a closing slash. */
export function joinPath(...parts: string[]): string {
  return posix.join(...parts).replace(/(.)\/$/, '$1');
}

export const hasFile = ({ tree, directory }: SourceFolder, name: string): boolean =>
  tree.has(joinPath(directory, name));
export const fileText = ({ tree, directory }: SourceFolder, name: string): string =>
  tree.text(joinPath(directory, name));
export const fileData = ({ tree, directory }: SourceFolder, name: string): JsonObject =>
  tree.data(joinPath(directory, name));

export function isInside(path: string, directory: string): boolean {
  return directory === '.' || path === directory || path.startsWith(`${directory}/`);
}

/** The paths of all files below a folder, from that folder. */
export function filesIn({ tree, directory }: SourceFolder): string[] {
  if (directory === '.') return tree.paths;
  const prefix = `${directory}/`;
  return tree.remember(`files ${directory}`, () =>
    tree.paths.filter((path) => path.startsWith(prefix)).map((path) => path.slice(prefix.length)),
  );
}

/** The folder and each one above it, nearest first. */
export function selfAndParents({ tree, directory }: SourceFolder): SourceFolder[] {
  const parent = posix.dirname(directory);
  return [{ tree, directory }, ...(parent === directory ? [] : selfAndParents({ tree, directory: parent }))];
}

/** The deepest of the folders that holds the path. */
export function nearestFolder(path: string, directories: readonly string[]): string | undefined {
  const depth = (directory: string): number => (directory === '.' ? 0 : directory.length);
  return directories.filter((directory) => isInside(path, directory)).sort((a, b) => depth(b) - depth(a))[0];
}

/** The value under nested keys. */
export function valueAt(value: unknown, ...keys: string[]): unknown {
  return keys.reduce((inner, key) => (Object.hasOwn(asObject(inner), key) ? asObject(inner)[key] : undefined), value);
}

/** A string, or the strings of a list, as a list. */
export function asStrings(value: unknown): string[] {
  return (typeof value === 'string' ? [value] : asArray(value)).filter((each) => typeof each === 'string');
}

export function unique<T>(items: readonly T[], key: (item: T) => unknown = (item) => item): T[] {
  const seen = new Set<unknown>();
  return items.filter((item) => !seen.has(key(item)) && seen.add(key(item)));
}
