// Only the owner writes the journal, so an operator asks for a retry by leaving an empty file beside it.
import { createHash } from 'node:crypto';
import { readdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { ifMissing, syncFolder } from './folder.ts';

const PREFIX = 'retry-';

function nameFor(id: string): string {
  return PREFIX + createHash('sha256').update(id).digest('hex');
}

export async function requestRetry(folder: string, id: string): Promise<void> {
  await writeFile(join(folder, nameFor(id)), '');
  await syncFolder(folder);
}

/** The names of the requests that are waiting for the owner. */
export async function listRequests(folder: string): Promise<Set<string>> {
  const names = await readdir(folder).catch(ifMissing<string[]>([]));
  return new Set(names.filter((name) => name.startsWith(PREFIX)));
}

/** Calls `retry` for each requested id among `resting`. A request stays only if that returns false. */
export async function answerRequests(
  folder: string,
  resting: Iterable<string>,
  retry: (id: string) => Promise<boolean>,
): Promise<void> {
  const requests = await listRequests(folder);
  await Promise.all(
    requestedIds(requests, resting).map(async (id) => {
      if (!(await retry(id))) requests.delete(nameFor(id));
    }),
  );
  await Promise.all([...requests].map((name) => rm(join(folder, name), { force: true })));
}

export function requestedIds(requests: Set<string>, resting: Iterable<string>): string[] {
  return requests.size === 0 ? [] : [...resting].filter((id) => requests.has(nameFor(id)));
}
