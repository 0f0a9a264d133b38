import { open, rename, rm } from 'node:fs/promises';
import { syncFolder } from './files.ts';
import { JOURNAL_HEADER, journalPath } from './journal-format.ts';

const FILE_MODE = 0o600;
const LINES_PER_WRITE = 2000;

/** The journal's file. Calls must not overlap. A call that fails leaves the contents unchanged. */
export interface JournalFile {
  size(): number;
  append(text: string): Promise<void>;
  /** Atomically replaces the contents with the header and these lines. */
  replace(lines: string[]): Promise<void>;
  close(): Promise<void>;
}

/** `validBytes` is the length of the file's complete lines. Anything after them is cut off before the next write. */
export async function openJournalFile(folder: string, validBytes: number): Promise<JournalFile> {
  const path = journalPath(folder);
  const draftPath = `${path}.new`;
  await rm(draftPath, { force: true });
  let file = await open(path, 'a', FILE_MODE);
  let size = validBytes;
  /** True if the file may be longer than `size`, or if its directory entry may not be on disk yet. */
  let needsRepair = true;

  async function repair(): Promise<void> {
    await file.truncate(size);
    await syncFolder(folder);
    needsRepair = false;
  }

  return {
    size: () => size,
    async append(text) {
      if (needsRepair) await repair();
      try {
        await file.appendFile(text);
        await file.datasync();
        size += Buffer.byteLength(text);
      } catch (error) {
        needsRepair = true;
        // If the repair fails too, the next append repeats it before writing.
        await repair().catch(() => {});
        throw error;
      }
    },
    async replace(lines) {
      const draft = await open(draftPath, 'a', FILE_MODE);
      try {
        await draft.truncate(0);
        await draft.appendFile(JOURNAL_HEADER);
        for (let start = 0; start < lines.length; start += LINES_PER_WRITE) {
          await draft.appendFile(lines.slice(start, start + LINES_PER_WRITE).join(''));
        }
        await draft.datasync();
        const written = await draft.stat();
        await rename(draftPath, path);
        size = written.size;
      } catch (error) {
        await Promise.allSettled([draft.close(), rm(draftPath)]);
        throw error;
      }
      const replaced = file;
      file = draft;
      needsRepair = true;
      await replaced.close();
    },
    close: () => file.close(),
  };
}
