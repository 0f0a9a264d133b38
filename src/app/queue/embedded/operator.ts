import { SluiceError } from '../../../errors.ts';
import { freshEntry } from '../entry.ts';
import type { Settings } from '../settings.ts';
import type { Store } from '../store.ts';
import { type Board, countsOf, createBoard } from './board.ts';
import { diskError } from './folder.ts';
import { describeDamage, readJournal } from './journal-format.ts';
import { hasOwner } from './lock.ts';
import { listRequests, requestedIds, requestRetry } from './retry-requests.ts';

/** The embedded queue from outside: it takes no lock, and reads the journal anew for each call. */
export function openOperatorStore<Work>(folder: string, settings: Settings): Store<Work> {
  async function withBoard<Result>(use: (board: Board<Work>) => Promise<Result>): Promise<Result> {
    try {
      // Requests first: one that the owner answers in between is then seen in the journal.
      const requests = await listRequests(folder);
      const { records, damagedLines } = await readJournal<Work>(folder);
      if (damagedLines.length > 0) {
        const advice = 'Restart the server to have it set aside.';
        settings.onError(new SluiceError('state', `${describeDamage(folder, damagedLines)} ${advice}`));
      }
      const board = createBoard(records);
      board.trim(settings);
      for (const id of requestedIds(requests, board.resting.keys())) {
        const entry = board.resting.get(id);
        if (entry) board.put(freshEntry(entry.job));
      }
      return await use(board);
    } catch (cause) {
      throw diskError(folder, cause);
    }
  }

  function refuse(): never {
    throw new SluiceError('internal', 'Only the owner of a queue may add or run jobs.');
  }

  return {
    add: refuse,
    serve: refuse,
    pause() {},
    retry: (id) =>
      withBoard(async (board) => {
        if (!board.resting.has(id)) return undefined;
        await requestRetry(folder, id);
        return 'added';
      }),
    failed: () => withBoard(async (board) => [...board.resting.values()]),
    counts: () =>
      withBoard(async (board) => {
        const owned = await hasOwner(folder);
        return countsOf(board, (entry) => owned && entry.state === 'running');
      }),
    probe: () => withBoard(async (board) => board.unfinished.size),
    async close() {},
  };
}
