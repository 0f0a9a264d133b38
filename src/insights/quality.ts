// Quality is a score from 0 to 1 for how maintainers reacted to a node's findings and patches. It is unknown if they
// did not react, or if their reaction was ambiguous.

import { groupBy, unique } from '../collections.ts';
import { fingerprintsOf } from '../engine/findings/finding.ts';
import type { PostedFinding } from '../engine/findings/previous.ts';
import { compareWithPreviousFindings } from '../engine/findings/tracking.ts';
import { listNodes, type Run } from '../engine/run.ts';
import type { FindingOutcome, FindingRecord, InsightsData, NodeRecord, RunRecord } from './data.ts';
import { meanOfDefined } from './statistics.ts';

/** One reaction to a finding. */
export interface FindingFeedback {
  fingerprint: string;
  outcome: FindingOutcome;
}

const FINDING_SCORES: Record<FindingOutcome, number> = { fixed: 1, upvoted: 1, dismissed: 0, downvoted: 0 };

/** A patch that was rejected as unwanted may still have been correct, so it has no score. */
const PATCH_SCORES: Record<NonNullable<RunRecord['patch']>, number | undefined> = {
  approved: 1,
  unwanted: undefined,
  incomplete: 0.5,
  incorrect: 0,
  reverted: 0,
};

/** Returns the quality of one node, or of the whole run if no node is given. */
export function qualityOf(run: RunRecord, node?: NodeRecord): number | undefined {
  const scores = (node ? [node] : run.nodes).flatMap(({ patched, findings = [] }) => [
    patched && run.patch ? PATCH_SCORES[run.patch] : undefined,
    ...findings.map(({ reception }) => reception && FINDING_SCORES[reception]),
  ]);
  return meanOfDefined(scores);
}

export function wasAccepted({ reception }: FindingRecord): boolean {
  return reception === 'fixed' || reception === 'upvoted';
}

/** Whether a maintainer accepted one of the node's findings, or approved its patch. */
export function hasAcceptedResult(run: RunRecord, node: NodeRecord): boolean {
  return Boolean(node.findings?.some(wasAccepted) || (node.patched && run.patch === 'approved'));
}

/** Whether the node failed because of a problem of its own, and not because it found a problem in the pull request. */
export function hasMalfunctioned({ error }: NodeRecord): boolean {
  return error === 'timeout' || error === 'model_error' || error === 'internal';
}

/**
 * Maintainers also resolve the thread of a finding that they fixed, so resolving dismisses only an `unfixed` finding.
 */
export function feedbackFromThreads(threads: readonly PostedFinding[], unfixed: Set<string>): FindingFeedback[] {
  return threads.flatMap(({ fingerprint, reaction }): FindingFeedback | [] => {
    if (reaction?.kind === 'resolved') return unfixed.has(fingerprint) ? { fingerprint, outcome: 'dismissed' } : [];
    return reaction ? { fingerprint, outcome: reaction.kind === 'voted_up' ? 'upvoted' : 'downvoted' } : [];
  });
}

/** Returns what this run found out about the findings of earlier runs on its pull request. */
export function feedbackFromRun(run: Run): FindingFeedback[] {
  const unfixed = new Set(listNodes(run).flatMap(({ result }) => (result?.dismissed ?? []).flatMap(fingerprintsOf)));
  const { fixed } = compareWithPreviousFindings(run);
  const fromFixes = fixed.map(({ fingerprint }): FindingFeedback => ({ fingerprint, outcome: 'fixed' }));
  return [...fromFixes, ...feedbackFromThreads(run.earlier ?? [], unfixed)];
}

/** If several runs reported a finding, only the first gets the outcome. Reactions that disagree leave no outcome. */
export function recordFeedback({ runs }: InsightsData, subject: string, feedback: readonly FindingFeedback[]): void {
  const findings = runs
    .filter((run) => run.subject === subject)
    .flatMap((run) => run.nodes.flatMap((node) => node.findings ?? []));
  for (const [fingerprint, reactions] of groupBy(feedback, (reaction) => reaction.fingerprint)) {
    const occurrences = findings.filter((finding) => finding.fingerprint === fingerprint);
    const finding = occurrences.find(({ reception }) => reception) ?? occurrences[0];
    const isUnanimous = unique(reactions, ({ outcome }) => FINDING_SCORES[outcome]).length === 1;
    if (finding) finding.reception = isUnanimous ? reactions[0]?.outcome : undefined;
  }
}

/**
 * Returns the ids of the runs whose fix one of these commits reverts. A rebase changes the id of a fix's commit, so the
 * commit is also recognised by its `Sluice-Run` trailer.
 */
export function findRevertedRuns(
  { runs }: InsightsData,
  commits: readonly { id: string; message: string }[],
): string[] {
  const revertedIds = commits.flatMap(
    ({ message }) => /^This reverts commit ([0-9a-f]{40,64})/m.exec(message)?.[1] ?? [],
  );
  const revertedCommits = commits.filter(({ id }) => revertedIds.includes(id));
  const isReverted = ({ id, commit = '' }: RunRecord): boolean =>
    revertedIds.includes(commit) || revertedCommits.some(({ message }) => message.includes(`\nSluice-Run: ${id}`));
  return runs.filter((run) => run.commit && run.patch !== 'reverted' && isReverted(run)).map(({ id }) => id);
}
