// Quality is a score from 0 to 1 for how maintainers reacted to a node's findings and patches. It is unknown if they
// did not react, or if their reaction was ambiguous.

import { groupBy, unique } from '../collections.ts';
import type { PostedFinding } from '../engine/findings/previous.ts';
import { compareWithPreviousFindings } from '../engine/findings/tracking.ts';
import type { Run } from '../engine/run.ts';
import type { FindingOutcome, FindingRecord, InsightsData, NodeRecord, RunRecord } from './data.ts';
import { judgementOf } from './rules/judgements.ts';
import { subjectName } from './run-records.ts';
import { meanOfDefined } from './statistics.ts';

/** One reaction to a finding. */
export interface FindingFeedback {
  fingerprint: string;
  outcome: FindingOutcome;
}

/** Resolving a thread is not a vote, so `dismissed` has no score. */
const FINDING_SCORES: Record<FindingOutcome, number | undefined> = {
  fixed: 1,
  upvoted: 1,
  dismissed: undefined,
  downvoted: 0,
};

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

/** A reply that objects to a finding counts like a 👎. Resolving a thread counts as nothing. */
export function feedbackFromThreads(threads: readonly PostedFinding[]): FindingFeedback[] {
  return threads.flatMap(({ fingerprint, reaction, vote, replies }): FindingFeedback | [] => {
    const withdrawnBy = reaction?.kind === 'withdrawn' ? reaction.by : undefined;
    const judgement = judgementOf({ thread: { readAt: 0, vote, replies }, withdrawnBy });
    return judgement ? { fingerprint, outcome: judgement.outcome === 'accepted' ? 'upvoted' : 'downvoted' } : [];
  });
}

/** Returns what this run found out about the findings on its pull request. `recordRunFindings` must have been called. */
export function feedbackFromRun(run: Run, { findings = [] }: InsightsData): FindingFeedback[] {
  const { fixed } = compareWithPreviousFindings(run);
  const rejected = findings.filter(({ subject, rejection }) => rejection && subject === subjectName(run.subject));
  return [
    ...fixed.map(({ fingerprint }): FindingFeedback => ({ fingerprint, outcome: 'fixed' })),
    ...rejected.map(({ fingerprint }): FindingFeedback => ({ fingerprint, outcome: 'downvoted' })),
    ...feedbackFromThreads(run.earlier ?? []),
  ];
}

/** Counts the accepted and the dismissed findings of each kind. The field names are those of `insights quality --json`. */
export function findingKindStats({ runs }: InsightsData): { kind: string; welcomed: number; dismissed: number }[] {
  const rated = runs
    .flatMap(({ nodes }) => nodes.flatMap(({ findings = [] }) => findings))
    .filter(({ kind, reception }) => kind && reception && FINDING_SCORES[reception] !== undefined);
  return [...groupBy(rated, ({ kind = '' }) => kind)]
    .sort(([a], [b]) => a.localeCompare(b, 'en'))
    .map(([kind, findings]) => {
      const welcomed = findings.filter(wasAccepted).length;
      return { kind, welcomed, dismissed: findings.length - welcomed };
    });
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
