import { randomBytes } from 'node:crypto';
import { constants, copyFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import pLimit from 'p-limit';
import { SluiceError } from '../../../errors.ts';
import type { BackendOptions } from '../backend.ts';
import { type QueueRecord, recordId } from '../record.ts';
import { diskError } from './files.ts';
import { openJournalFile } from './journal-file.ts';
import { describeDamage, formatJournalLine, journalPath, readQueueJournal, setLast } from './journal-format.ts';

/** A blank line that fills one disk block. A shorter line could fit on a disk that has no room for jobs. */
const PROBE = `${' '.repeat(4095)}\n`;

/** An append-only file with the latest record of each job. Writes that arrive together share one fsync. */
export interface QueueJournal {
  /** Resolves once the record is durable. If it rejects, the record has not been written and never will be. */
  commit(record: QueueRecord): Promise<void>;
  /** Records a change that cannot be undone. If the write fails, this calls `onError`, and the next write repeats it. */
  writeEventually(record: QueueRecord): Promise<void>;
  /** Leaves a job out of the next compaction. */
  forget(id: string): void;
  /** Rejects if the last write failed and a test write fails too. */
  probe(): Promise<void>;
  close(): Promise<void>;
}

export async function openQueueJournal(
  folder: string,
  { compactAfterBytes, onError }: BackendOptions,
): Promise<{ journal: QueueJournal; records: QueueRecord[] }> {
  const { records, validBytes, damagedLines } = await readQueueJournal(folder);
  if (damagedLines.length > 0) onError(await saveDamagedCopy(folder, damagedLines));
  const file = await openJournalFile(folder, validBytes);
  /** The latest durable line of each job. A compaction writes exactly these lines. */
  const liveLines = new Map(records.map((record) => [recordId(record), formatJournalLine(record)]));
  const mutex = pLimit(1);
  let pending = new Map<string, { line: string; repeatOnError: boolean }>();
  let nextBatch: Promise<void> | undefined;
  let lastWriteFailed = false;
  let compactAt = compactAfterBytes;

  /** Resolves when all pending lines are durable. */
  function flush(): Promise<void> {
    nextBatch ??= mutex(writeBatch);
    return nextBatch;
  }

  async function writeBatch(): Promise<void> {
    // This lets the other requests of this turn of the event loop join the batch.
    await setImmediate();
    const batch = pending;
    pending = new Map();
    nextBatch = undefined;
    try {
      await file.append(Array.from(batch.values(), ({ line }) => line).join('') || PROBE);
      lastWriteFailed = false;
    } catch (cause) {
      lastWriteFailed = true;
      const toRepeat = [...batch].filter(([id, { repeatOnError }]) => repeatOnError && !pending.has(id));
      pending = new Map([...toRepeat, ...pending]);
      throw diskError(folder, cause);
    }
    for (const [id, { line }] of batch) setLast(liveLines, id, line);
    void mutex(compactIfLarge);
  }

  async function compactIfLarge(): Promise<void> {
    if (file.size() <= compactAt) return;
    await file.replace([...liveLines.values()]).catch((cause: unknown) => onError(diskError(folder, cause)));
    compactAt = Math.max(compactAfterBytes, 2 * file.size());
  }

  function write(record: QueueRecord, repeatOnError: boolean): Promise<void> {
    setLast(pending, recordId(record), { line: formatJournalLine(record), repeatOnError });
    return flush();
  }

  if (validBytes === 0 || damagedLines.length > 0) {
    await file.replace([...liveLines.values()]).catch(async (error: unknown) => {
      await file.close();
      throw error;
    });
  }

  const journal: QueueJournal = {
    commit: (record) => write(record, false),
    writeEventually: (record) => write(record, true).catch(onError),
    forget: (id) => liveLines.delete(id),
    async probe() {
      if (lastWriteFailed) await flush();
    },
    async close() {
      if (pending.size > 0) await flush().catch(onError);
      // The last write must not start a compaction after the file is closed.
      compactAt = Number.POSITIVE_INFINITY;
      await mutex(file.close);
    },
  };
  return { journal, records };
}

async function saveDamagedCopy(folder: string, damagedLines: number[]): Promise<SluiceError> {
  const copy = join(folder, `damaged-${Date.now()}-${randomBytes(2).toString('hex')}.jsonl`);
  await copyFile(journalPath(folder), copy, constants.COPYFILE_EXCL);
  return new SluiceError(
    'state',
    `${describeDamage(folder, damagedLines)} Its readable jobs were kept, and the original is now ${copy}. ` +
      'Redeliver the jobs on those lines, then delete it.',
  );
}
