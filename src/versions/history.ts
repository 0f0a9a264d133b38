// Reads the earlier versions of a pipeline from git, decides which of them a rollback may return to, and enforces
// `auto_rollback_on`.

import { planWithPlaceholders } from '../authoring/validate.ts';
import { unique } from '../collections.ts';
import type { Pipeline } from '../pipeline/pipeline.ts';
import { isSafeguard, type PlanNode } from '../pipeline/plan/plan.ts';
import { PIPELINES_FOLDER, type RepositoryConfig } from '../pipeline/repository-config.ts';
import type { Store } from '../store/store.ts';
import { hasWorked, type VersionRecord, versionsOf } from '../store/versions.ts';
import type { Git } from '../workspace/git.ts';

/** A pipeline's file as it was at some point in the repository's history. */
export interface PipelineVersion {
  pipeline: Pipeline;
  bytes: Buffer;
  /** The newest commit that gave the file this content. */
  commit: string;
  /** The time of that commit. */
  at: number;
}

const MAX_COMMITS = 50;
const FAULT_DESCRIPTIONS = { cost_exceeded: 'reached a budget limit', critical_failure: 'had a critical failure' };

/**
 * Newest first. It follows first parents only, because a version that existed only on a side branch was never in use.
 */
export async function readVersions(
  git: Git,
  tip: string,
  config: RepositoryConfig,
  name: string,
): Promise<PipelineVersion[]> {
  const paths = ['yml', 'yaml'].map((extension) => `${PIPELINES_FOLDER}/${name}.${extension}`);
  const format = ['--format=%x00%H %ct', '--name-only', '--no-renames', '--diff-filter=AM'];
  const log = await git.text(['log', '--first-parent', '-m', `-${MAX_COMMITS}`, ...format, tip, '--', ...paths]);
  const versions: PipelineVersion[] = [];
  for (const entry of log.split('\0')) {
    const [commit = '', seconds, path] = entry.trim().split(/\s+/);
    if (!path) continue;
    const bytes = await git.bytes(['cat-file', 'blob', `${commit}:${path}`]);
    versions.push({ pipeline: config.load({ path, bytes }), bytes, commit, at: Number(seconds) * 1000 });
  }
  return unique(versions, ({ pipeline }) => pipeline.digest);
}

/** Returns the newest version other than `current` that has run successfully, has no recorded fault, and is allowed. */
export function lastGoodVersion(
  config: RepositoryConfig,
  current: Pipeline,
  { versions, records }: { versions: readonly PipelineVersion[]; records: readonly VersionRecord[] },
): PipelineVersion | undefined {
  return versions.find(({ pipeline }) => {
    const ownRecords = records.filter(({ digest }) => digest === pipeline.digest);
    const isGood = ownRecords.some(hasWorked) && ownRecords.every(({ faults }) => faults.length === 0);
    return isGood && pipeline.digest !== current.digest && !rollbackRefusal(config, { current, versions }, pipeline);
  });
}

/**
 * Returns why `target` may not replace `current`, or undefined if it may. If `current` is invalid, `target` is compared
 * with the newest valid version instead.
 */
export function rollbackRefusal(
  config: RepositoryConfig,
  { current, versions }: { current: Pipeline; versions: readonly PipelineVersion[] },
  target: Pipeline,
): string | undefined {
  const planNodes = (pipeline: Pipeline): PlanNode[] | undefined => planWithPlaceholders(config, pipeline).plan?.nodes;
  const targetNodes = planNodes(target);
  if (!targetNodes) return 'it is not valid with the current configuration';
  let currentNodes = planNodes(current);
  for (const { pipeline } of versions) currentNodes ??= planNodes(pipeline);

  // The target keeps a node if it has that node, and cannot bypass it or can bypass it only in the same ways.
  const isKept = (node: PlanNode): boolean => {
    const counterpart = targetNodes.find(({ id, type }) => id === node.id && type === node.type);
    return counterpart !== undefined && [bypassKey(node), bypassKey({})].includes(bypassKey(counterpart));
  };
  const lost = currentNodes?.find((node) => isSafeguard(node) && !node.worker && !isKept(node));
  return lost && `it lacks "${lost.id}" or can skip it, and a rollback never removes a security, test or gate node`;
}

/** Two nodes have the same key if a run can skip them, or ignore their failure, in exactly the same cases. */
function bypassKey({ condition, stages = [], onFailure, fallbackFor }: Partial<PlanNode>): string {
  const stageConditions = stages.flatMap((stage) => stage.condition?.expression ?? []);
  return JSON.stringify([condition?.expression, stageConditions, onFailure === 'skip', fallbackFor]);
}

export function versionName({ version, digest }: Pipeline): string {
  return version ? `${version} (${digest.slice(0, 8)})` : digest.slice(0, 8);
}

interface RollbackContext {
  config: RepositoryConfig;
  store: Store;
  git: Git;
  /** Returns the commit that the configuration is read from, after fetching its recent history into `git`. */
  tip(): Promise<string | undefined>;
}

/**
 * Returns the pipeline, or its last good version if it has had a fault that `auto_rollback_on` lists. The stored
 * records only choose between versions that are in git, so someone who can edit the state branch cannot supply a
 * pipeline.
 */
export async function chooseVersionToRun(
  pipeline: Pipeline,
  { config, store, git, tip }: RollbackContext,
): Promise<Pipeline> {
  if (pipeline.autoRollbackOn.length === 0) return pipeline;
  const records = versionsOf((await store.read()).ledger, pipeline.name);
  const fault = records
    .find(({ digest }) => digest === pipeline.digest)
    ?.faults.find((kind) => pipeline.autoRollbackOn.includes(kind));
  if (!fault) return pipeline;

  const commit = await tip();
  const versions = commit ? await readVersions(git, commit, config, pipeline.name) : [];
  const good = lastGoodVersion(config, pipeline, { versions, records })?.pipeline;
  const cause = `Version ${versionName(pipeline)} of ${pipeline.name} ${FAULT_DESCRIPTIONS[fault]}`;
  const notice = good
    ? `${cause}, so runs are rolled back to ${versionName(good)} until the file changes.`
    : `${cause}, and is still used: no earlier version has run well and has all of its security, test and gate nodes.`;
  return { ...(good ?? pipeline), notices: [notice] };
}
