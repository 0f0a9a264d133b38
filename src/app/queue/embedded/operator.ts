// The embedded queue for `sluice queue`. Only the server writes the journal, so `sluice queue --retry` creates an empty
// file in the queue's folder, and the server retries the job that the file names.
import { readdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { SluiceError } from '../../../errors.ts';
import { sha256 } from '../../../hash.ts';
import type { AddResult, BackendOptions, QueueBackend } from '../backend.ts';
import { newJobRecord } from '../record.ts';
import { diskError, ifMissing, syncFolder } from './files.ts';
import { JobTable } from './job-table.ts';
import { describeDamage, readQueueJournal } from './journal-format.ts';
import { isFolderLocked } from './lock.ts';

const RETRY_PREFIX = 'retry-';

/** This back end takes no lock, and reads the journal again for each call. */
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
        await writeFile(join(folder, retryFileName(id)), '');
        await syncFolder(folder);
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

function retryFileName(id: string): string {
  return RETRY_PREFIX + sha256(id);
}

/** Returns the file names of the requests that the server has not handled yet. */
async function listRetryRequests(folder: string): Promise<Set<string>> {
  const names = await readdir(folder).catch(ifMissing<string[]>([]));
  return new Set(names.filter((name) => name.startsWith(RETRY_PREFIX)));
}

/** Retries each requested job and deletes the requests. A request is kept if the queue has no room for its job. */
export async function processRetryRequests(
  folder: string,
  failedIds: Iterable<string>,
  retry: (id: string) => Promise<AddResult | undefined>,
): Promise<void> {
  const requests = await listRetryRequests(folder);
  await Promise.all(
    findRequested(requests, failedIds).map(async (id) => {
      const result = await retry(id);
      if (result === 'queue_full' || result === 'tenant_full') requests.delete(retryFileName(id));
    }),
  );
  await Promise.all([...requests].map((name) => rm(join(folder, name), { force: true })));
}

/** Returns the ids for which a request exists. */
function findRequested(requests: Set<string>, ids: Iterable<string>): string[] {
  return requests.size === 0 ? [] : [...ids].filter((id) => requests.has(retryFileName(id)));
}
