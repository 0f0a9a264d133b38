import { join } from 'node:path';
import type { Patch } from '../engine/patch.ts';
import type { CacheScope } from './cache/cache.ts';
import { type Change, readChange } from './change.ts';
import { type CheckoutPool, openCheckoutPool } from './checkout-pool.ts';
import type { CloneOrigin } from './clone/origin.ts';
import { describePatch } from './patches.ts';
import type { Repository } from './repository.ts';
import type { Sandbox } from './sandbox/sandbox.ts';
import { type TreeFiles, treeFiles } from './tree-files.ts';

/** The commits that a run is about, in a repository that holds them. */
export interface WorkspaceSource {
  repository: Repository;
  head: string;
  mergeBase: string;
  /** Brings as much of the head's history here as can be had. It may be large, so only call it when it is needed. */
  history(): Promise<GitHistory>;
  /** What checkouts are cloned from. Without it they have no branch, tags, attributes or submodules. */
  origin?: CloneOrigin;
}

export interface GitHistory {
  /** By name: the commit or tag object. */
  tags: Map<string, string>;
  /** The repository's page on the web, where that is known. */
  url?: string;
}

/** One job's view of the head and of the trees that nodes make from it. What is read once is remembered. */
export interface Workspace extends WorkspaceSource {
  headTree: string;
  checkouts: CheckoutPool;
  /** The names of the job's variables that commands do not receive, and that `sandbox.env` could pass to them. */
  withheldVariables(): Promise<string[]>;
  files(tree: string): TreeFiles;
  /** From the merge base to `tree`. */
  change(tree: string): Promise<Change>;
  /** From the head to `tree`. */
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
    files: byTree((tree) => treeFiles(repository, tree)),
    change: (tree) => readChange(repository.git, mergeBase, tree === headTree ? head : tree),
    edits: (tree) => readChange(repository.git, headTree, tree),
    patch: byTree((tree) => describePatch(repository, head, tree)),
  };
}

function byTree<T>(make: (tree: string) => T): (tree: string) => T {
  const made = new Map<string, T>();
  return (tree) => {
    const value = made.get(tree) ?? make(tree);
    made.set(tree, value);
    return value;
  };
}
