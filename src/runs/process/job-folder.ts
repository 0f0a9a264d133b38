import { mkdirSync, mkdtempSync, realpathSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { removeFolder } from '../../workspace/checkout.ts';

/** Lends `work` an empty folder that only this user can enter. */
export async function withJobFolder<T>(parent: string | undefined, work: (folder: string) => Promise<T>): Promise<T> {
  const under = parent || tmpdir();
  mkdirSync(under, { recursive: true });
  const folder = mkdtempSync(join(realpathSync(under), 'sluice-'));
  try {
    return await work(folder);
  } finally {
    await removeFolder(folder).catch(() => {});
  }
}
