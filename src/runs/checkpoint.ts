import { setTimeout as sleep } from 'node:timers/promises';
import type { SharedBudget } from '../engine/budget.ts';
import { exceedsLimit } from '../engine/budget-limit.ts';
import type { Decision } from '../engine/events.ts';
import type { RunJournal } from '../engine/journal.ts';
import { isFinalStatus, type Run } from '../engine/run.ts';
import { findPushedCommit } from '../engine/verdict.ts';
import { SluiceError } from '../errors.ts';
import { learnFromRun } from '../learning/run-hooks.ts';
import type { RunView } from '../report/view.ts';
import { archiveRun, latestRun, type StoredRun, type StoredState } from '../store/record.ts';
import { inTurns } from '../turns.ts';
import type { JobAnswerCache } from './answer-cache.ts';
import { mayStillSpend, type Room, roomsFor, shareFor } from './budget-limits.ts';
import { type ClaimedRun, renew, writeProgress } from './lease.ts';
import { type StoredPatches, treesToStore } from './node/patches.ts';
import type { JobContext } from './ports.ts';
import { type Company, companyOf } from './views.ts';

/** A held run's link to the store. Each exchange brings in what other jobs have decided meanwhile. */
export interface Checkpointer {
  share: SharedBudget;
  save(): Promise<void>;
  poll(): Promise<void>;
  /**
   * Saves and gives the run up. False if something arrived that this job must deal with first. Without the view that
   * was `published`, the run is given up whatever has arrived, for the next job to publish.
   */
  release(published?: RunView): Promise<boolean>;
  /** How many of the journal's events are saved. */
  saved(): number;
  /** When the lease that is saved runs out. */
  heldUntil(): number;
  /** Aborts when another job has taken the run over. */
  lost: AbortSignal;
  company(): Company;
}

const WAIT_FOR_OTHERS_MS = 2000;

/** What would let a held run begin is left for the next claim, which checks the other holds and counts the run. */
function forHolder({ inbox, admitted }: StoredRun): Decision[] {
  const end = admitted ? -1 : inbox.findIndex(({ type }) => type === 'budget_limit_raised' || type === 'run_resumed');
  return end === -1 ? inbox : inbox.slice(0, end);
}

/** No node of it can run again, so its patches are not needed. */
function isFinal(run: Run): boolean {
  return run.status === 'superseded' || (isFinalStatus(run.status) && !run.stop && findPushedCommit(run) !== undefined);
}

