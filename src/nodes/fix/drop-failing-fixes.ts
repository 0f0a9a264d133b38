// When a check passes on the pull request's commit but fails with Sluice's patch, this finds the fixes that cause the
// failure and removes them from the patch.

import { keptFixes } from '../../engine/fixes.ts';
import type { Patch } from '../../engine/patch.ts';
import type { DroppedFix, Fix, NodeOutcome } from '../../engine/result.ts';
import { pluralize } from '../../text/format.ts';
import { truncateStart } from '../../text/plain.ts';
import { mergeTrees } from '../../workspace/patches.ts';
import { openDraft } from '../../workspace/tree-files.ts';
import type { NodeContext } from '../node-context.ts';
import { bisect } from '../shared/bisect.ts';
import { paragraphs } from '../shared/prompt-parts.ts';
import { applyFixes } from './splices.ts';

export interface CheckFailure {
  /** A clause such as "2 tests failed". */
  detail: string;
  log?: string;
}

type TreeCheck = (tree: string) => Promise<CheckFailure | undefined>;

/** What remains of the patch, as fields of the node's result. */
interface ReducedPatch {
  patch: Patch;
  dropped: DroppedFix[];
  /** The output of a run that failed because of a dropped fix. */
  log?: string;
}

/**
 * Bisects the ancestors' fixes with at most `maxRuns` more runs of `check`, which returns undefined for a tree that
 * passes. The caller has already found that the head's tree passes and that the node's tree fails with `failure`. If a
 * model's fix is at fault, this returns a rewind so that the model can try once more. After that, the fix is dropped.
 * A repair is never dropped, because the head's tree fails without it.
 */
export async function dropFailingFixes(
  context: NodeContext,
  { failure, check, maxRuns }: { failure: CheckFailure; check: TreeCheck; maxRuns: number },
): Promise<ReducedPatch | Extract<NodeOutcome, { status: 'rewind' }>> {
  const { ancestors, workspace, node } = context;
  const failures = new Map<string, CheckFailure | undefined>();
  failures.set(workspace.headTree, undefined).set(context.tree, failure);
  const repairs = keptFixes(ancestors).filter((fix) => fix.repair);
  const others = keptFixes(ancestors).filter((fix) => !fix.repair);
  let keptTree = (await buildTreeWithFixes(context, repairs)) ?? workspace.headTree;
  async function testFixes(fixes: Fix[]): Promise<CheckFailure | undefined> {
    const tree = await buildTreeWithFixes(context, [...repairs, ...fixes]);
    if (!tree) return { detail: 'it builds on a fix that was dropped' };
    if (!failures.has(tree)) failures.set(tree, await check(tree));
    const result = failures.get(tree);
    if (!result) keptTree = tree;
    return result && { ...result, detail: `with it, ${result.detail}` };
  }
  // The first two entries of `failures` were known beforehand, so they do not count as runs.
  const { faulty, untried } = await bisect(others, testFixes, () => failures.size - 2 >= maxRuns);

  const modelFaults = faulty.filter(({ item }) => item.byModel);
  const fixersToRerun = ancestors.filter(
    ({ result, feedback }) =>
      modelFaults.some(({ item }) => result?.fixes?.includes(item)) && !feedback.some(({ from }) => from === node.id),
  );
  if (fixersToRerun.length > 0) {
    const explanations = modelFaults.map(({ item, evidence: { detail, log = '' } }) =>
      paragraphs(`The fix "${item.title}" broke a check: ${detail}.`, truncateStart(log, 3000)),
    );
    const attempt = `The whole attempt:\n${fixersToRerun[0]?.result?.patch?.preview.slice(0, 6000)}`;
    const feedback = paragraphs(...explanations.slice(0, 3), attempt);
    return { status: 'rewind', to: fixersToRerun.map(({ id }) => id), feedback };
  }

  const untriedReason = `with the whole patch, ${failure.detail}, and no test run was left to try this fix alone`;
  const drop = ({ id, title, paths }: Fix, reason: string): DroppedFix => ({ id, title, paths, reason });
  return {
    patch: await workspace.patch(keptTree),
    dropped: [
      ...faulty.map(({ item, evidence }) => drop(item, evidence.detail)),
      ...untried.map((fix) => drop(fix, untriedReason)),
    ],
    log: faulty.find(({ evidence }) => evidence.log)?.evidence.log ?? failure.log,
  };
}

/** Extends a check's summary, for example to "41 tests passed after dropping 1 fix". */
export function describeDropping(summary: string, { dropped }: ReducedPatch): string {
  return `${summary} after dropping ${pluralize(dropped.length, 'fix', 'fixes')}`;
}

/** Applies only the given fixes to the head's tree. Returns undefined if one of them needs a fix that is not given. */
async function buildTreeWithFixes({ ancestors, workspace }: NodeContext, fixes: Fix[]): Promise<string | undefined> {
  const { repository } = workspace;
  let tree = workspace.headTree;
  for (const { result } of ancestors) {
    const nodeFixes = result?.fixes?.filter((fix) => fixes.includes(fix)) ?? [];
    if (!result?.tree || !result.patch || nodeFixes.length === 0) continue;
    const draft = openDraft(repository, result.tree, () => undefined);
    const to = nodeFixes.every((fix) => fix.splices) ? await applyFixes(draft, nodeFixes) : result.patch.tree;
    const paths = new Set(nodeFixes.flatMap((fix) => fix.paths));
    const merged = await mergeTrees(repository, { from: result.tree, to, onto: tree, paths });
    if ('clashes' in merged) return undefined;
    tree = merged.tree;
  }
  return tree;
}
