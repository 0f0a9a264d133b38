// A node with `parallel_options` runs as several workers. Either each worker gets a share of the changed files, or
// every worker does the same work as a replica. A final node then merges their results by union or by vote.

import { groupBy, sum, unique } from '../../collections.ts';
import { type Finding, fingerprintsOf, type RawFinding } from '../../engine/findings/finding.ts';
import { type DiscardedFinding, failedResult, type NodeResult, skippedResult } from '../../engine/result.ts';
import { getNode, type NodeState, type Run, workerOwnerId } from '../../engine/run.ts';
import type { AnswerCache, FullNodeContext } from '../../nodes/node-context.ts';
import { summarizeFindings } from '../../nodes/shared/findings.ts';
import { partitionKey } from '../../pipeline/plan/expand.ts';
import type { PlanWorker } from '../../pipeline/plan/plan.ts';
import { abbreviateList, pluralize } from '../../text/format.ts';
import type { ChangedFile } from '../../workspace/change.ts';

/** The lists of findings, besides `findings`, that the merged result takes over from the workers. */
type OtherFindings = Pick<NodeResult, 'discarded' | 'uncertain' | 'dismissed' | 'suppressed'>;

/**
 * A worker's findings do not count until they are merged. They are kept in `held` and `heldOthers`, so that reports and
 * fixers do not see them. These fields are stored, so they must keep their names.
 */
type WorkerResult = NodeResult & { held?: Finding[]; heldOthers?: OtherFindings };

export function toWorkerResult(whole: NodeResult): WorkerResult {
  const { findings, discarded, uncertain, dismissed, suppressed, ...result } = whole;
  return { ...result, held: findings, heldOthers: { discarded, uncertain, dismissed, suppressed } };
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
    return { context: { ...context, cache, run: withOwnEarlierFindings(context, () => true) } };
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
  const run = withOwnEarlierFindings(context, isAssigned);
  return { context: { ...context, run, ancestors, workspace: { ...workspace, change } }, paths };
}

/**
 * Earlier runs credit a finding to the node that merged it. The returned view of the run credits the findings in the
 * worker's share to the worker, so that it recognizes them and says which of them are gone.
 */
function withOwnEarlierFindings({ run, node }: FullNodeContext, isAssigned: (place: { path: string }) => boolean): Run {
  const owner = workerOwnerId(node);
  const earlier = run.earlier?.map((finding) => {
    const { open } = finding;
    if (!open || !isAssigned(open)) return finding;
    const reportedBy = open.reportedBy.map((source) => (source.node === owner ? { ...source, node: node.id } : source));
    return { ...finding, open: { ...open, reportedBy } };
  });
  return { ...run, earlier };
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
  if (failed.length + succeeded.length === 0)
    return skippedResult(workers[0]?.result?.summary ?? 'Nothing to do', { cleared: mergeCleared(workers, false) });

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
  const others = mergeOtherFindings(workers, findings);
  const merged = {
    ...others,
    findings,
    discarded: [...discarded, ...others.discarded],
    cleared: isVote || failed.length === 0 ? mergeCleared(counted, isVote) : [],
    assessments,
    data: { ...mostCommon(answers), workers: answers },
  };

  const failures = `${abbreviateList(failed.map(({ id }) => id))} failed`;
  const { failure, log } = failed[0]?.result ?? {};
  if (failure && !isVote) {
    const allowsFix = failed.every(({ result }) => result?.allowsFix) || undefined;
    const message = `${failures}: ${failure.message}`;
    return failedResult({ kind: failure.kind, message }, { ...merged, log, allowsFix });
  }
  const what = succeeded.some(findingsOf) ? summarizeFindings(findings, others.suppressed) : 'Merged';
  const summary = `${what} ${isVote ? 'by a vote of' : 'from'} ${pluralize(succeeded.length, 'worker')}`;
  return { status: 'success', summary: failed.length > 0 ? `${summary}; ${failures}` : summary, ...merged };
}

/** Lists each finding once. One that the merged result reports is left out, even if another worker doubted it. */
function mergeOtherFindings(workers: NodeState[], reported: Finding[]): Required<OtherFindings> {
  const keyOf = ({ path, line, message }: RawFinding): string => `${path}\n${line}\n${message}`;
  const reportedKeys = new Set(reported.map(keyOf));
  const held = workers.map(({ result }) => (result as WorkerResult | undefined)?.heldOthers ?? {});
  const merge = <T extends RawFinding>(select: (lists: OtherFindings) => T[] | undefined): T[] =>
    unique(
      held.flatMap((lists) => select(lists) ?? []),
      keyOf,
    ).filter((finding) => !reportedKeys.has(keyOf(finding)));
  return {
    discarded: merge(({ discarded }) => discarded),
    uncertain: merge(({ uncertain }) => uncertain),
    dismissed: merge(({ dismissed }) => dismissed),
    suppressed: merge(({ suppressed }) => suppressed),
  };
}

/** In a vote, an earlier finding is gone if most workers say so. Otherwise one must say so, and none may still see it. */
function mergeCleared(workers: NodeState[], isVote: boolean): string[] {
  const results = workers.flatMap(({ result }): WorkerResult | [] => result ?? []);
  const cleared = results.flatMap((result) => unique(result.cleared ?? []));
  const stillSeen = results.flatMap(
    ({ held = [], heldOthers: { uncertain = [], dismissed = [], suppressed = [] } = {} }) =>
      [...held, ...uncertain, ...dismissed, ...suppressed].flatMap((finding) =>
        'fingerprint' in finding ? fingerprintsOf(finding) : [],
      ),
  );
  const hasMajority = (fingerprint: string): boolean =>
    cleared.filter((other) => other === fingerprint).length * 2 > workers.length;
  return unique(cleared).filter((fingerprint) =>
    isVote ? hasMajority(fingerprint) : !stillSeen.includes(fingerprint),
  );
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
