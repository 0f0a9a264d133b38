import { type FileHandle, open, rename, rm } from 'node:fs/promises';
import { syncFolder } from './folder.ts';
import { HEADER, journalPath } from './journal-format.ts';

const LINES_PER_WRITE = 2000;

/** The journal's bytes on disk. Calls must not overlap. One that fails leaves the file as it was. */
export interface JournalFile {
  size(): number;
  append(text: string): Promise<void>;
  /** Atomically replaces the contents with the header and these lines. */
  replace(lines: string[]): Promise<void>;
  close(): Promise<void>;
}

export async function openJournalFile(folder: string, wholeBytes: number): Promise<JournalFile> {
  const path = journalPath(folder);
  const draftPath = `${path}.new`;
  await rm(draftPath, { force: true });
  let file = await openForAppend(path);
  let size = wholeBytes;
  /** Whether the file may hold more than `size` bytes, or its name may not be on disk yet. */
  let unsettled = true;

  async function settle(): Promise<void> {
    await file.truncate(size);
    await syncFolder(folder);
    unsettled = false;
  }

  return {
    size: () => size,
    async append(text) {
      if (unsettled) await settle();
      const bytes = Buffer.from(text);
      try {
        await file.appendFile(bytes);
        await file.datasync();
        size += bytes.length;
      } catch (error) {
        unsettled = true;
        // If this fails too, the next append tries it again first.
        await settle().catch(() => {});
        throw error;
      }
    },
    async replace(lines) {
      const draft = await openForAppend(draftPath);
      try {
        await draft.truncate(0);
        await draft.appendFile(HEADER);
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
      unsettled = true;
      await replaced.close();
    },
    close: () => file.close(),
  };
}

function openForAppend(path: string): Promise<FileHandle> {
  return open(path, 'a', 0o600);
}
