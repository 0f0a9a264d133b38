// Nodes pass their edits to each other as git trees. A tree exists only in one job's repository, so each tree that a
// later job needs is stored with the run, as a patch against the head commit.

import { listNodes, type NodeState, type Run } from '../../engine/run.ts';
import { SluiceError } from '../../errors.ts';
import { abbreviateList } from '../../text/format.ts';
import { exportPatch, mergeTrees, restoreTree } from '../../workspace/patches.ts';
import type { Workspace } from '../../workspace/workspace.ts';

/** Maps a tree's id to the base64 patch that produces the tree from the head commit. */
export type StoredPatches = Record<string, string>;

/** Returns the head's tree with all ancestors' patches applied. Throws if the patches of parallel nodes conflict. */
export async function applyAncestorPatches(workspace: Workspace, ancestors: readonly NodeState[]): Promise<string> {
  let tree = workspace.headTree;
  const applied: string[] = [];
  for (const { id, result } of ancestors) {
    if (!result?.tree || !result.patch) continue;
    const merged = await mergeTrees(workspace.repository, { from: result.tree, to: result.patch.tree, onto: tree });
    if ('clashes' in merged) {
      const message = `The patch of ${id} conflicts with that of ${abbreviateList(applied)} in ${abbreviateList(merged.clashes)}. Make one of them depend on the other.`;
      throw new SluiceError('conflict', message);
    }
    tree = merged.tree;
    applied.push(id);
  }
  return tree;
}

/** Returns the trees that a later job needs to resume the run. */
export function treesToStore(run: Run): Set<string> {
  return new Set(
    listNodes(run).flatMap(({ result, progress }) =>
      result?.tree && result.patch ? [result.tree, result.patch.tree] : (progress?.tree ?? []),
    ),
  );
}

export async function storePatches(
  { repository, headTree }: Workspace,
  patches: StoredPatches,
  trees: string[],
): Promise<void> {
  for (const tree of trees) {
    if (tree !== headTree) patches[tree] ??= (await exportPatch(repository, headTree, tree)).toString('base64');
  }
}

export async function restorePatchedTrees({ repository, headTree }: Workspace, patches: StoredPatches): Promise<void> {
  for (const [tree, patch] of Object.entries(patches)) {
    await restoreTree(repository, headTree, tree, Buffer.from(patch, 'base64'));
  }
}
