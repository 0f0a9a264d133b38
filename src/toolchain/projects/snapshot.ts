// Project detection reads all the files that it needs at the start, so that the rest of detection is synchronous.

import { parse as parseToml } from 'smol-toml';
import { parse as parseYaml } from 'yaml';
import { getOrCreate, tryOr } from '../../collections.ts';
import { SluiceError } from '../../errors.ts';
import { decodeText } from '../../text/decode.ts';
import { type Files, foldersUpFrom, joinPath, pathsBelow } from '../../workspace/files.ts';
import { someMatch } from '../patterns.ts';
import { asObject, type JsonObject, parseJsonObject } from '../untyped-data.ts';

/** The files of one tree, as project detection sees them. Paths start at the repository's root. */
export interface FileSnapshot {
  paths: string[];
  has(path: string): boolean;
  /** Returns an empty string if the file is missing or was not read. */
  text(path: string): string;
  /**
   * Parses a JSON, TOML or YAML file. An invalid file gives an empty object, and its own tool reports the error later.
   */
  data(path: string): JsonObject;
  folder(directory: string): SourceFolder;
  /** Computes the value for `key` only once. */
  memoize<T>(key: string, compute: () => T): T;
  /**
   * Call this for each reference that is followed. It throws if scripts call each other so often that detection would
   * hang.
   */
  countReference(): void;
}

const MAX_REFERENCES = 100_000;
const TOO_MANY_REFERENCES =
  "The repository's workflows, scripts and Makefiles refer to each other too often for Sluice to read them. Look for ones that call each other in a loop.";

/** One folder of a snapshot. Its methods take and return paths that are relative to the folder. */
export interface SourceFolder extends Pick<FileSnapshot, 'has' | 'text' | 'data'> {
  tree: FileSnapshot;
  /** The path from the repository's root. The root itself is ".". */
  directory: string;
  /** Turns a path in the folder into a path from the repository's root. */
  resolve(path: string): string;
  /** Whether the path of any file in the folder, at any depth, matches. */
  hasMatching(pattern: RegExp): boolean;
  /** Lists all files in the folder, at any depth. */
  files(): string[];
  /** Lists the files that are directly in the folder. */
  names(): string[];
  /** Returns this folder and then each folder above it. */
  selfAndParents(): SourceFolder[];
}

export type ReadableFiles = Pick<Files, 'list' | 'read'>;

export async function readSnapshot(files: ReadableFiles, wanted: (path: string) => boolean): Promise<FileSnapshot> {
  const paths = await files.list();
  const known = new Set(paths);
  const texts = new Map<string, string>();
  for (const path of paths.filter(wanted)) {
    const content = await files.read(path).catch((error: unknown) => {
      // A file over the size limit is not read, but it is still listed.
      if (error instanceof SluiceError && error.kind === 'refused') return undefined;
      throw error;
    });
    if (content) texts.set(path, decodeText(content));
  }
  const cache = new Map<string, unknown>();
  let references = 0;
  const tree: FileSnapshot = {
    paths,
    has: (path) => known.has(path),
    text: (path) => texts.get(path) ?? '',
    data: (path) => tree.memoize(`data ${path}`, () => parseData(path, tree.text(path))),
    folder: (directory) => folderIn(tree, directory),
    memoize: <T>(key: string, compute: () => T) => getOrCreate(cache, key, compute) as T,
    countReference() {
      if (++references > MAX_REFERENCES) throw new SluiceError('refused', TOO_MANY_REFERENCES);
    },
  };
  return tree;
}

function folderIn(tree: FileSnapshot, directory: string): SourceFolder {
  const resolve = (path: string): string => joinPath(directory, path);
  const files = (): string[] => tree.memoize(`files ${directory}`, () => pathsBelow(directory, tree.paths));
  return {
    tree,
    directory,
    resolve,
    files,
    has: (path) => tree.has(resolve(path)),
    hasMatching: (pattern) => someMatch(files(), pattern),
    text: (path) => tree.text(resolve(path)),
    data: (path) => tree.data(resolve(path)),
    names: () => files().filter((path) => !path.includes('/')),
    selfAndParents: () => foldersUpFrom(directory).map(tree.folder),
  };
}

function parseData(path: string, text: string): JsonObject {
  if (path.endsWith('.json')) return parseJsonObject(text);
  const parse = () => (/\.ya?ml$/.test(path) ? parseYaml(text, { merge: true, logLevel: 'error' }) : parseToml(text));
  return asObject(tryOr(parse, {}));
}

/** Returns the deepest of `directories` that contains `path`. */
export function nearestFolder(path: string, directories: readonly string[]): string | undefined {
  // An absolute path, such as the target of `cd /tmp`, counts as the root.
  return [...foldersUpFrom(path), '.'].find((folder) => directories.includes(folder));
}
