// Checks compare their result with the result on another tree: the merge base, or the commit without Sluice's patch.

import { createHash } from 'node:crypto';
import type { NodeContext } from '../node-context.ts';

/** A tree to compare with. */
export interface BaselineTree {
  tree: string;
  /** Completes a sentence such as "it also fails …". */
  phrase: string;
}

/** Toolchains and registries change, so an old result says little about a new run. */
const REMEMBERED_MS = 3 * 24 * 60 * 60_000;
/** Results share their storage with answers that were paid for, and must not push those out. */
const MAX_REMEMBERED_BYTES = 60_000;

/** Undefined where there is no change to judge, as on the default branch. Every failure counts there. */
export function mergeBaseBaseline({ workspace, run }: NodeContext): BaselineTree | undefined {
  if (workspace.mergeBase === workspace.head) return undefined;
  return { tree: workspace.mergeBase, phrase: `on ${run.subject.baseBranch}` };
}

export function unpatchedBaseline({ workspace }: NodeContext): BaselineTree {
  return { tree: workspace.headTree, phrase: 'without the fix' };
}

/** A short id for any JSON value. Stored results hold these in place of text, which redaction could alter. */
export function keyOf(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 12);
}

/**
 * Computes a result for `tree`. The merge base's is kept with the pull request's state, so that the next push does not
 * repeat the work. `inputs` must hold the commands that produce it. A result that `isLasting` rejects is not kept.
 */
export async function cacheOnMergeBase<T>(
  { workspace, configuration, cache }: NodeContext,
  { tree, inputs, isLasting = () => true }: { tree: string; inputs: unknown; isLasting?(result: T): boolean },
  compute: () => Promise<T>,
): Promise<T> {
  if (tree !== workspace.mergeBase) return compute();
  const { setup, build, projects, sandbox } = configuration;
  const key = `base:${keyOf([tree, inputs, setup, build, projects, sandbox])}`;
  const known = cache.get(key) as { at: number; result: T } | undefined;
  if (known && Date.now() - known.at < REMEMBERED_MS) return known.result;
  const result = await compute();
  const entry = { at: Date.now(), result };
  if (isLasting(result) && JSON.stringify(entry).length <= MAX_REMEMBERED_BYTES) cache.set(key, entry);
  return result;
}

/** The items of `current` that `reference` does not have. An item that is there twice must be there twice in both. */
export function subtractByKey<T extends { key: string }>(
  current: readonly T[],
  reference: readonly { key: string }[],
): T[] {
  const left = new Map<string, number>();
  for (const { key } of reference) left.set(key, (left.get(key) ?? 0) + 1);
  return current.filter(({ key }) => {
    const available = left.get(key) ?? 0;
    left.set(key, available - 1);
    return available <= 0;
  });
}
