import { setTimeout as sleep } from 'node:timers/promises';
import type { RunEvent } from '../engine/events.ts';
import type { RunJournal } from '../engine/journal.ts';
import { getNode, waitingGates } from '../engine/run.ts';
import { isLocalSubject } from '../engine/subject.ts';
import { messageOf } from '../errors.ts';
import type { Checkpointer } from './checkpoint.ts';
import { LEASE_MS } from './lease.ts';

/** Each look is a fetch. A stop must arrive within half a minute. */
const POLL_MS = 10_000;
const RENEW_MS = LEASE_MS / 3;
/** A quicker node is cheaper to run again after a crash than to save. */
const SLOW_MS = 20_000;
/** The job that brought one of these stays, and keeps asking GitHub, until it sees that it was taken in. */
const AWAITED: ReadonlySet<RunEvent['type']> = new Set([
  'gate_approved',
  'gate_rejected',
  'budget_limit_raised',
  'run_paused',
  'run_resumed',
]);

export interface Keeper {
  /** Resolves once a settled run may be published: a crash would then lose nothing that was paid for or asked. */
  secured(): Promise<void>;
  stop(): void;
}

/** Saves when it is worth a push, listens for other jobs, and says when people may be told more. */
export function keepSaved(
  journal: RunJournal,
  saves: Checkpointer,
  { show, hold }: { show(): void; hold(): void },
): Keeper {
  const { run } = journal;
  const isDue = (): boolean => saves.heldUntil() - Date.now() <= LEASE_MS - RENEW_MS;
  /** How many events must be saved before the run is published. */
  let wanted = 0;
  let saving: Promise<unknown> = Promise.resolve();
  let polling = false;
  let stopped = false;
  /** Settles when the latest gate or ceiling may be shown. */
  let securing: Promise<void> | undefined;

  function save(): Promise<void> {
    wanted = journal.events.length;
    // The nodes that end in this tick, or while a push is under way, share the next one.
    const done = Promise.all([saving, sleep(0)]).then(() =>
      stopped || saves.saved() >= wanted ? undefined : saves.save(),
    );
    saving = done.catch(() => {});
    return done;
  }

  /** Nobody is asked before the question is saved. GitHub dates a comment to the second, so nor within its second. */
  function secure(): void {
    hold();
    const openedAt = isLocalSubject(run.subject)
      ? 0
      : Math.max(0, ...waitingGates(run).map(({ gate }) => gate.openedAt));
    const secured = Promise.all([save(), sleep(Math.ceil(openedAt / 1000) * 1000 + 2 - Date.now())]).then(() => {
      if (securing !== secured) return;
      securing = undefined;
      show();
    });
    securing = secured;
    secured.catch(() => {});
  }

  function warn(error: unknown): void {
    if (!saves.lost.aborted && run.status === 'running')
      journal.append({ type: 'notice_added', message: messageOf(error) });
  }

  const unsubscribe = journal.subscribe((event: RunEvent) => {
    if (event.type === 'gate_opened' || event.type === 'budget_limit_reached') secure();
    if (AWAITED.has(event.type)) save().catch(warn);
    if (event.type === 'node_ended') {
      const { costUsd, durationMs } = getNode(run, event.node);
      if (costUsd > 0 || durationMs >= SLOW_MS) save().catch(warn);
    }
    if (!securing && event.type !== 'run_settled') show();
  });

  const timer = setInterval(() => {
    if (polling) return;
    polling = true;
    (isDue() ? saves.save() : saves.poll()).catch(warn).finally(() => {
      polling = false;
    });
  }, POLL_MS);

  return {
    async secured() {
      if (run.status === 'waiting') wanted = journal.events.length;
      await Promise.allSettled([saving, securing]);
      // A job that was stalled must learn whether the run is still its own before it speaks for it.
      if (saves.saved() < wanted || isDue()) await saves.save();
    },
    stop() {
      stopped = true;
      clearInterval(timer);
      unsubscribe();
    },
  };
}
