import { mkdir, readFile, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf, SluiceError } from '../../errors.ts';
import { inTurns } from '../../turns.ts';
import { ifMissing, syncFolder } from '../queue/embedded/folder.ts';
import type { SpendAccount, SpendStore } from './accounts.ts';

/** One small file for each account. The embedded queue's lock keeps any second process out of the data folder. */
export function openFileSpendStore(dataDir: string): SpendStore {
  const folder = join(dataDir, 'spend');
  const inTurn = inTurns();

  async function add({ month, installation }: SpendAccount, amount: number, limit?: number): Promise<boolean> {
    const file = join(folder, `${month}-${installation}`);
    try {
      const stored = await readFile(file, 'utf8').catch(ifMissing('0'));
      if (!/^-?\d+\s*$/.test(stored)) throw new Error('it does not hold a number');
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

  return { add: (...change) => inTurn(() => add(...change)), close: () => inTurn(async () => {}) };
}
