import type { OfferedPatch } from '../../engine/result.ts';
import { splitLines } from '../../text/lines.ts';
import { isVisibleInDiff } from '../../workspace/change.ts';
import type { Workspace } from '../../workspace/workspace.ts';
import { MAX_SUGGESTION_LENGTH } from '../shared/findings.ts';

const MAX_SUGGESTIONS = 100;

/** Turns a change that Sluice may not push into a patch and GitHub suggestions that a person can apply. */
export async function createOffer(workspace: Workspace, tree: string, reason: string): Promise<OfferedPatch> {
  const suggestions: OfferedPatch['suggestions'] = [];
  for (const { path, status, kind, hunks } of (await workspace.edits(tree)).files) {
    if (status !== 'modified' || kind !== 'text' || suggestions.length >= MAX_SUGGESTIONS) continue;
    const before = splitLines(await workspace.files(workspace.headTree).read(path));
    const after = splitLines(await workspace.files(tree).read(path));
    for (const { oldStart, oldCount, start, count } of hunks) {
      const line = Math.max(1, oldStart);
      const endLine = line + Math.max(0, oldCount - 1);
      const lines = after.slice(start - 1, start - 1 + count);
      // A suggestion must replace at least one line, so an insertion includes a neighbouring line.
      const neighbour = oldCount === 0 ? before.slice(line - 1, line) : [];
      if (oldStart > 0) lines.unshift(...neighbour);
      else lines.push(...neighbour);
      if (lines.join('\n').length <= MAX_SUGGESTION_LENGTH) suggestions.push({ path, line, endLine, lines });
    }
  }
  const { files } = await workspace.change(workspace.headTree);
  const inDiff = suggestions.filter(({ path, line, endLine }) =>
    files.some((file) => file.path === path && isVisibleInDiff(file, line, endLine)),
  );
  return { patch: await workspace.patch(tree), reason, suggestions: inDiff.slice(0, MAX_SUGGESTIONS) };
}
