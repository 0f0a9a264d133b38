// Pull requests are replayed in a repository of their own, so that the user's refs and stored runs are never touched.
import { copyFileSync, existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Environment } from '../../../workspace/git.ts';
import { findRepository, type LocalRepository } from '../../local/repository.ts';
import type { Case } from './cases.ts';

/** It borrows the objects of `local`, and has no remote. */
export async function openScratch(local: LocalRepository, folder: string, env: Environment): Promise<LocalRepository> {
  const root = join(folder, 'replay');
  await local.git.bytes(['init', '--quiet', '--template=', `--object-format=${local.objectFormat}`, root]);
  writeFileSync(join(root, '.git/objects/info/alternates'), `${join(local.gitFolder, 'objects')}\n`);
  const shallow = join(local.gitFolder, 'shallow');
  if (existsSync(shallow)) copyFileSync(shallow, join(root, '.git/shallow'));
  return findRepository(root, env);
}

/** Each gets a branch of its own, and so neither reuses another's review nor shares its ceiling. */
export async function switchTo({ git }: LocalRepository, { head }: Case, index: number): Promise<void> {
  const branch = `refs/heads/pull-${index + 1}`;
  await git.bytes(['update-ref', branch, head]);
  await git.bytes(['symbolic-ref', 'HEAD', branch]);
}
