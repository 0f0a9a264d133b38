import type { Fix } from '../../engine/result.ts';
import { mergeTrees } from '../../workspace/patches.ts';
import { openDraft } from '../../workspace/tree-files.ts';
import type { NodeContext } from '../node-context.ts';
import { splicedFiles } from './splices.ts';

/** The head with only these of the ancestors' fixes. Undefined if one of them builds on a fix that is missing. */
export async function treeWith(
  { ancestors, workspace }: NodeContext,
  fixes: readonly Fix[],
): Promise<string | undefined> {
  const { repository } = workspace;
  let tree = workspace.headTree;
  for (const { result } of ancestors) {
    const own = result?.fixes?.filter((fix) => fixes.includes(fix)) ?? [];
    if (!result?.tree || !result.patch || own.length === 0) continue;
    let to = result.patch.tree;
    if (own.every((fix) => fix.splices)) {
      const draft = openDraft(repository, result.tree, () => undefined);
      await draft.write(await splicedFiles(draft, own));
      to = draft.tree();
    }
    const moved = await mergeTrees(repository, {
      from: result.tree,
      to,
      onto: tree,
      paths: new Set(own.flatMap((fix) => fix.paths)),
    });
    if ('clashes' in moved) return undefined;
    tree = moved.tree;
  }
  return tree;
}
