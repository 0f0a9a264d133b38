import { mkdir } from 'node:fs/promises';
import { dirname } from 'node:path';
import { type Entry, freshEntry, type Stored } from '../entry.ts';
import type { Settings } from '../settings.ts';
import { type Admission, KINDS, type Kind, type Lease, type Store } from '../store.ts';
import { createInFlight, repeat, waitAtMost } from '../waiting.ts';
import { type Board, countsOf, createBoard } from './board.ts';
import { diskError, syncFolder } from './folder.ts';
import { type Journal, openJournal } from './journal.ts';
import { lockFolder } from './lock.ts';
import { answerRequests } from './retry-requests.ts';

export async function openEmbeddedStore<Work>(folder: string, settings: Settings): Promise<Store<Work>> {
  let unlock: (() => Promise<void>) | undefined;
  try {
    if (await mkdir(folder, { recursive: true, mode: 0o700 })) await syncFolder(dirname(folder));
    unlock = await lockFolder(folder);
    const { journal, records } = await openJournal<Work>(folder, settings);
    return storeOver({ folder, journal, board: createBoard(records), unlock }, settings);
  } catch (cause) {
    await unlock?.();
    throw diskError(folder, cause);
  }
}

interface Parts<Work> {
  folder: string;
  journal: Journal<Work>;
  board: Board<Work>;
  unlock(): Promise<void>;
}

function storeOver<Work>({ folder, journal, board, unlock }: Parts<Work>, settings: Settings): Store<Work> {
  /** Jobs on their way to the disk. They count against the limits, but must not run yet. */
  const arriving = new Map<string, Promise<void>>();
  const loads = new Map<string, number>();
  const leased = new Set<string>();
  const inFlight = createInFlight();
  let worker: { run(lease: Lease<Work>): Promise<void>; free: Record<Kind, number> } | undefined;

  function changeLoad(tenant: string, change: number): void {
    const load = (loads.get(tenant) ?? 0) + change;
    if (load > 0) loads.set(tenant, load);
    else loads.delete(tenant);
  }

  async function add(entry: Entry<Work>): Promise<Admission> {
    const { id, tenant } = entry.job;
    // A twin is a duplicate only once the first is durable, and fails if that fails.
    if (arriving.has(id)) await arriving.get(id);
    if (board.isDuplicate(id)) return 'duplicate';
    if (board.unfinished.size + arriving.size >= settings.maxJobs) return 'queue_full';
    if ((loads.get(tenant) ?? 0) >= settings.maxJobsPerTenant) return 'tenant_full';
    const written = journal.commit(entry);
    arriving.set(id, written);
    changeLoad(tenant, 1);
    try {
      await written;
    } catch (error) {
      changeLoad(tenant, -1);
      throw error;
    } finally {
      arriving.delete(id);
    }
    board.put(entry);
    dispatch();
    return 'added';
  }

  async function retry(id: string): Promise<Admission | undefined> {
    const entry = board.resting.get(id);
    return entry && add(freshEntry(entry.job));
  }

  async function record(stored: Stored<Work>): Promise<void> {
    await journal.note(stored);
    board.put(stored);
  }

  async function lease(entry: Entry<Work>, run: (lease: Lease<Work>) => Promise<void>): Promise<void> {
    leased.add(entry.job.id);
    // On disk before the handler starts, so that a job which kills the process is found out.
    await record({ ...entry, state: 'running' });
    await run({
      entry,
      orphaned: entry.state === 'running',
      async settle(next) {
        await journal.note(next);
        leased.delete(entry.job.id);
        board.put(next);
        if (next.state === 'completed' || next.state === 'failed') changeLoad(entry.job.tenant, -1);
      },
    });
  }

  function dispatch(): void {
    if (!worker) return;
    const { run, free } = worker;
    for (const kind of KINDS) {
      while (free[kind] > 0) {
        const entry = board.take(kind);
        if (!entry) break;
        free[kind] -= 1;
        inFlight
          .track(lease(entry, run))
          .catch(settings.onError)
          .finally(() => {
            free[kind] += 1;
            dispatch();
          });
      }
    }
  }

  async function sweep(): Promise<void> {
    for (const id of board.trim(settings)) journal.forget(id);
    await Promise.all(board.wake().map((entry) => record({ ...entry, state: 'queued' })));
    dispatch();
    await answerRequests(folder, board.resting.keys(), async (id) => {
      const admission = await retry(id);
      return admission !== 'queue_full' && admission !== 'tenant_full';
    });
  }

  for (const { job } of board.unfinished.values()) changeLoad(job.tenant, 1);
  const stopSweeping = repeat(settings.pollMs, () => inFlight.track(sweep()), settings.onError);

  return {
    add,
    retry,
    serve(run, slots) {
      worker = { run, free: { ...slots } };
      dispatch();
    },
    pause() {
      worker = undefined;
      stopSweeping();
    },
    failed: async () => structuredClone([...board.resting.values()]),
    counts: async () => countsOf(board, (entry) => leased.has(entry.job.id)),
    async probe() {
      await journal.probe();
      return board.unfinished.size;
    },
    async close() {
      await waitAtMost(settings.abortWaitMs, inFlight.idle());
      await journal.close().finally(unlock);
    },
  };
}
