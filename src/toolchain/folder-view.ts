// Reads the files of a folder on demand. Linters and formatters use this to find their configuration.

import { posix } from 'node:path';
import { memoize } from '../collections.ts';
import { decodeText } from '../text/decode.ts';
import { type Files, pathsBelow } from '../workspace/files.ts';
import { type JsonObject, parseJsonObject } from './untyped-data.ts';

/** One folder of a tree. All paths are relative to the folder. */
export interface FolderView {
  /** The folder's path from the repository's root. */
  path: string;
  /** All files in the folder, at any depth. */
  paths: string[];
  /** Returns the first file directly in the folder whose name matches. */
  find(name: RegExp): string | undefined;
  /** Returns the first of these files whose text matches `content`. */
  findContaining(paths: string[], content: RegExp): Promise<string | undefined>;
  /** Returns "package.json" if that file has this top-level key. */
  findPackageJsonKey(key: string): Promise<string | undefined>;
  /** Returns an empty string if the file is missing. */
  text(path: string): Promise<string>;
  /** Returns an empty object if package.json is missing or invalid. */
  packageJson(): Promise<JsonObject>;
}

/** Returns the view of a folder, given its path from the repository's root. */
export type FolderViews = (folder: string) => FolderView;

/** Returns an empty string if the file is missing. */
export async function readFileText(files: Pick<Files, 'read'>, path: string): Promise<string> {
  return decodeText((await files.read(path)) ?? Buffer.alloc(0));
}

/** The views share one cache, so each file is read only once. */
export async function openFolderViews(files: Files): Promise<FolderViews> {
  const allPaths = await files.list();
  const read = memoize((path) => readFileText(files, path));
  return memoize((folder) => {
    const view: FolderView = {
      path: folder,
      paths: pathsBelow(folder, allPaths),
      text: (path) => read(posix.join(folder, path)),
      packageJson: async () => parseJsonObject(await view.text('package.json')),
      find: (name) => view.paths.find((path) => !path.includes('/') && name.test(path)),
      findPackageJsonKey: async (key) => ((await view.packageJson())[key] ? 'package.json' : undefined),
      async findContaining(paths, content) {
        for (const path of paths) if (content.test(await view.text(path))) return path;
        return undefined;
      },
    };
    return view;
  });
}

/** Returns an empty string if the file is missing or cannot be read. */
export async function readTextOrEmpty(folder: Pick<Files, 'read'>, path: string): Promise<string> {
  return (await folder.read(path).catch(() => undefined))?.toString() ?? '';
}
