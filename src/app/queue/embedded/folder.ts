import { open } from 'node:fs/promises';
import { messageOf, SluiceError } from '../../../errors.ts';

/** Makes the creation or renaming of a file survive a power cut. */
export async function syncFolder(folder: string): Promise<void> {
  const handle = await open(folder, 'r');
  await handle.sync().finally(() => handle.close());
}

/** For `catch`: a missing file or folder gives `fallback`. */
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
