import { randomBytes } from 'node:crypto';
import { constants, copyFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { SluiceError } from '../../../errors.ts';
import { idOf, type Stored } from '../entry.ts';
import type { Settings } from '../settings.ts';
import { diskError } from './folder.ts';
import { openJournalFile } from './journal-file.ts';
import { describeDamage, journalPath, lineOf, readJournal } from './journal-format.ts';

/** A blank line of one disk block: a shorter one could fit on a disk that has no room for jobs. */
const PROBE = `${' '.repeat(4095)}\n`;

/** The latest record of each job, on disk. Writes that arrive together share one sync. */
export interface Journal<Work> {
  /** Resolves once the record is durable. If it rejects, the record is as if never written. */
  commit(stored: Stored<Work>): Promise<void>;
  /** For what has happened regardless: a failure goes to `onError`, and the record goes out with the next write. */
  note(stored: Stored<Work>): Promise<void>;
  /** Leaves a job out of the next compaction. */
  forget(id: string): void;
  /** Rejects if the last write failed and a new one fails too. */
  probe(): Promise<void>;
  close(): Promise<void>;
}

interface Waiter {
  resolve(): void;
  reject(error: Error): void;
}

export async function openJournal<Work>(
  folder: string,
  { compactAfterBytes, onError }: Settings,
): Promise<{ journal: Journal<Work>; records: Stored<Work>[] }> {
  const { records, wholeBytes, damagedLines } = await readJournal<Work>(folder);
  if (damagedLines.length > 0) onError(await setAside(folder, damagedLines));
  const file = await openJournalFile(folder, wholeBytes);
  const live = new Map<string, string>();
  let liveBytes = 0;
  let pending = new Map<string, { line: string; keep: boolean }>();
  let waiters: Waiter[] = [];
  let flushing: Promise<void> | undefined;
  let failing = false;
  let compactAt = compactAfterBytes;

  function forget(id: string): void {
    liveBytes -= Buffer.byteLength(live.get(id) ?? '');
    live.delete(id);
  }

  function remember(id: string, line: string): void {
    forget(id);
    live.set(id, line);
    liveBytes += Buffer.byteLength(line);
  }

  async function writeBatch(): Promise<void> {
    const [batch, waiting] = [pending, waiters];
    pending = new Map();
    waiters = [];
    try {
      await file.append(Array.from(batch.values(), ({ line }) => line).join('') || PROBE);
      failing = false;
      for (const [id, { line }] of batch) remember(id, line);
      for (const waiter of waiting) waiter.resolve();
    } catch (cause) {
      failing = true;
      pending = new Map([...[...batch].filter(([id, { keep }]) => keep && !pending.has(id)), ...pending]);
      for (const waiter of waiting) waiter.reject(diskError(folder, cause));
    }
  }

  async function compact(): Promise<void> {
    try {
      await file.replace([...live.values()]);
      compactAt = compactAfterBytes;
    } catch (cause) {
      compactAt = file.size() + compactAfterBytes;
      onError(diskError(folder, cause));
    }
  }

  async function flush(): Promise<void> {
    while (waiters.length > 0) {
      // Lets the other requests of this turn of the event loop join the batch.
      await setImmediate();
      await writeBatch();
      if (file.size() > Math.max(compactAt, 2 * liveBytes)) await compact();
    }
    flushing = undefined;
  }

  function nextFlush(): Promise<void> {
    return new Promise((resolve, reject) => {
      waiters.push({ resolve, reject });
      flushing ??= flush();
    });
  }

  function write(stored: Stored<Work>, keep: boolean): Promise<void> {
    const id = idOf(stored);
    pending.delete(id);
    pending.set(id, { line: lineOf(stored), keep });
    return nextFlush();
  }

  for (const stored of records) remember(idOf(stored), lineOf(stored));
  if (wholeBytes === 0 || damagedLines.length > 0) {
    await file.replace([...live.values()]).catch(async (error: unknown) => {
      await file.close();
      throw error;
    });
  }

  const journal: Journal<Work> = {
    commit: (stored) => write(stored, false),
    note: (stored) => write(stored, true).catch(onError),
    forget,
    async probe() {
      if (failing) await nextFlush();
    },
    async close() {
      if (pending.size > 0) await nextFlush().catch(onError);
      await flushing;
      await file.close();
    },
  };
  return { journal, records };
}

async function setAside(folder: string, damagedLines: number[]): Promise<SluiceError> {
  const copy = join(folder, `damaged-${Date.now()}-${randomBytes(2).toString('hex')}.jsonl`);
  await copyFile(journalPath(folder), copy, constants.COPYFILE_EXCL);
  return new SluiceError(
    'state',
    `${describeDamage(folder, damagedLines)} Its readable jobs were kept, and the original is now ${copy}. ` +
      'Redeliver the jobs on those lines, then delete it.',
  );
}
