// Tracks findings from one run of a pipeline to the next, so that reports can say which are new, fixed or dismissed.
import { truncateEnd } from '../../text/plain.ts';
import type { RunEvent } from '../events.ts';
import { findKeptFix } from '../fixes.ts';
import { replayEvents } from '../reducer.ts';
import { listNodes, type Run } from '../run.ts';
import { collectFindings, findPushedCommit, unmergedFindings } from '../verdict.ts';
import { type Finding, findingSources, fingerprintsOf } from './finding.ts';
import {
  type FindingOccurrence,
  type FindingReaction,
  findDismissal,
  type PostedFinding,
  type PreviousFinding,
} from './previous.ts';

/** A previous finding that was still open when the run started. */
export type TrackedFinding = PreviousFinding & { open: FindingOccurrence };

/** What happened to the previous findings that this run does not report. */
interface FindingChanges {
  /** Every engine that reported the finding has checked again and did not find it. */
  fixed: TrackedFinding[];
  dismissed: (TrackedFinding & { reaction: FindingReaction })[];
  /** The finding may still exist: the engine that reported it failed, was turned off, or did not see its file. */
  unchecked: TrackedFinding[];
}

/** Limits how many findings of earlier runs are stored in full with each run. The others keep only their identity. */
const MAX_TRACKED_FINDINGS = 500;

/** A report asks about every finding, so the fingerprints of each run's earlier findings are collected only once. */
const earlierFingerprints = new WeakMap<PreviousFinding[], Set<string>>();

/** Whether the finding was already reported on the pull request before this run. */
export function wasReportedBefore({ earlier }: Run, finding: Finding): boolean {
  if (!earlier) return false;
  const known =
    earlierFingerprints.get(earlier) ??
    new Set(earlier.flatMap((item) => [item.fingerprint, ...reportedFingerprints(item)]));
  earlierFingerprints.set(earlier, known);
  return fingerprintsOf(finding).some((fingerprint) => known.has(fingerprint));
}

export function compareWithPreviousFindings(run: Run): FindingChanges {
  const nodes = listNodes(run);
  const dismissedAgain = nodes.flatMap(
    ({ id, result }) => result?.dismissed?.map((finding) => toTrackedFinding(finding, () => [id])) ?? [],
  );
  const handled = new Set(unmergedFindings(nodes).flatMap(fingerprintsOf));
  const changes: FindingChanges = { fixed: [], dismissed: [], unchecked: [] };
  for (const item of [...dismissedAgain, ...openAtStart(run)]) {
    const fingerprints = reportedFingerprints(item);
    if (fingerprints.some((fingerprint) => handled.has(fingerprint))) continue;
    for (const fingerprint of fingerprints) handled.add(fingerprint);
    const sources = item.open.reportedBy.filter(({ node }) => run.nodes.has(node));
    if (sources.length === 0) continue;
    const reaction = findDismissal(run.earlier, fingerprints);
    const isGone = sources.every(({ node, fingerprint }) =>
      run.nodes.get(node)?.result?.cleared?.includes(fingerprint),
    );
    if (isGone) changes.fixed.push(item);
    else if (reaction) changes.dismissed.push({ ...item, reaction });
    else changes.unchecked.push(item);
  }
  return changes;
}

/** Returns the fingerprints of the findings that the head commit no longer has, or that the pushed commit fixes. */
export function fixedFingerprints(run: Run): Set<string> {
  const fixedInHead = compareWithPreviousFindings(run).fixed.flatMap(reportedFingerprints);
  return new Set([...fixedInHead, ...(findPushedCommit(run)?.fixed ?? [])]);
}

/** For a new run: combines the findings that the pipeline's last run left open with the state of the review threads. */
export function collectPreviousFindings(
  lastRun: readonly RunEvent[] | undefined,
  posted: readonly PostedFinding[],
): PreviousFinding[] | undefined {
  const previous = new Map<string, PreviousFinding>(posted.map((item) => [item.fingerprint, item]));
  for (const [index, { fingerprint, category, rule, open }] of (lastRun ? openAtEnd(lastRun) : []).entries()) {
    const details = index < MAX_TRACKED_FINDINGS ? open : undefined;
    previous.set(fingerprint, { ...previous.get(fingerprint), fingerprint, category, rule, open: details });
  }
  return previous.size > 0 ? [...previous.values()] : undefined;
}

function openAtStart({ earlier = [] }: Run): TrackedFinding[] {
  return earlier.filter((item): item is TrackedFinding => item.open !== undefined);
}

function openAtEnd(events: readonly RunEvent[]): TrackedFinding[] {
  const run = replayEvents(events);
  // If the run was superseded before it reported, nobody saw its findings, so they are still new for the next run.
  if (!events.some((event) => event.type === 'run_settled' && event.status !== 'superseded')) return openAtStart(run);
  const nodes = listNodes(run);
  const pushed = findPushedCommit(run);
  const fixed = new Set(pushed?.fixed);
  const reported = nodes.map(({ id, result }) => ({ id, found: new Set(result?.findings?.flatMap(fingerprintsOf)) }));
  const nodesThatFound = (fingerprint: string): string[] =>
    reported.filter(({ found }) => found.has(fingerprint)).map(({ id }) => id);
  const open = collectFindings(nodes).filter((finding) => !fixed.has(finding.fingerprint));
  const { dismissed, unchecked } = compareWithPreviousFindings(run);
  const attemptedBefore = openAtStart(run).filter((item) => item.open.fixAttempted);
  const track = (finding: Finding): TrackedFinding => {
    const tracked = toTrackedFinding(finding, nodesThatFound);
    const wasAttempted = attemptedBefore.some(({ fingerprint }) => fingerprint === finding.fingerprint);
    if (wasAttempted || (pushed && findKeptFix(run, finding.fingerprint))) tracked.open.fixAttempted = true;
    return tracked;
  };
  return [...open.map(track), ...dismissed, ...unchecked];
}

function toTrackedFinding(finding: Finding, nodesThatFound: (fingerprint: string) => string[]): TrackedFinding {
  const { category, rule, path, line, severity, title, message, source, inDiff } = finding;
  const reportedBy = findingSources(finding).flatMap(({ engine, fingerprint }) =>
    nodesThatFound(fingerprint).map((node) => ({ node, engine, fingerprint })),
  );
  const open = { path, line, severity, title, message: truncateEnd(message, 300), source, inDiff, reportedBy };
  return { fingerprint: finding.fingerprint, category, rule, open };
}

function reportedFingerprints({ open }: PreviousFinding): string[] {
  return open?.reportedBy.map(({ fingerprint }) => fingerprint) ?? [];
}
