import type { OfferedPatch } from '../../engine/result.ts';
import { splitLines } from '../../text/lines.ts';
import { isVisibleInDiff } from '../../workspace/change.ts';
import type { Workspace } from '../../workspace/workspace.ts';

const MAX_SUGGESTIONS = 100;

/** The difference between the head and `tree` as something that a person can apply. */
export async function createOffer(workspace: Workspace, tree: string, reason: string): Promise<OfferedPatch> {
  const suggestions: OfferedPatch['suggestions'] = [];
  for (const { path, status, kind, hunks } of (await workspace.edits(tree)).files) {
    if (status !== 'modified' || kind !== 'text' || suggestions.length >= MAX_SUGGESTIONS) continue;
    const before = splitLines(await workspace.files(workspace.headTree).read(path));
    const after = splitLines(await workspace.files(tree).read(path));
    for (const { oldStart, oldCount, start, count } of hunks) {
      const added = after.slice(start - 1, start - 1 + count);
      // A suggestion replaces at least one line, so a pure insertion takes a neighbour along.
      const line = Math.max(1, oldStart);
      const neighbour = before.slice(line - 1, line);
      const lines = oldCount > 0 ? added : oldStart > 0 ? [...neighbour, ...added] : [...added, ...neighbour];
      if (lines.join('\n').length <= 4000)
        suggestions.push({ path, line, endLine: line + Math.max(0, oldCount - 1), lines });
    }
  }
  const { files } = await workspace.change(workspace.headTree);
  const placeable = suggestions.filter(({ path, line, endLine }) =>
    files.some((file) => file.path === path && isVisibleInDiff(file, line, endLine)),
  );
  return { patch: await workspace.patch(tree), reason, suggestions: placeable.slice(0, MAX_SUGGESTIONS) };
}
