import { mkdir, readFile, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import pLimit from 'p-limit';
import { messageOf, SluiceError } from '../../errors.ts';
import { ifMissing, syncFolder } from '../queue/embedded/files.ts';
import type { SpendAccount, SpendStore } from './monthly-limit.ts';

/** Keeps one small file for each account. The embedded queue's lock ensures that only this process uses the folder. */
export function openFileSpendStore(dataDir: string): SpendStore {
  const folder = join(dataDir, 'spend');
  const mutex = pLimit(1);

  async function add({ month, installation }: SpendAccount, amount: number, limit?: number): Promise<boolean> {
    const file = join(folder, `${month}-${installation}`);
    try {
      const stored = await readFile(file, 'utf8').catch(ifMissing('0'));
      if (!/^-?\d+\s*$/.test(stored)) throw new Error('it does not contain a number');
      const total = Number(stored) + amount;
      if (limit !== undefined && total > limit) return false;
      await mkdir(folder, { recursive: true, mode: 0o700 });
      await writeFile(`${file}.new`, `${total}\n`, { flush: true });
      await rename(`${file}.new`, file);
      await syncFolder(folder);
      return true;
    } catch (cause) {
      const message = `The App cannot keep its record of spend in ${file}: ${messageOf(cause)}. Tell its operator.`;
      throw new SluiceError('state', message, { cause });
    }
  }

  return { add: (...change) => mutex(() => add(...change)), close: () => mutex(async () => {}) };
}
