// What every event does first, whatever it asks for: no job watches a waiting run, so the next one to come by must.
import type { RunStop } from '../engine/events.ts';
import { gateExpiryTime } from '../engine/gate.ts';
import { getNode, hasEnded, isFinalStatus, type Run, waitingGates } from '../engine/run.ts';
import { isCurrentHead, type RunSubject } from '../engine/subject.ts';
import { findPushedCommit } from '../engine/verdict.ts';
import { archiveRun, latestRun, type StoredRun, type StoredState } from '../store/record.ts';
import { shortCommit } from '../text/format.ts';
import { type ClaimedRun, claimRun, isLeased, needsWork, withPendingDecisions } from './lease.ts';
import type { JobContext } from './ports.ts';

/** When a run began that may know a newer head than this job does. The job must then look again before it decides. */
export function newerRunAt({ subject, readAt }: JobContext, { record }: StoredState): number | undefined {
  const starts = record.runs.flatMap(({ summary }) => (isCurrentHead(subject, summary.head) ? [] : summary.startedAt));
  return starts.some((at) => at >= readAt) ? Math.max(...starts) : undefined;
}

export function stopRun(stored: StoredRun, stop: RunStop): void {
  const run = withPendingDecisions(stored);
  if (!isFinalStatus(run.status) && !run.stop) stored.inbox.push({ type: 'run_stopped', ...stop });
}

/** Supersedes runs on an old head, stops those of a closed pull request, and closes gates that have expired. */
export function noteWhatChanged({ subject }: JobContext, { record }: StoredState): void {
  for (const stored of record.runs.filter(({ summary }) => !isFinalStatus(summary.status))) {
    const run = withPendingDecisions(stored);
    if (!subject.open) stopRun(stored, { status: 'cancelled', reason: 'The pull request was closed' });
    else if (!isOnHead(run, subject))
      stopRun(stored, { status: 'superseded', reason: `The head is now ${shortCommit(subject.head)}` });
    else
      for (const { id, gate } of waitingGates(run)) {
        if ((gateExpiryTime(gate) ?? Number.POSITIVE_INFINITY) <= Date.now())
          stored.inbox.push({ type: 'gate_expired', node: id, digest: gate.digest });
      }
  }
}

/** A push that is under way finds out for itself whether the new head is its own. */
function isOnHead(run: Run, subject: RunSubject): boolean {
  return (
    isCurrentHead(subject, run.subject.head) ||
    findPushedCommit(run)?.commit === subject.head ||
    (run.push !== undefined && !hasEnded(getNode(run, run.push.node)))
  );
}

/** Claims each run that has something to do and nobody to do it, and shrinks those that are history. */
export function takeUp(job: JobContext, state: StoredState): ClaimedRun[] {
  const { platform, subject } = job;
  const { record } = state;
  const claims: ClaimedRun[] = [];
  for (const stored of record.runs.filter((candidate) => !isLeased(candidate, platform))) {
    const isHistory = !subject.open || latestRun(record, stored.summary.pipeline) !== stored;
    if (!needsWork(stored)) {
      if (isHistory) archiveRun(record, stored);
    } else if (!job.recordOnly || withPendingDecisions(stored).stop) {
      claims.push(claimRun(job, state, stored));
    }
  }
  if (!subject.open) record.answers = [];
  return claims;
}
