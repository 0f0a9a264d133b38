import { open } from 'node:fs/promises';
import { messageOf, SluiceError } from '../../../errors.ts';

/** Makes the creation or renaming of a file in this folder survive a power cut. */
export async function syncFolder(folder: string): Promise<void> {
  const handle = await open(folder, 'r');
  await handle.sync().finally(() => handle.close());
}

/** Returns a `catch` handler that gives `fallback` if the file or folder does not exist, and rethrows other errors. */
export function ifMissing<Value>(fallback: Value): (error: NodeJS.ErrnoException) => Value {
  return (error) => {
    if (error.code === 'ENOENT') return fallback;
    throw error;
  };
}

export function diskError(folder: string, cause: unknown): SluiceError {
  if (cause instanceof SluiceError) return cause;
  const advice = 'Check the free space and permissions there, or set SLUICE_DATA_DIR to another folder.';
  return new SluiceError('state', `Cannot use the queue in ${folder}: ${messageOf(cause)}. ${advice}`, { cause });
}