export function openSaves(
  job: JobContext,
  claim: ClaimedRun,
  { journal, patches, answers }: { journal: RunJournal; patches: StoredPatches; answers: JobAnswerCache },
): Checkpointer {
  const { store } = job.platform;
  const gates = job.project.configuration.cost_gates;
  const { run } = journal;
  const inTurn = inTurns();
  const lost = new AbortController();
  const costAtStart = run.costUsd;
  let upTo = run.costUsd + claim.reservedUsd;
  let saved = journal.events.length;
  /** How many decisions at the front of the stored inbox are in the journal already. */
  let taken = 0;
  let { company } = claim;
  let heldUntil = claim.stored.lease?.expiresAt ?? 0;

  function find({ record }: StoredState): StoredRun {
    const stored = record.runs.find((candidate) => candidate.lease?.token === claim.token);
    if (!stored) {
      lost.abort(new SluiceError('state', 'Another job has taken this run over.'));
      throw lost.signal.reason;
    }
    company = companyOf(record, stored);
    return stored;
  }

  function takeIn(stored: StoredRun): void {
    const inbox = forHolder(stored);
    for (const decision of inbox.slice(taken)) if (!isFinalStatus(run.status)) journal.append(decision);
    taken = inbox.length;
  }

  /** Saves the run, after `adjust` has had its say on the reservation. */
  function exchange<T>(
    message: string,
    adjust: (state: StoredState, stored: StoredRun, reserve: (usd: number) => void) => T,
  ): Promise<T> {
    return inTurn(async () => {
      const done = await store.update(`${message} ${run.plan.pipeline} run ${run.id}`, (state) => {
        const stored = find(state);
        const needed = isFinal(run) ? new Set() : treesToStore(run);
        writeProgress(state, stored, run, journal.events);
        stored.patches = Object.fromEntries(Object.entries(patches).filter(([tree]) => needed.has(tree)));
        stored.inbox = stored.inbox.slice(taken);
        state.record.answers = answers.mergeInto(state.record.answers);
        let promised = upTo;
        const reserve = (usd: number): void => {
          promised = run.costUsd + usd;
          // Less applies at once; more only when it is saved.
          upTo = Math.min(upTo, promised);
          renew(state, stored, { spentUsd: run.costUsd - costAtStart, reservedUsd: usd });
        };
        reserve(mayStillSpend(run) ? Math.max(0, upTo - run.costUsd) : 0);
        return { result: adjust(state, stored, reserve), stored, promised, events: journal.events.length };
      });
      [upTo, saved, taken] = [done.promised, done.events, 0];
      heldUntil = done.stored.lease?.expiresAt ?? 0;
      if (done.stored.lease) takeIn(done.stored);
      return done.result;
    });
  }

  const grow: SharedBudget['reserve'] = async (usd, { waitForOtherJobs, spareUsd, signal }) => {
    for (;;) {
      const full = await exchange('Reserve for', (state, _stored, reserve): (Room & { needed: number }) | undefined => {
        const needed = usd - run.costUsd;
        const share = shareFor(run, gates, roomsFor(state, gates, claim.token), needed, spareUsd);
        // Two jobs that each kept a share while waiting for the other's would wait for ever.
        if (typeof share === 'number' || waitForOtherJobs) reserve(typeof share === 'number' ? share : 0);
        return typeof share === 'number' ? undefined : { ...share, needed };
      });
      if (!full) return undefined;
      const { reserved, ...budgetLimit } = full;
      if (!waitForOtherJobs || exceedsLimit(full.used - reserved + full.needed, full.limit))
        return { ...budgetLimit, used: full.used - reserved };
      await untilRoom(full.needed, signal);
    }
  };

  /** Waits, without writing, until the share is there or can no longer come. */
  async function untilRoom(needed: number, signal: AbortSignal): Promise<void> {
    for (let waiting = true; waiting; ) {
      await sleep(WAIT_FOR_OTHERS_MS, undefined, { signal });
      const share = shareFor(run, gates, roomsFor(await store.read(), gates, claim.token), needed);
      waiting = typeof share !== 'number' && !exceedsLimit(share.used - share.reserved + needed, share.limit);
    }
  }

  return {
    share: { reservedUsd: () => upTo, reserve: grow },
    save: () => exchange('Save', () => {}),
    poll: () => inTurn(async () => takeIn(find(await store.read()))),
    release: (published) =>
      exchange('Finish a job on', (state, stored, reserve) => {
        const { record } = state;
        if (isFinalStatus(run.status)) stored.inbox = [];
        // The label that says so is shared, and this job may have set it by what another has since changed.
        const mislabelled = run.status !== 'waiting' && company.latest && published?.othersWait !== company.othersWait;
        const more = forHolder(stored).length > 0 || stored.unpublished === true || mislabelled;
        stored.unpublished = published ? undefined : true;
        if (more && published) return false;
        reserve(0);
        stored.lease = undefined;
        learnFromRun(job, state, journal);
        const latest = latestRun(record, run.plan.pipeline);
        if (latest && latest !== stored) {
          // This job may have edited the comment after the newer run did.
          latest.unpublished = true;
          if (isFinalStatus(run.status)) archiveRun(record, stored);
        }
        return true;
      }),
    saved: () => saved,
    heldUntil: () => heldUntil,
    lost: lost.signal,
    company: () => company,
  };
}
