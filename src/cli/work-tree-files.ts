import { lstatSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Files } from '../workspace/files.ts';
import { splitNul } from '../workspace/git.ts';
import type { LocalRepository } from './local/repository.ts';

/** The regular files of the work tree that git does not ignore, committed or not. */
export async function workTreeFiles({ git, root }: LocalRepository): Promise<Pick<Files, 'list' | 'read'>> {
  const listed = splitNul(await git.bytes(['ls-files', '-z', '--cached', '--others', '--exclude-standard']));
  const paths = new Set(
    listed.filter((path) => lstatSync(join(root, path), { throwIfNoEntry: false })?.isFile()).sort(),
  );
  return {
    list: async () => [...paths],
    read: async (path) => (paths.has(path) ? readFile(join(root, path)) : undefined),
  };
}
