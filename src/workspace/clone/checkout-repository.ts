import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { memoize } from '../../collections.ts';
import { initBareGit, type Repository } from '../repository.ts';
import { listTree, type TreeEntry } from '../tree-files.ts';
import { RESET_ATTRIBUTES, readAttributes } from './attributes.ts';

/** A repository or submodule that is ready to be checked out. Its `git` converts files according to `rules`. */
export interface CheckoutRepository extends Repository {
  /** The default branch's rules for line endings, `ident` and encodings. */
  rules: string;
  /** The default branch's commit. For a submodule, this is the commit that the default branch records for it. */
  defaultCommit?: string;
  entries(tree: string): Promise<TreeEntry[]>;
}

/** The rules go into a second git folder that shares the objects, so that diffs and patches are not converted. */
export async function openCheckoutRepository(
  repository: Repository,
  defaultCommit?: string,
): Promise<CheckoutRepository> {
  const entries = memoize((tree) => listTree(repository.git, [tree]));
  const { rules } = await readAttributes(repository, defaultCommit ? await entries(defaultCommit) : []);
  if (!rules) return { ...repository, rules, defaultCommit, entries };

  const folder = mkdtempSync(join(repository.folder, 'converting-'));
  const env = { ...repository.env, GIT_OBJECT_DIRECTORY: join(repository.folder, 'objects') };
  const git = initBareGit(folder, { env, objectFormat: repository.objectFormat }, RESET_ATTRIBUTES + rules);
  return { ...repository, git, rules, defaultCommit, entries };
}
