import { mkdtempSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Git, GitOptions } from '../git.ts';
import { GIT_CONFIG, type Repository, writeGitFolder } from '../repository.ts';
import { listTree, RESET_ATTRIBUTES, readAttributes, type TreeEntry } from './attributes.ts';

/** A repository or one of its submodules, ready to be checked out. Its `git` converts files by `rules`. */
export interface CheckoutRepository extends Repository {
  /** The default branch's rules for line endings, `ident` and encodings. */
  rules: string;
  /** The default branch's commit. For a submodule, the commit that the default branch records for it. */
  defaultCommit?: string;
  entries(tree: string): Promise<TreeEntry[]>;
}

/** The rules go into a second git folder over the same objects, so that diffs and patches stay unconverted. */
export async function openCheckoutRepository(
  repository: Repository,
  defaultCommit: string | undefined,
): Promise<CheckoutRepository> {
  const listings = new Map<string, Promise<TreeEntry[]>>();
  const entries = (tree: string): Promise<TreeEntry[]> => {
    const listing = listings.get(tree) ?? listTree(repository, tree);
    listings.set(tree, listing);
    return listing;
  };
  const { rules } = await readAttributes(repository, defaultCommit ? await entries(defaultCommit) : []);
  if (!rules) return { ...repository, rules, defaultCommit, entries };

  const folder = mkdtempSync(join(repository.folder, 'converting-'));
  const { objectFormat } = repository;
  writeGitFolder(folder, { borrow: [], objectFormat, head: 'ref: refs/heads/none', settings: GIT_CONFIG });
  writeFileSync(join(folder, 'info/attributes'), RESET_ATTRIBUTES + rules);
  const env = { GIT_DIR: folder, GIT_OBJECT_DIRECTORY: join(repository.folder, 'objects') };
  const redirect = (options?: GitOptions): GitOptions => ({ ...options, env: { ...env, ...options?.env } });
  const git: Git = {
    start: (args, options) => repository.git.start(args, redirect(options)),
    attempt: (args, options) => repository.git.attempt(args, redirect(options)),
    bytes: (args, options) => repository.git.bytes(args, redirect(options)),
    text: (args, options) => repository.git.text(args, redirect(options)),
  };
  return { ...repository, git, rules, defaultCommit, entries };
}
