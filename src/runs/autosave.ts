// Decides when a run is saved and when its progress is shown, and renews its lease on a timer. Every save is a git
// push, so a run is saved only when a crash would otherwise lose money, much time or a person's decision.

import { setTimeout as sleep } from 'node:timers/promises';
import type { RunEvent } from '../engine/events.ts';
import type { RunJournal } from '../engine/journal.ts';
import { getNode, waitingGates } from '../engine/run.ts';
import { isLocalSubject } from '../engine/subject.ts';
import { messageOf } from '../errors.ts';
import { debugError } from '../log.ts';
import type { Checkpointer } from './checkpoint.ts';

/** Each poll is a git fetch. This interval lets a `stop` take effect within half a minute. */
const HEARTBEAT_MS = 10_000;
/** Running a quicker node again after a crash costs less than saving its result. */
const SLOW_NODE_MS = 20_000;
/** A slow node is often the last one that does any work. If the run ends within this time, its last save is enough. */
const SLOW_NODE_SAVE_DELAY_MS = 2000;
/** The job that recorded one of these decisions keeps polling GitHub until it sees that the decision was applied. */
const AWAITED_DECISIONS: ReadonlySet<RunEvent['type']> = new Set([
  'gate_approved',
  'gate_rejected',
  'finding_withdrawn',
  'budget_limit_raised',
  'run_paused',
  'run_resumed',
]);

interface Autosave {
  /** Saves whatever must be saved before the final report is published. */
  flush(): Promise<void>;
  stop(): void;
}

export function startAutosave(
  journal: RunJournal,
  checkpointer: Checkpointer,
  progress: { show(): void; pause(): void },
): Autosave {
  const { run } = journal;
  const { lease } = checkpointer;
  /** How many events must be saved before the final report is published. */
  let requiredEventCount = 0;
  let lastSave: Promise<unknown> = Promise.resolve();
  /** Set while a gate or a budget stop is being saved. No progress is shown during that time. */
  let savingWait: Promise<void> | undefined;
  let delayedSave: NodeJS.Timeout | undefined;
  let isPolling = false;
  let isStopped = false;
  const hasUnsavedEvents = (): boolean => checkpointer.savedEventCount() < requiredEventCount;

  function saveSoon(): Promise<void> {
    requiredEventCount = journal.events.length;
    // Nodes that end in the same tick, or during another push, share one push.
    const save = Promise.all([lastSave, sleep(0)]).then(() =>
      !isStopped && hasUnsavedEvents() ? checkpointer.save() : undefined,
    );
    lastSave = save.catch(() => {});
    return save;
  }

  /**
   * Saves a gate or a budget stop before showing it, then waits for the next whole second. GitHub rounds comment
   * times down, so a quick approval would otherwise look older than the gate.
   */
  function saveBeforeAsking(): void {
    progress.pause();
    const openTimes = isLocalSubject(run.subject) ? [] : waitingGates(run).map(({ gate }) => gate.openedAt);
    const nextSecond = Math.ceil(Math.max(0, ...openTimes) / 1000) * 1000;
    const saved = Promise.all([saveSoon(), sleep(Math.max(0, nextSecond + 2 - Date.now()))]).then(() => {
      if (savingWait !== saved) return;
      savingWait = undefined;
      progress.show();
    });
    savingWait = saved;
    // If the save fails, `flush` tries it again and reports the error.
    saved.catch(() => {});
  }

  function saveUnlessRunEnds(): void {
    const eventCount = journal.events.length;
    clearTimeout(delayedSave);
    delayedSave = setTimeout(() => {
      if (run.status === 'running' && checkpointer.savedEventCount() < eventCount) saveSoon().catch(addNotice);
    }, SLOW_NODE_SAVE_DELAY_MS);
  }

  function addNotice(error: unknown): void {
    debugError(`saving run ${run.id}`, error);
    if (!lease.lost.aborted && run.status === 'running')
      journal.append({ type: 'notice_added', message: messageOf(error) });
  }

  const unsubscribe = journal.subscribe((event) => {
    if (event.type === 'gate_opened' || event.type === 'budget_limit_reached') saveBeforeAsking();
    const ended = event.type === 'node_ended' ? getNode(run, event.node) : undefined;
    if (AWAITED_DECISIONS.has(event.type) || ended?.costUsd) saveSoon().catch(addNotice);
    else if (ended && ended.durationMs >= SLOW_NODE_MS) saveUnlessRunEnds();
    if (!savingWait && event.type !== 'run_settled') progress.show();
  });

  const heartbeat = setInterval(async () => {
    if (isPolling) return;
    isPolling = true;
    await (lease.isRenewalDue() ? checkpointer.save() : checkpointer.poll()).catch(addNotice);
    isPolling = false;
  }, HEARTBEAT_MS);

  return {
    async flush() {
      if (run.status === 'waiting') requiredEventCount = journal.events.length;
      await Promise.allSettled([lastSave, savingWait]);
      // A job that was suspended for a while may have lost its lease. It must find that out before it publishes.
      if (hasUnsavedEvents() || lease.isRenewalDue()) await checkpointer.save();
    },
    stop() {
      isStopped = true;
      clearInterval(heartbeat);
      clearTimeout(delayedSave);
      unsubscribe();
    },
  };
}
