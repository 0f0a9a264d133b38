// What every event does first, whatever it asks for: no job watches a waiting run, so the next one to come by must.
import type { Stop } from '../engine/events.ts';
import { expiryOf } from '../engine/gate.ts';
import { hasEnded, isOver, nodeOf, type Run, waitingGates } from '../engine/run.ts';
import { isCurrent, type Subject } from '../engine/subject.ts';
import { pushedBy } from '../engine/verdict.ts';
import { latestRun, type State, type StoredRun, shrink } from '../store/record.ts';
import { shortCommit } from '../text/units.ts';
import type { Job } from './host.ts';
import { type Claim, claim, foreseen, isHeld, needsWork } from './leases.ts';

/** When a run began that may know a newer head than this job does. The job must then look again before it decides. */
export function newerRunAt({ subject, readAt }: Job, { record }: State): number | undefined {
  const starts = record.runs.flatMap(({ summary }) => (isCurrent(subject, summary.head) ? [] : summary.startedAt));
  return starts.some((at) => at >= readAt) ? Math.max(...starts) : undefined;
}

export function stopRun(stored: StoredRun, stop: Stop): void {
  const run = foreseen(stored);
  if (!isOver(run.status) && !run.stop) stored.inbox.push({ type: 'run_stopped', ...stop });
}

/** Supersedes runs on an old head, stops those of a closed pull request, and closes gates that have expired. */
export function noteWhatChanged({ subject }: Job, { record }: State): void {
  for (const stored of record.runs.filter(({ summary }) => !isOver(summary.status))) {
    const run = foreseen(stored);
    if (!subject.open) stopRun(stored, { status: 'cancelled', reason: 'The pull request was closed' });
    else if (!isOnHead(run, subject))
      stopRun(stored, { status: 'superseded', reason: `The head is now ${shortCommit(subject.head)}` });
    else
      for (const { id, gate } of waitingGates(run)) {
        if ((expiryOf(gate) ?? Number.POSITIVE_INFINITY) <= Date.now())
          stored.inbox.push({ type: 'gate_expired', node: id, digest: gate.digest });
      }
  }
}

/** A push that is under way finds out for itself whether the new head is its own. */
function isOnHead(run: Run, subject: Subject): boolean {
  return (
    isCurrent(subject, run.subject.head) ||
    pushedBy(run)?.commit === subject.head ||
    (run.push !== undefined && !hasEnded(nodeOf(run, run.push.node)))
  );
}

/** Claims each run that has something to do and nobody to do it, and shrinks those that are history. */
export function takeUp(job: Job, state: State): Claim[] {
  const { host, subject } = job;
  const { record } = state;
  const claims: Claim[] = [];
  for (const stored of record.runs.filter((candidate) => !isHeld(candidate, host))) {
    const isHistory = !subject.open || latestRun(record, stored.summary.pipeline) !== stored;
    if (!needsWork(stored)) {
      if (isHistory) shrink(record, stored);
    } else if (!host.brief || foreseen(stored).stop) {
      claims.push(claim(job, state, stored));
    }
  }
  if (!subject.open) record.answers = [];
  return claims;
}
