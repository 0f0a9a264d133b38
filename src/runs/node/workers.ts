// A node with `parallel_options` runs as several workers. Either each worker gets a share of the changed files, or
// every worker does the same work as a replica. A final node then merges their results by union or by vote.

import { groupBy, sum } from '../../collections.ts';
import type { Finding } from '../../engine/findings/finding.ts';
import { type DiscardedFinding, failedResult, type NodeResult, skippedResult } from '../../engine/result.ts';
import { getNode, type NodeState, type Run } from '../../engine/run.ts';
import type { AnswerCache, FullNodeContext } from '../../nodes/node-context.ts';
import { formatFindingCounts } from '../../nodes/shared/findings.ts';
import { partitionKey } from '../../pipeline/plan/expand.ts';
import type { PlanWorker } from '../../pipeline/plan/plan.ts';
import { abbreviateList, pluralize } from '../../text/format.ts';
import type { ChangedFile } from '../../workspace/change.ts';

/**
 * A worker's findings do not count until they are merged. They are kept in `held` instead of `findings`, so that
 * reports and fixers do not see them. The field is stored, so it must keep its name.
 */
type WorkerResult = NodeResult & { held?: Finding[] };

export function toWorkerResult({ findings, ...result }: NodeResult): WorkerResult {
  return { ...result, held: findings };
}

/** Limits a context to one worker's share. `paths` lists the worker's files, and is undefined for a replica. */
export async function createWorkerContext(
  context: FullNodeContext,
  { by, index, count }: PlanWorker,
): Promise<{ context: FullNodeContext; paths?: string[] }> {
  const { workspace } = context;
  if (!by) {
    // Each replica has its own cache keys, because a replica that reused another's answer would only repeat its vote.
    const suffix = `.${index + 1}`;
    const cache: AnswerCache = {
      get: (key) => context.cache.get(key + suffix),
      set: (key, value) => context.cache.set(key + suffix, value),
    };
    return { context: { ...context, cache } };
  }
  const { files } = await workspace.change(context.tree);
  const partitions = groupBy(files, ({ path }) => partitionKey(path, by));
  const owners = assignPartitions(partitions, count);
  const isAssigned = ({ path }: { path: string }): boolean => (owners.get(partitionKey(path, by)) ?? 0) === index;
  const change: typeof workspace.change = async (tree) => {
    const whole = await workspace.change(tree);
    return { ...whole, files: whole.files.filter(isAssigned) };
  };
  const ancestors = context.ancestors.map((node) => {
    const { result } = node;
    return result?.findings ? { ...node, result: { ...result, findings: result.findings.filter(isAssigned) } } : node;
  });
  const paths = files.filter(isAssigned).map(({ path }) => path);
  return { context: { ...context, ancestors, workspace: { ...workspace, change } }, paths };
}

/**
 * Maps each partition to a worker's index. The largest partition goes first, to the worker with the least work so far.
 */
function assignPartitions(partitions: Map<string, ChangedFile[]>, workerCount: number): Map<string, number> {
  const sizeOf = (files: ChangedFile[]): number => sum(files.map((file) => file.additions + file.deletions + 1));
  const loads = Array.from({ length: workerCount }, () => 0);
  const owners = new Map<string, number>();
  for (const [key, files] of [...partitions].sort(([, a], [, b]) => sizeOf(b) - sizeOf(a))) {
    const leastLoad = Math.min(...loads);
    const owner = loads.indexOf(leastLoad);
    loads[owner] = leastLoad + sizeOf(files);
    owners.set(key, owner);
  }
  return owners;
}

/** A union fails if any worker failed. A vote needs most workers to succeed, and keeps what most of those found. */
export function mergeWorkers(run: Run, node: NodeState): NodeResult {
  const workers = node.dependsOn.map((id) => getNode(run, id));
  const failed = workers.filter(({ status }) => status === 'failed');
  // In an early attempt, a worker that has not ended takes part with what it has found so far.
  const succeeded = workers.filter(({ status }) => ['success', 'waiting', 'pending'].includes(status));
  if (failed.length + succeeded.length === 0) return skippedResult(workers[0]?.result?.summary ?? 'Nothing to do');

  const isVote = node.merge === 'vote' && succeeded.length * 2 > workers.length;
  const counted = isVote ? succeeded : workers;
  const findingsOf = ({ result }: NodeState) => (result as WorkerResult | undefined)?.held;
  const ballots = counted.map((worker) => findingsOf(worker) ?? []);
  const distinct: Finding[] = [];
  for (const ballot of ballots) distinct.push(...ballot.filter((finding) => !includesFinding(distinct, finding)));
  const findings: Finding[] = [];
  const discarded: DiscardedFinding[] = [];
  for (const finding of distinct) {
    const votes = ballots.filter((ballot) => includesFinding(ballot, finding)).length;
    if (!isVote || votes * 2 > ballots.length) findings.push(finding);
    else discarded.push({ ...finding, reason: `only ${votes} of ${ballots.length} workers found it` });
  }
  const answers = succeeded.map(({ result }) => result?.data ?? {});
  const assessments = counted.flatMap(({ result }) => result?.assessments ?? []);
  const merged = { findings, discarded, assessments, data: { ...mostCommon(answers), workers: answers } };

  const failures = `${abbreviateList(failed.map(({ id }) => id))} failed`;
  const { failure, log } = failed[0]?.result ?? {};
  if (failure && !isVote) {
    const allowsFix = failed.every(({ result }) => result?.allowsFix) || undefined;
    const message = `${failures}: ${failure.message}`;
    return failedResult({ kind: failure.kind, message }, { ...merged, log, allowsFix });
  }
  const what = succeeded.some(findingsOf) ? formatFindingCounts(findings) : 'Merged';
  const summary = `${what} ${isVote ? 'by a vote of' : 'from'} ${pluralize(succeeded.length, 'worker')}`;
  return { status: 'success', summary: failed.length > 0 ? `${summary}; ${failures}` : summary, ...merged };
}

/**
 * Two models rarely give one problem the same category, so findings without a rule also match if their lines overlap.
 */
function includesFinding(findings: Finding[], { fingerprint, rule, path, line, endLine }: Finding): boolean {
  const overlaps = (other: Finding) => other.path === path && other.line <= endLine && line <= other.endLine;
  return findings.some((other) => other.fingerprint === fingerprint || (!rule && !other.rule && overlaps(other)));
}

/** Returns the value that occurs most often. If there is a tie, it returns the first of them. */
function mostCommon<T>(values: T[]): T | undefined {
  const groups = [...groupBy(values, (value) => JSON.stringify(value)).values()];
  return groups.sort((a, b) => b.length - a.length)[0]?.[0];
}
