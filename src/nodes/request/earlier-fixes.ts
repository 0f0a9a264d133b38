// Applies fixes that one node of another run has made. The other run may be on an earlier commit, and its other fixes may be
// left out, so each fix is merged into this node's tree.

import { Type } from '@sinclair/typebox';
import { type Fix, failedResult, skippedResult } from '../../engine/result.ts';
import { pluralize } from '../../text/format.ts';
import { filterChanges, mergeTrees, restoreTree } from '../../workspace/patches.ts';
import { defineNode } from '../define-node.ts';
import { applyFixes, diffAsSplices, readFixedFiles } from '../fix/splices.ts';
import type { EditContext, FixCandidate } from '../node-context.ts';
import { configKey } from '../shared/config-keys.ts';

/** What one node of another run changed. */
export interface EarlierWork {
  /** The commit of the other run. */
  head: string;
  /** The trees before and after the node. */
  from: string;
  to: string;
  /** The base64 patches that make those trees from `head`, by tree. The commit's own tree has none. */
  patches: Record<string, string>;
  /** The fixes to apply. */
  fixes: Fix[];
  /** The paths of the node's other fixes. */
  otherPaths: string[];
  /** A formatter made the fixes. It runs again later, so a fix that does not apply is not missed. */
  isFormatting: boolean;
}

export const earlierFixes = defineNode({
  name: 'EarlierFixes',
  description: 'Applies fixes that another run has made. It calls no model.',
  capabilities: ['read', 'edit'],
  role: () => 'fix',
  keys: { work: configKey(Type.Unsafe<EarlierWork>({}), undefined, 'The fixes, and the trees that they belong to.') },
  required: ['work'],
  async run(context) {
    const { work } = context.config;
    const { repository } = context.workspace;
    const headTree = await repository.git.text(['rev-parse', `${work.head}^{tree}`]);
    for (const [tree, patch] of Object.entries(work.patches))
      await restoreTree(repository, headTree, tree, Buffer.from(patch, 'base64'));

    const applicable: Fix[] = [];
    let edited = await mergeFixes(context, work, work.fixes);
    if (edited) applicable.push(...work.fixes);
    for (const fix of edited ? [] : work.fixes) {
      const merged = await mergeFixes(context, work, [...applicable, fix]);
      if (merged) {
        applicable.push(fix);
        edited = merged;
      } else if (!work.isFormatting) {
        if (context.run.plan.request?.selection)
          return failedResult({ kind: 'conflict', message: `The fix "${fix.title}" needs a fix that was not chosen` });
        context.reportSkipped(`The earlier fix "${fix.title}"`, 'it conflicts with another change to the same lines');
      }
    }
    if (!edited || edited === context.tree) return skippedResult('No earlier fix applies');
    const summary = `Applied ${pluralize(applicable.length, 'earlier fix', 'earlier fixes')}`;
    return { status: 'success', summary, edited, fixes: await adaptFixes(context, work, applicable) };
  },
});

/** Returns the node's tree with these fixes, or undefined if they conflict with it or cannot be separated from others. */
async function mergeFixes(context: EditContext, work: EarlierWork, fixes: Fix[]): Promise<string | undefined> {
  const to = await buildOriginalTree(context, work, fixes);
  const merged = to && (await mergeTrees(context.workspace.repository, { from: work.from, to, onto: context.tree }));
  return merged && 'tree' in merged ? merged.tree : undefined;
}

/** Returns the tree that the other run's node would have made with only these fixes. */
async function buildOriginalTree(context: EditContext, work: EarlierWork, fixes: Fix[]): Promise<string | undefined> {
  const { from, to } = work;
  const omitted = [...work.otherPaths, ...work.fixes.flatMap((fix) => (fixes.includes(fix) ? [] : fix.paths))];
  if (omitted.length === 0) return to;
  if (fixes.every((fix) => fix.splices)) return applyFixes(context.openDraft({ strict: false, tree: from }), fixes);
  const paths = new Set(fixes.flatMap((fix) => fix.paths));
  if (omitted.some((path) => paths.has(path))) return undefined;
  return filterChanges(context.workspace.repository, from, to, (path) => paths.has(path));
}

/**
 * A fix's splices are offsets into the files that its node read, so they are computed again where a file differs. `byModel`
 * is removed, because this node has no model that could try again.
 */
async function adaptFixes(context: EditContext, work: EarlierWork, fixes: Fix[]): Promise<FixCandidate[]> {
  const { workspace, files } = context;
  const [before, now] = await Promise.all([workspace.files(work.from).entries(), files.entries()]);
  const adapted: FixCandidate[] = [];
  for (const fix of fixes) {
    let { splices } = fix;
    if (splices && fix.paths.some((path) => before.get(path)?.object !== now.get(path)?.object)) {
      const alone = await mergeFixes(context, work, [fix]);
      splices = alone ? await diffAsSplices(files, workspace.files(alone), fix.paths) : undefined;
    }
    adapted.push({ ...fix, splices, byModel: undefined });
  }
  const splicesOverlap = await readFixedFiles(files, adapted).then(
    () => false,
    () => true,
  );
  return splicesOverlap ? adapted.map((fix) => ({ ...fix, splices: undefined })) : adapted;
}
