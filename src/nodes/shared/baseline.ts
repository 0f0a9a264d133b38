// A check decides whether a change made something worse by comparing its result with the result on a baseline tree.
// The baseline is the merge base for the pull request's commit, and the pull request's commit for Sluice's patch.

import { keptFixes } from '../../engine/fixes.ts';
import { findPushedCommit } from '../../engine/verdict.ts';
import { hashJson } from '../../hash.ts';
import { debug } from '../../log.ts';
import type { NodeContext } from '../node-context.ts';

export interface BaselineTree {
  tree: string;
  /** Names the baseline in a message, such as "on main" in "2 tests also fail on main". */
  phrase: string;
}

/** Cached results expire, because toolchains and registries change. */
const CACHE_LIFETIME_MS = 3 * 24 * 60 * 60_000;
/** The cache also stores model answers, which cost money. A large result must not evict them. */
const MAX_CACHED_BYTES = 60_000;

/** Returns undefined if there is no change to compare, as on the default branch. Every failure counts there. */
export function mergeBaseBaseline({ workspace, run }: NodeContext): BaselineTree | undefined {
  if (workspace.mergeBase === workspace.head) return undefined;
  return { tree: workspace.mergeBase, phrase: `on ${run.subject.baseBranch}` };
}

/**
 * Whether the node's tree has a patch that is not part of the pull request yet. A check must then also run on the pull
 * request's own commit. On the default branch there is no pull request, so this is false. It is also false for a migration
 * of a local branch that has no change.
 */
export function hasUnpushedPatch(context: NodeContext): boolean {
  const { tree, workspace, run } = context;
  const hasNoChange = run.subject.onDefaultBranch || (hasMigration(context) && !mergeBaseBaseline(context));
  return tree !== workspace.headTree && !findPushedCommit(run) && !hasNoChange;
}

export function hasMigration({ ancestors }: NodeContext): boolean {
  return keptFixes(ancestors).some(({ migration }) => migration);
}

/**
 * Calls `compute`, and caches the result if `tree` is the merge base, so that the next push does not repeat the work.
 * `inputs` must include the commands that produce the result. A result is not cached if `isCacheable` returns false.
 */
export async function cacheOnMergeBase<T>(
  { workspace, configuration, cache, run }: NodeContext,
  { tree, inputs, isCacheable = () => true }: { tree: string; inputs: unknown; isCacheable?(result: T): boolean },
  compute: () => Promise<T>,
): Promise<T> {
  if (tree !== workspace.mergeBase) return compute();
  const { setup, build, projects, sandbox } = configuration;
  // A failure without install scripts must not excuse the same failure in a run that has them.
  const prefix = run.subject.installScriptsOff ? 'base-without-scripts' : 'base';
  const key = `${prefix}:${hashJson([tree, inputs, setup, build, projects, sandbox], 12)}`;
  const cached = cache.get(key) as { at: number; result: T } | undefined;
  if (cached && Date.now() - cached.at < CACHE_LIFETIME_MS) {
    debug('decision', 'Reused a cached result from the merge base', { key });
    return cached.result;
  }
  const result = await compute();
  const entry = { at: Date.now(), result };
  if (isCacheable(result) && JSON.stringify(entry).length <= MAX_CACHED_BYTES) cache.set(key, entry);
  return result;
}
