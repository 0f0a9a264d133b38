import { listNodes, type NodeState, type Run } from '../../engine/run.ts';
import { SluiceError } from '../../errors.ts';
import { abbreviateList } from '../../text/format.ts';
import { exportPatch, mergeTrees, restoreTree } from '../../workspace/patches.ts';
import type { Workspace } from '../../workspace/workspace.ts';

/** By the tree that each leads to from the head, in base64. */
export type StoredPatches = Record<string, string>;

/** The head with the ancestors' patches. Those of parallel branches meet here. */
export async function treeAfter(workspace: Workspace, ancestors: readonly NodeState[]): Promise<string> {
  let tree = workspace.headTree;
  const writers: string[] = [];
  for (const { id, result } of ancestors) {
    if (!result?.tree || !result.patch) continue;
    const joined = await mergeTrees(workspace.repository, { from: result.tree, to: result.patch.tree, onto: tree });
    if ('clashes' in joined) {
      const clash = `The patch of ${id} conflicts with that of ${abbreviateList(writers)} in ${abbreviateList(joined.clashes)}`;
      throw new SluiceError('conflict', `${clash}. Make one of them depend on the other.`);
    }
    tree = joined.tree;
    writers.push(id);
  }
  return tree;
}

/** The trees that a later job needs in order to go on with the run. */
export function treesToStore(run: Run): Set<string> {
  return new Set(
    listNodes(run).flatMap(({ result, progress }) =>
      result?.tree && result.patch ? [result.tree, result.patch.tree] : (progress?.tree ?? []),
    ),
  );
}

export async function storePatches(
  workspace: Workspace,
  patches: StoredPatches,
  trees: readonly string[],
): Promise<void> {
  for (const tree of trees.filter((candidate) => candidate !== workspace.headTree)) {
    patches[tree] ??= (await exportPatch(workspace.repository, workspace.headTree, tree)).toString('base64');
  }
}

export async function restoreTrees(workspace: Workspace, patches: StoredPatches): Promise<void> {
  for (const [tree, patch] of Object.entries(patches)) {
    await restoreTree(workspace.repository, workspace.headTree, tree, Buffer.from(patch, 'base64'));
  }
}
