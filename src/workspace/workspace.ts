import { join } from 'node:path';
import { memoize } from '../collections.ts';
import type { Patch } from '../engine/patch.ts';
import type { CacheScope } from './cache/cache.ts';
import { type Change, readChange } from './change.ts';
import { type CheckoutPool, openCheckoutPool } from './checkout-pool.ts';
import type { CloneOrigin } from './clone/origin.ts';
import { describePatch } from './patches.ts';
import type { Repository } from './repository.ts';
import type { Sandbox } from './sandbox/sandbox.ts';
import { type TreeFiles, treeFiles } from './tree-files.ts';

/** The commits that a run works on, and a repository that contains them. */
export interface WorkspaceSource {
  repository: Repository;
  head: string;
  mergeBase: string;
  /** Fetches as much of the head's history as possible. This can be slow, so call it only when it is needed. */
  history(): Promise<GitHistory>;
  /** The repository that checkouts are cloned from. Without it they have no branch, tags, attributes or submodules. */
  origin?: CloneOrigin;
}

/** What is known about a repository once its history has been fetched. */
export interface GitHistory {
  /** The id of each tag's commit or tag object, by the tag's name. */
  tags: Map<string, string>;
  /** The repository's web page, if it is known. */
  url?: string;
}

/** Gives one job access to the head and to the trees that nodes make from it. Results are cached. */
export interface Workspace extends WorkspaceSource {
  headTree: string;
  checkouts: CheckoutPool;
  /** Lists the job's variables that commands do not receive, but that `sandbox.env` could pass to them. */
  withheldVariables(): Promise<string[]>;
  /** Whether commands that run at the same time can reach each other's ports, and the same services. */
  commandsShareNetwork(): Promise<boolean>;
  files(tree: string): TreeFiles;
  /** Returns the difference between the merge base and `tree`. */
  change(tree: string): Promise<Change>;
  /** Returns the difference between the head and `tree`. */
  edits(tree: string): Promise<Change>;
  patch(tree: string): Promise<Patch>;
}

export async function openWorkspace(
  source: WorkspaceSource,
  folder: string,
  sandbox: () => Promise<Sandbox>,
  options: { cache?: CacheScope; notice?(message: string): void } = {},
): Promise<Workspace> {
  const { repository, head, mergeBase, origin } = source;
  const headTree = await repository.git.text(['rev-parse', `${head}^{tree}`]);
  return {
    ...source,
    headTree,
    checkouts: openCheckoutPool({ repository, head, parent: join(folder, 'folders'), sandbox, origin, ...options }),
    withheldVariables: async () => (await sandbox()).withheldVariables,
    commandsShareNetwork: async () => !(await sandbox()).isolatesNetwork,
    files: memoize((tree) => treeFiles(repository, tree)),
    change: (tree) => readChange(repository.git, mergeBase, tree === headTree ? head : tree),
    edits: (tree) => readChange(repository.git, headTree, tree),
    patch: memoize((tree) => describePatch(repository, head, tree)),
  };
}
