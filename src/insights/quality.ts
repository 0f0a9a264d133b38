// Quality is what people did with a node's work. Where they did nothing, or nothing plain, it is unknown.
import type { PostedFinding } from '../engine/findings/previous.ts';
import type { FindingOutcome, FindingRecord, InsightsData, NodeRecord, RunRecord } from './data.ts';
import { average } from './statistics.ts';

/** One thing that people did with a finding. */
export interface FindingFeedback {
  fingerprint: string;
  reception: FindingOutcome;
}

const SCORES: Record<FindingOutcome, number> = { fixed: 1, upvoted: 1, dismissed: 0, downvoted: 0 };

/** A patch that was merely unwanted may have been sound. */
const PATCH_SCORES: Record<NonNullable<RunRecord['patch']>, number | undefined> = {
  approved: 1,
  unwanted: undefined,
  incomplete: 0.5,
  incorrect: 0,
  reverted: 0,
};

function scoresOf(run: RunRecord, node: NodeRecord): (number | undefined)[] {
  const patch = node.patched && run.patch ? [PATCH_SCORES[run.patch]] : [];
  return [...patch, ...(node.findings ?? []).map(({ reception }) => reception && SCORES[reception])];
}

/** From 0 to 1, of one node or of the whole run. */
export function qualityOf(run: RunRecord, node?: NodeRecord): number | undefined {
  return average((node ? [node] : run.nodes).flatMap((each) => scoresOf(run, each)));
}

export function wasAccepted({ reception }: FindingRecord): boolean {
  return reception !== undefined && SCORES[reception] === 1;
}

/** It failed for a reason of its own, and not because it found the change at fault. */
export function hasMalfunctioned({ error }: NodeRecord): boolean {
  return error === 'timeout' || error === 'model_error' || error === 'internal';
}

/** People resolve the thread of a fixed finding too, so that counts as a dismissal only while the finding `stands`. */
export function feedbackFromThreads(threads: readonly PostedFinding[], stands: ReadonlySet<string>): FindingFeedback[] {
  return threads.flatMap(({ fingerprint, reaction }): FindingFeedback[] => {
    if (reaction?.kind === 'resolved') return stands.has(fingerprint) ? [{ fingerprint, reception: 'dismissed' }] : [];
    return reaction ? [{ fingerprint, reception: reaction.kind === 'voted_up' ? 'upvoted' : 'downvoted' }] : [];
  });
}

/** A finding that several runs repeat is credited once, to the first. Signals that disagree cancel out. */
export function recordFeedback({ runs }: InsightsData, subject: string, signals: readonly FindingFeedback[]): void {
  const findings = runs
    .filter((run) => run.subject === subject)
    .flatMap((run) => run.nodes.flatMap((node) => node.findings ?? []));
  for (const fingerprint of new Set(signals.map((signal) => signal.fingerprint))) {
    const receptions = signals.filter((each) => each.fingerprint === fingerprint).map((each) => each.reception);
    const same = findings.filter((finding) => finding.fingerprint === fingerprint);
    const finding = same.find(({ reception }) => reception) ?? same[0];
    const agreed = new Set(receptions.map((reception) => SCORES[reception])).size === 1;
    if (finding) finding.reception = agreed ? receptions[0] : undefined;
  }
}

export function takeReverts({ runs }: InsightsData, ids: readonly string[]): void {
  for (const run of runs) if (ids.includes(run.id)) run.patch = 'reverted';
}

/** The runs whose fix one of these commits reverts. A rebase changes a commit's id, and keeps its trailer. */
export function findRevertedRuns(
  { runs }: InsightsData,
  commits: readonly { id: string; message: string }[],
): string[] {
  const undone = commits.flatMap(({ message }) => /^This reverts commit ([0-9a-f]{40,64})/m.exec(message)?.[1] ?? []);
  const messages = commits.filter(({ id }) => undone.includes(id)).map(({ message }) => message);
  const isUndone = ({ id, commit = '' }: RunRecord): boolean =>
    undone.includes(commit) || messages.some((message) => message.includes(`\nSluice-Run: ${id}`));
  return runs.filter((run) => run.commit && run.patch !== 'reverted' && isUndone(run)).map(({ id }) => id);
}
