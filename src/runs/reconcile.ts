// Brings the stored runs up to date with the pull request as it is now. No job watches a run while it waits, so every
// event does this first, whatever it asks for.

import { CLOSED_REASON } from '../engine/closed-run.ts';
import { gateExpiryTime } from '../engine/gate.ts';
import { getNode, hasEnded, isFinalStatus, type Run, waitingGates } from '../engine/run.ts';
import { isCurrentHead, type RunSubject } from '../engine/subject.ts';
import { findPushedCommit } from '../engine/verdict.ts';
import type { RunView } from '../report/view.ts';
import {
  archiveRun,
  isModelTask,
  latestRun,
  latestRuns,
  type StoredRun,
  type StoredState,
  type SubjectRecord,
} from '../store/record.ts';
import { shortCommit } from '../text/format.ts';
import { applyControlCommand } from './commands/control.ts';
import { type CommandRefusal, type Intent, isControlIntent } from './intent.ts';
import { isLeased } from './lease.ts';
import type { JobContext } from './ports.ts';
import { movePatchToHead } from './requests/move-patch.ts';
import {
  type ClaimedRun,
  claimRun,
  listTargetRuns,
  needsWork,
  requestStop,
  withPendingDecisions,
} from './stored-run.ts';
import { storedView } from './views.ts';

interface Reconciled {
  /** The runs that this job must now execute. */
  claims: ClaimedRun[];
  /** Set if the intent was a command that did nothing. */
  refusal?: CommandRefusal;
  /** True if work on a run that this job did not claim is still outstanding. */
  pending: boolean;
  /** Each pipeline's latest run, before any is executed. */
  latestViews: RunView[];
  /** True if a requested fix was pushed, and the job that pushed it has not started the pipelines on the new head. */
  lacksVerdict: boolean;
}

/** Makes one write to the store: it stops stale runs, records the intent's decision, and claims runs that have work. */
export function reconcileRuns(
  job: JobContext,
  intent: Intent,
  recordOnly: boolean,
): Promise<Reconciled | { newerRunAt: number }> {
  const { store, leaseOwner } = job.platform;
  return store.update(`Handle ${intent.type.replace('_', ' ')}`, (state) => {
    const { record } = state;
    const newerRunAt = findNewerRunStart(job, record);
    if (newerRunAt) return { newerRunAt };
    cancelStaleRuns(job, record);
    const refusal = isControlIntent(intent) ? applyControlCommand(job, state, intent) : undefined;
    const claims = claimRunnable(job, state, recordOnly);

    const unclaimed = record.runs.filter((stored) => !claims.some((claim) => claim.stored === stored));
    const isDecisionUnread = isControlIntent(intent) && !refusal && unclaimed.some(({ inbox }) => inbox.length > 0);
    const isWorkLeft = unclaimed.some((stored) => needsWork(stored) && !isLeased(stored, leaseOwner));
    const latestViews = latestRuns(record).map((stored) => storedView(job, record, stored));
    return {
      claims,
      refusal,
      pending: isDecisionUnread || isWorkLeft,
      latestViews,
      lacksVerdict: lacksVerdict(job, record),
    };
  });
}

/**
 * Returns the start time of a run on another head that started after this job read the pull request. That run may
 * know a newer head, so this job must read the pull request again before it decides anything.
 */
export function findNewerRunStart({ subject, readAt }: JobContext, record: SubjectRecord): number | undefined {
  const onOtherHeads = record.runs.filter(({ summary }) => !isCurrentHead(subject, summary.head));
  const lastStart = Math.max(0, ...onOtherHeads.map(({ summary }) => summary.startedAt));
  return lastStart >= readAt ? lastStart : undefined;
}

/** Cancels the runs of a closed pull request, supersedes runs on an old head, and closes gates that have expired. */
function cancelStaleRuns(job: JobContext, record: SubjectRecord): void {
  const { subject } = job;
  for (const stored of record.runs.filter(({ summary }) => !isFinalStatus(summary.status))) {
    // A model task ends soon, and its answer is already being paid for.
    if (isModelTask(stored)) continue;
    const run = withPendingDecisions(stored);
    if (!subject.open) {
      requestStop(stored, { status: 'cancelled', reason: CLOSED_REASON });
    } else if (!isOnCurrentHead(run, subject)) {
      // Once a push has been saved, it is known whether it made the new head, and so whether the patch can be moved.
      if (run.plan.request && listTargetRuns(record).some((other) => isPushing(other.run))) continue;
      const superseded = { status: 'superseded', reason: `The head is now ${shortCommit(subject.head)}` } as const;
      requestStop(stored, movePatchToHead(job, record, { stored, run }) ?? superseded);
    } else {
      for (const { id, gate } of waitingGates(run)) {
        const expiresAt = gateExpiryTime(gate) ?? Number.POSITIVE_INFINITY;
        if (expiresAt <= Date.now()) stored.inbox.push({ type: 'gate_expired', node: id, digest: gate.digest });
      }
    }
  }
}

function isOnCurrentHead(run: Run, subject: RunSubject): boolean {
  // A node that is pushing checks for itself whether the new head is its own commit.
  return isPushing(run) || isCurrentHead(subject, run.subject.head) || findPushedCommit(run)?.commit === subject.head;
}

function isPushing(run: Run): boolean {
  return run.push !== undefined && !hasEnded(getNode(run, run.push.node));
}

/** A finished request is kept while it is the newest run on the head, and while its commit is the head or is on top of it. */
function isRequestOver({ subject }: JobContext, record: SubjectRecord, stored: StoredRun): boolean {
  const run = withPendingDecisions(stored);
  if (!run.plan.request || !isFinalStatus(run.status)) return false;
  const pushed = findPushedCommit(run);
  if (pushed) return pushed.commit !== subject.head && run.subject.head !== subject.head;
  return run.subject.head !== subject.head || record.runs.at(-1) !== stored;
}

/** True if the head is the commit of a requested run, and no pipeline has a run on it. */
function lacksVerdict({ subject }: JobContext, record: SubjectRecord): boolean {
  const runs = listTargetRuns(record)
    .filter((target) => !isModelTask(target.stored))
    .map(({ run }) => run);
  const isRequestedCommit = runs.some((run) => run.plan.request && findPushedCommit(run)?.commit === subject.head);
  const isChecked = runs.some((run) => !run.plan.request && run.subject.head === subject.head);
  return subject.pull !== undefined && isRequestedCommit && !isChecked;
}

/**
 * Claims each run that has work to do and no job to do it, and archives the runs that are no longer needed. With
 * `recordOnly`, it claims only runs that are stopping, because those run no node.
 */
export function claimRunnable(job: JobContext, state: StoredState, recordOnly: boolean): ClaimedRun[] {
  const { platform, subject } = job;
  const { record } = state;
  const claims: ClaimedRun[] = [];
  for (const stored of record.runs.filter((run) => !isLeased(run, platform.leaseOwner))) {
    const { pipeline } = stored.summary;
    const isOutdated = !subject.open || latestRun(record, pipeline) !== stored || isRequestOver(job, record, stored);
    // The job that ran a model task has died. If the request is handled again, it starts a new task.
    if (isModelTask(stored) || (isOutdated && !needsWork(stored))) archiveRun(record, stored);
    else if (needsWork(stored) && (!recordOnly || withPendingDecisions(stored).stop))
      claims.push(claimRun(job, state, stored));
  }
  if (!subject.open) record.answers = [];
  return claims;
}
