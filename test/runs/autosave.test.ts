import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { startAutosave } from '../../src/runs/autosave.ts';
import { LEASE_MS, trackLease } from '../../src/runs/lease.ts';

vi.mock('node:timers/promises', () => ({ setTimeout: (ms) => new Promise((resolve) => setTimeout(resolve, ms)) }));
vi.mock('../../src/engine/run.ts', async (original) => ({ ...(await original()), getNode: (run) => run.endedNode }));
beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

/** `saves` has the second at which each save was made. */
function startRun() {
  const startedAt = Date.now();
  const lease = trackLease({ token: 'token', expiresAt: startedAt + LEASE_MS });
  const saves = [];
  let listener = (_event) => {};
  let savedEventCount = 0;
  const subscribe = (added) => {
    listener = added;
    return () => {};
  };
  const journal = { run: { status: 'running' }, events: [], subscribe };
  async function save() {
    saves.push((Date.now() - startedAt) / 1000);
    savedEventCount = journal.events.length;
    lease.noteRenewal({ expiresAt: Date.now() + LEASE_MS });
  }
  const checkpointer = { lease, save, poll: async () => {}, savedEventCount: () => savedEventCount };
  const autosave = startAutosave(journal, checkpointer, { show() {}, pause() {} });
  function endNode(node) {
    journal.run.endedNode = { costUsd: 0, durationMs: 0, ...node };
    journal.events.push({ type: 'node_ended' });
    listener(journal.events.at(-1));
  }
  return { run: journal.run, saves, endNode, autosave };
}

test('a long run saves on a timer only when half of its lease has passed', async () => {
  const { saves, endNode } = startRun();
  endNode({ durationMs: 5000 });
  await vi.advanceTimersByTimeAsync(200_000);
  expect(saves).toEqual([60, 120, 180]);
});

test('a paid result is saved at once, and a slow one shortly afterwards', async () => {
  const { saves, endNode } = startRun();
  endNode({ costUsd: 0.01 });
  await vi.advanceTimersByTimeAsync(1000);
  endNode({ durationMs: 30_000 });
  await vi.advanceTimersByTimeAsync(5000);
  expect(saves.map(Math.round)).toEqual([0, 3]);
});

test('a slow node at the end of a run needs no save of its own', async () => {
  const { run, saves, endNode, autosave } = startRun();
  endNode({ durationMs: 30_000 });
  run.status = 'success';
  await autosave.flush();
  await vi.advanceTimersByTimeAsync(5000);
  expect(saves).toEqual([]);
});
