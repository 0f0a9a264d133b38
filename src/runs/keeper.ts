import { setTimeout as sleep } from 'node:timers/promises';
import type { RunEvent } from '../engine/events.ts';
import type { Journal } from '../engine/journal.ts';
import { isOver, nodeOf, waitingGates } from '../engine/run.ts';
import { isLocal } from '../engine/subject.ts';
import { messageOf } from '../errors.ts';
import { LEASE_MS } from './leases.ts';
import type { Saves } from './saves.ts';

const POLL_MS = 5000;
const RENEW_MS = LEASE_MS / 3;
/** A quicker node is cheaper to run again after a crash than to save. */
const SLOW_MS = 20_000;

/** Saves when it is worth a push, listens for other jobs, and says when people may be told more. */
export function keepSaved(
  journal: Journal,
  saves: Saves,
  { show, hold }: { show(): void; hold(): void },
): { secured(): Promise<void>; stop(): void } {
  const { run } = journal;
  let renewedAt = Date.now();
  let polling = false;
  let stopped = false;
  /** Settles when the latest gate or ceiling may be shown. */
  let securing: Promise<void> | undefined;

  async function save(): Promise<void> {
    const wanted = journal.events.length;
    // The nodes that end in this tick share one push, and a run that ends with them needs only its last.
    await sleep(0);
    if (stopped || isOver(run.status) || saves.saved() >= wanted) return;
    renewedAt = Date.now();
    await saves.save();
  }

  /** Nobody is asked before the question is saved. GitHub dates a comment to the second, so nor within its second. */
  function secure(): void {
    hold();
    const openedAt = isLocal(run.subject) ? 0 : Math.max(0, ...waitingGates(run).map(({ gate }) => gate.openedAt));
    const secured = Promise.all([save(), sleep(Math.ceil(openedAt / 1000) * 1000 + 2 - Date.now())]).then(() => {
      if (securing !== secured) return;
      securing = undefined;
      show();
    });
    securing = secured;
    secured.catch(() => {});
  }

  function warn(error: unknown): void {
    if (!saves.lost.aborted && run.status === 'running') journal.append({ type: 'noticed', message: messageOf(error) });
  }

  const unsubscribe = journal.subscribe((event: RunEvent) => {
    if (event.type === 'gate_opened' || event.type === 'ceiling_reached') secure();
    if (event.type === 'node_ended') {
      const { costUsd, durationMs } = nodeOf(run, event.node);
      if (costUsd > 0 || durationMs >= SLOW_MS) save().catch(warn);
    }
    if (!securing && event.type !== 'run_settled') show();
  });

  const timer = setInterval(() => {
    if (polling) return;
    polling = true;
    const due = Date.now() - renewedAt >= RENEW_MS;
    if (due) renewedAt = Date.now();
    (due ? saves.save() : saves.poll()).catch(warn).finally(() => {
      polling = false;
    });
  }, POLL_MS);

  return {
    async secured() {
      await securing;
    },
    stop() {
      stopped = true;
      clearInterval(timer);
      unsubscribe();
    },
  };
}
