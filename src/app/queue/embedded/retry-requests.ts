// Only the server writes the journal. `sluice queue --retry` therefore creates an empty file in the queue's folder,
// and the server retries the job that the file names.
import { readdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { sha256 } from '../../../hash.ts';
import type { AddResult } from '../backend.ts';
import { ifMissing, syncFolder } from './files.ts';

const PREFIX = 'retry-';

function fileNameFor(id: string): string {
  return PREFIX + sha256(id);
}

export async function requestRetry(folder: string, id: string): Promise<void> {
  await writeFile(join(folder, fileNameFor(id)), '');
  await syncFolder(folder);
}

/** Returns the file names of the requests that the server has not handled yet. */
export async function listRetryRequests(folder: string): Promise<Set<string>> {
  const names = await readdir(folder).catch(ifMissing<string[]>([]));
  return new Set(names.filter((name) => name.startsWith(PREFIX)));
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
      if (result === 'queue_full' || result === 'tenant_full') requests.delete(fileNameFor(id));
    }),
  );
  await Promise.all([...requests].map((name) => rm(join(folder, name), { force: true })));
}

/** Returns the ids for which a request exists. */
export function findRequested(requests: Set<string>, ids: Iterable<string>): string[] {
  return requests.size === 0 ? [] : [...ids].filter((id) => requests.has(fileNameFor(id)));
}
