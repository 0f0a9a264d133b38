// Turns a folder of files into what `actions/checkout` creates: a clone with history, a branch and submodules.

import { realpathSync } from 'node:fs';
import { join } from 'node:path';
import { lazy } from '../../async.ts';
import { getOrCreate, tryOr } from '../../collections.ts';
import { messageOf, SluiceError } from '../../errors.ts';
import { type Checkout, checkOutTree, listUntracked, readCheckoutFile, submoduleCheckout } from '../checkout.ts';
import { commitTree, readShallowCommits } from '../history.ts';
import type { Repository } from '../repository.ts';
import { listFolder } from '../sandbox/paths.ts';
import { readAttributes } from './attributes.ts';
import type { CheckoutRepository } from './checkout-repository.ts';
import { openCheckoutRepository } from './checkout-repository.ts';
import { KEPT_IN_GIT_FOLDER, writeCheckoutGitFolder } from './git-folder.ts';
import type { CloneOrigin, CloneRefs } from './origin.ts';
import { createSubmoduleFetcher, SUBMODULE_MODE, type Submodule } from './submodules.ts';

const ATTRIBUTES_DIFFER =
  "Line endings and encodings follow the default branch's .gitattributes, which differs from this commit's.";

interface FullClone {
  clone: CheckoutRepository;
  /** Fetches the history and the submodules of `tree`, unless they were fetched before. It changes no checkout. */
  fetch(tree: string): Promise<unknown>;
  /**
   * Adds `.git` and the submodules to a checkout of `tree`. No command may be running there. Returns the commit that is
   * checked out, and the object folders that commands must be able to read.
   */
  addGitFolders(checkout: Checkout, tree: string, commit: string): Promise<{ objectFolders: string[]; commit: string }>;
  /** Records which files set-up created in a checkout of `tree`, so that they are kept for later commands. */
  recordSetup(checkout: Checkout, tree: string): Promise<void>;
}

export async function openFullClone(options: {
  repository: Repository;
  head: string;
  origin?: CloneOrigin;
  notice(message: string): void;
}): Promise<FullClone> {
  const { repository, head, origin, notice } = options;
  const clone = await openCheckoutRepository(repository, await origin?.defaultCommit());
  const submodulesOf = origin
    ? createSubmoduleFetcher(clone, origin.submodules, notice)
    : async (): Promise<Submodule[]> => [];

  const fetchHistory = lazy(async (): Promise<CloneRefs> => {
    const partial = (): CloneRefs => ({ packed: '', shallow: readShallowCommits(repository) });
    const fetched = origin?.fetchAll().catch((error: unknown) => ({
      ...partial(),
      notice: `Commands see only recent commits, and no tags or other branches. ${messageOf(error)}`,
    }));
    const [refs, entries] = await Promise.all([fetched, clone.entries(head)]);
    if (refs?.notice) notice(refs.notice);
    const { rules, lfsPatterns } = await readAttributes(clone, entries);
    const patterns = lfsPatterns.slice(0, 5).join(', ');
    if (rules !== clone.rules) notice(ATTRIBUTES_DIFFER);
    if (patterns) notice(`Files in Git LFS (${patterns}) are pointers: commands do not see their content.`);
    return refs ?? partial();
  });

  const commits = new Map<string, Promise<string>>();

  return {
    clone,
    fetch: (tree: string) => Promise.all([fetchHistory(), submodulesOf(tree)]),
    async addGitFolders(checkout: Checkout, tree: string, parent: string) {
      const [refs, submodules, commit] = await Promise.all([
        fetchHistory(),
        submodulesOf(tree),
        getOrCreate(commits, `${parent} ${tree}`, () => commitForTree(repository, parent, tree)),
      ]);
      const branch = parent === head ? origin?.branch : origin?.baseBranch;
      await writeCheckoutGitFolder(checkout, { clone, commit, branch, url: origin?.url, refs, submodules });
      return { commit, objectFolders: [...clone.objectFolders, ...(await checkOutSubmodules(checkout, submodules))] };
    },
    async recordSetup(checkout: Checkout, tree: string): Promise<void> {
      const inGitFolder = KEPT_IN_GIT_FOLDER.filter((path) => listFolder(join(checkout.root, path)).length > 0);
      const inTree = await listSetupOutput(checkout, { clone, commit: tree, submodules: await submodulesOf(tree) });
      checkout.installed = new Set([...inTree, ...inGitFolder]);
      for (const path of ['config', 'info/exclude']) {
        const content = await readCheckoutFile(checkout, `.git/${path}`);
        if (content) checkout.gitSettings[path] = content;
      }
    },
  };
}

/** Commands see a patched tree as a commit on top of `parent`, as CI would see it after the push. */
async function commitForTree(repository: Repository, parent: string, tree: string): Promise<string> {
  const { git } = repository;
  const [treeId = '', parentTree] = (await git.text(['rev-parse', `${tree}^{tree}`, `${parent}^{tree}`])).split('\n');
  if (treeId === parentTree) return parent;
  const date = await git.text(['log', '-1', '--format=%cI', parent, '--']);
  const author = { name: 'Sluice', email: 'sluice@localhost' };
  return commitTree(repository, { tree: treeId, parent, message: "fix: apply Sluice's patch\n", author, date });
}

/** Returns the object folders of the submodules, including nested ones. */
async function checkOutSubmodules(parent: Checkout, submodules: Submodule[]): Promise<string[]> {
  const objectFolders: string[] = [];
  for (const submodule of submodules) {
    if (!isRealFolder(parent, submodule.path))
      throw new SluiceError('refused', `The submodule ${submodule.path} has been replaced by a link or a file.`);
    const checkout = submoduleCheckout(parent, submodule.path);
    await checkOutTree(submodule.clone, checkout, submodule.commit);
    await writeCheckoutGitFolder(checkout, submodule);
    objectFolders.push(...submodule.clone.objectFolders, ...(await checkOutSubmodules(checkout, submodule.submodules)));
  }
  return objectFolders;
}

/** Lists the topmost untracked paths, also inside submodules. A submodule that set-up cloned is listed as one path. */
async function listSetupOutput(
  checkout: Checkout,
  source: Pick<Submodule, 'clone' | 'commit' | 'submodules'>,
): Promise<string[]> {
  const { clone, commit, submodules } = source;
  const paths: string[] = await listUntracked(clone, checkout);
  for (const { path, mode } of await clone.entries(commit)) {
    if (mode !== SUBMODULE_MODE || !isRealFolder(checkout, path)) continue;
    const provided = submodules.find((submodule) => submodule.path === path);
    if (provided) {
      const output = await listSetupOutput(submoduleCheckout(checkout, path), provided);
      paths.push(...output.map((name) => `${path}/${name}`));
    } else if (listFolder(join(checkout.root, path)).length > 0) paths.push(path);
  }
  return paths;
}

/** Returns false if the path is missing, is not a folder, or goes through a link. */
function isRealFolder({ root }: Checkout, path: string): boolean {
  return tryOr(() => realpathSync(`${join(root, path)}/`) === join(realpathSync(root), path), false);
}
