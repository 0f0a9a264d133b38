// The interfaces for reading and writing the files of a tree, and helpers for paths in a tree. The root folder is ".".

import { posix } from 'node:path';

/**
 * The regular files of one git tree. They are read from git's objects, so no path or link can lead outside the tree.
 */
export interface Files {
  /** Lists the paths from the root, sorted. Links and submodules are left out. */
  list(): Promise<string[]>;
  /** Returns undefined if there is no regular file at `path`. Rejects if the file is over the size limit. */
  read(path: string): Promise<Buffer | undefined>;
  /** Finds the lines of text files that match an extended regular expression. `under` is a path or a glob. */
  search(pattern: string, options: { under?: string; limit: number }): Promise<SearchMatch[]>;
}

export interface SearchMatch {
  path: string;
  line: number;
  text: string;
}

/** Files that can be changed. Reads see earlier writes, but no checkout and no other node sees them. */
export interface WritableFiles extends Files {
  /** Applies all changes, or applies none and rejects with the reason. The content `null` deletes a file. */
  write(changes: ReadonlyMap<string, Buffer | null>): Promise<void>;
}

/** Returns the folder and then each folder above it, up to the root. */
export function foldersUpFrom(folder: string): string[] {
  const parent = posix.dirname(folder);
  return parent === folder ? [folder] : [folder, ...foldersUpFrom(parent)];
}

/** Returns those of `paths` that are below `folder`, relative to that folder. */
export function pathsBelow(folder: string, paths: string[]): string[] {
  const prefix = folder === '.' ? '' : `${folder}/`;
  return paths.filter((path) => path.startsWith(prefix)).map((path) => path.slice(prefix.length));
}

/** Whether `path`, or a folder above it, is in `topmost`. */
export function isCoveredBy(topmost: ReadonlySet<string>, path: string): boolean {
  return foldersUpFrom(path).some((part) => topmost.has(part));
}

/** Joins paths and removes a trailing slash. */
export function joinPath(...parts: string[]): string {
  return posix.join(...parts).replace(/(.)\/$/, '$1');
}
