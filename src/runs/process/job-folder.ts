import { mkdirSync, mkdtempSync, realpathSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { removeFolder } from '../../workspace/checkout.ts';

/** Calls `work` with an empty folder that only this user can read, and deletes the folder afterwards. */
export async function withJobFolder<T>(parent: string | undefined, work: (folder: string) => Promise<T>): Promise<T> {
  const base = parent || tmpdir();
  mkdirSync(base, { recursive: true });
  const folder = mkdtempSync(join(realpathSync(base), 'sluice-'));
  try {
    return await work(folder);
  } finally {
    await removeFolder(folder).catch(() => {});
  }
}
