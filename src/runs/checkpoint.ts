// Saves a run while a job executes it. Every save also renews the lease, and applies the decisions that other jobs
// have added to the run's inbox.

import pLimit from 'p-limit';
import type { Decision } from '../engine/events.ts';
import type { RunJournal } from '../engine/journal.ts';
import { isFinalStatus, type Run } from '../engine/run.ts';
import { isLocalSubject } from '../engine/subject.ts';
import { findPushedCommit } from '../engine/verdict.ts';
import type { StoredReplies, StoredRun, StoredState } from '../store/record.ts';
import type { Store } from '../store/store.ts';
import type { JobAnswerCache } from './answer-cache.ts';
import { mayStillSpend } from './budget-limits.ts';
import { type LeasedRun, type OwnLease, releaseLease, renewLease, trackLease } from './lease.ts';
import { type StoredPatches, treesToStore } from './node/patches.ts';
import { type ClaimedRun, saveProgress } from './stored-run.ts';
import type { SiblingRuns } from './views.ts';
import { siblingRunsOf } from './views.ts';

/** The parts of a run that a job changes in memory and saves. */
export interface LiveRun {
  journal: RunJournal;
  patches: StoredPatches;
  replies: StoredReplies;
  answers: JobAnswerCache;
}

/** One write to the store, in which the run has just been saved. It can still be changed. */
export interface Checkpoint {
  state: StoredState;
  stored: StoredRun;
  /** Sets how much the job may spend beyond the saved cost. */
  reserve(usd: number): void;
  releaseLease(): void;
}

export interface Checkpointer {
  lease: OwnLease;
  save(): Promise<void>;
  /** Saves the run, and makes `change` in the same write. As with `Store.update`, `change` may be called again. */
  commit<T>(action: string, change: (checkpoint: Checkpoint) => T): Promise<T>;
  /** Applies new decisions without writing anything. */
  poll(): Promise<void>;
  savedEventCount(): number;
  /** The run's total cost may reach this amount before more has to be reserved. */
  spendLimitUsd(): number;
  /** As of the last save or poll. */
  siblings(): SiblingRuns;
  /** The state as of the last save or poll, and how much the run has spent that this state does not include. */
  lastRead(): { state: StoredState; unsavedUsd: number };
}

/**
 * The decisions that the job with the lease may apply. A decision that would let a blocked run start is left for the
 * next `claimRun`, which checks the other limits and counts the run.
 */
export function applicableDecisions({ inbox, admitted }: StoredRun): Decision[] {
  const end = admitted ? -1 : inbox.findIndex(({ type }) => type === 'budget_limit_raised' || type === 'run_resumed');
  return end === -1 ? inbox : inbox.slice(0, end);
}

/** A run's patches are needed as long as one of its nodes can run again. A local fix is kept for `sluice fix` to build on. */
function neededPatches(run: Run, patches: StoredPatches): StoredPatches {
  const hasPushed = isFinalStatus(run.status) && !run.stop && findPushedCommit(run) !== undefined;
  if ((hasPushed && !isLocalSubject(run.subject)) || run.status === 'superseded') return {};
  const trees = treesToStore(run);
  return Object.fromEntries(Object.entries(patches).filter(([tree]) => trees.has(tree)));
}

/** Replies are needed as long as their node can continue. A cancelled run can be resumed. */
function neededReplies({ status }: Run, replies: StoredReplies): StoredReplies | undefined {
  const canContinue = !isFinalStatus(status) || status === 'cancelled';
  return canContinue && Object.keys(replies).length > 0 ? { ...replies } : undefined;
}

export function createCheckpointer(store: Store, claim: ClaimedRun, live: LiveRun): Checkpointer {
  const { journal, patches, replies, answers } = live;
  const { run } = journal;
  const lease = trackLease(claim.lease);
  const mutex = pLimit(1);
  const costAtStart = run.costUsd;
  let spendLimitUsd = run.costUsd + claim.lease.reservedUsd;
  let savedEventCount = journal.events.length;
  /** How many decisions at the front of the stored inbox are already in the journal. */
  let appliedCount = 0;
  let { siblings } = claim;
  let lastRead = { state: claim.state, stored: claim.stored };

  function findRun(state: StoredState): LeasedRun {
    const stored = lease.findRun(state);
    siblings = siblingRunsOf(state.record, stored);
    lastRead = { state, stored };
    return stored;
  }

  function applyDecisions(stored: StoredRun): void {
    const decisions = applicableDecisions(stored);
    for (const decision of decisions.slice(appliedCount)) if (!isFinalStatus(run.status)) journal.append(decision);
    appliedCount = decisions.length;
  }

  async function write<T>(action: string, change: (checkpoint: Checkpoint) => T): Promise<T> {
    // The callback runs again after a lost race, so it only changes the state. The variables above are updated afterwards.
    const saved = await store.update(`${action} ${run.plan.pipeline} run ${run.id}`, (state) => {
      const stored = findRun(state);
      saveProgress(state, stored, journal);
      stored.patches = neededPatches(run, patches);
      stored.replies = neededReplies(run, replies);
      stored.inbox = stored.inbox.slice(appliedCount);
      state.record.answers = answers.mergeInto(state.record.answers);

      const spentUsd = run.costUsd - costAtStart;
      let newLimitUsd = spendLimitUsd;
      const reserve = (reservedUsd: number): void => {
        newLimitUsd = run.costUsd + reservedUsd;
        // A lower limit applies at once. A higher limit applies only after this write has succeeded.
        spendLimitUsd = Math.min(spendLimitUsd, newLimitUsd);
        renewLease(state, stored.lease, { spentUsd, reservedUsd });
      };
      // Keep the unspent part of the reservation, unless no node can call a model any more.
      reserve(mayStillSpend(run) ? Math.max(0, spendLimitUsd - run.costUsd) : 0);
      const result = change({ state, stored, reserve, releaseLease: () => releaseLease(state, stored, spentUsd) });
      return { result, stored: stored as StoredRun, newLimitUsd, eventCount: journal.events.length };
    });

    // The write succeeded. It removed the applied decisions from the inbox, so the remaining decisions are new.
    spendLimitUsd = saved.stored.lease ? saved.newLimitUsd : 0;
    savedEventCount = saved.eventCount;
    appliedCount = 0;
    if (saved.stored.lease) {
      lease.noteRenewal(saved.stored.lease);
      applyDecisions(saved.stored);
    }
    return saved.result;
  }

  return {
    lease,
    save: () => mutex(() => write('Save', () => {})),
    commit: (action, change) => mutex(() => write(action, change)),
    poll: () => mutex(async () => applyDecisions(findRun(await store.read()))),
    savedEventCount: () => savedEventCount,
    spendLimitUsd: () => spendLimitUsd,
    siblings: () => siblings,
    lastRead: () => ({
      state: lastRead.state,
      unsavedUsd: run.costUsd + run.lostUsd - lastRead.stored.summary.spentUsd,
    }),
  };
}
