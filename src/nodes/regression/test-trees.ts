// Builds the git trees that have the pull request's tests and the merge base's source.

import { unique } from '../../collections.ts';
import { filterChanges } from '../../workspace/patches.ts';
import { openDraft } from '../../workspace/tree-files.ts';
import type { Workspace } from '../../workspace/workspace.ts';
import { belongsToTests, isManifest } from './file-kinds.ts';

/**
 * Returns the merge base with the pull request's tests, helpers and fixtures. If manifests changed, a second tree has
 * those too, for tests that need a new package. It comes second because updating a package may be the fix itself.
 */
export async function buildTreesWithOldSource({ repository, mergeBase, headTree }: Workspace): Promise<string[]> {
  const baseTree = await repository.git.text(['rev-parse', `${mergeBase}^{tree}`]);
  return unique([
    await filterChanges(repository, baseTree, headTree, belongsToTests),
    await filterChanges(repository, baseTree, headTree, (path) => belongsToTests(path) || isManifest(path)),
  ]);
}

/** Returns `tree` with these files deleted, or replaced by text that is a syntax error in any language. */
export async function spoilFiles(
  { repository }: Workspace,
  tree: string,
  paths: string[],
  how: 'delete' | 'break',
): Promise<string> {
  const draft = openDraft(repository, tree, () => undefined);
  await draft.write(new Map(paths.map((path) => [path, how === 'delete' ? null : Buffer.from(') syntax error (\n')])));
  return draft.tree();
}
