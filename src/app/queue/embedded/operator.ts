import { SluiceError } from '../../../errors.ts';
import type { BackendOptions, QueueBackend } from '../backend.ts';
import { newJobRecord } from '../record.ts';
import { diskError } from './files.ts';
import { JobTable } from './job-table.ts';
import { describeDamage, readQueueJournal } from './journal-format.ts';
import { isFolderLocked } from './lock.ts';
import { findRequested, listRetryRequests, requestRetry } from './retry-requests.ts';

/** The embedded queue as `sluice queue` sees it. It takes no lock, and reads the journal again for each call. */
export function openOperatorBackend(folder: string, options: BackendOptions): QueueBackend {
  async function withTable<Result>(use: (table: JobTable) => Promise<Result>): Promise<Result> {
    try {
      // Requests are read first. If the server handles a request between the two reads, the journal shows the retry.
      const requests = await listRetryRequests(folder);
      const { records, damagedLines } = await readQueueJournal(folder);
      if (damagedLines.length > 0) {
        const advice = 'Restart the server. It keeps the readable jobs and saves a copy of the damaged file.';
        options.onError(new SluiceError('state', `${describeDamage(folder, damagedLines)} ${advice}`));
      }
      const table = new JobTable(records);
      table.trim(options);
      for (const id of findRequested(requests, table.failed.keys())) {
        const record = table.failed.get(id);
        if (record) table.put(newJobRecord(record.job));
      }
      return await use(table);
    } catch (cause) {
      throw diskError(folder, cause);
    }
  }

  function refuse(): never {
    throw new SluiceError('internal', 'Only the process that owns the queue may add or run jobs.');
  }

  return {
    add: refuse,
    start: refuse,
    pause() {},
    retry: (id) =>
      withTable(async (table) => {
        if (!table.failed.has(id)) return undefined;
        await requestRetry(folder, id);
        return 'added';
      }),
    listFailed: () => withTable(async (table) => table.listFailed()),
    stats: () =>
      withTable(async (table) => {
        const serverIsAlive = await isFolderLocked(folder);
        return table.stats(({ state }) => serverIsAlive && state === 'running');
      }),
    probe: () => withTable(async (table) => table.unfinished.size),
    async close() {},
  };
}
