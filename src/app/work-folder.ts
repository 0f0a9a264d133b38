import { mkdir, readdir, stat } from 'node:fs/promises';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { isAlive } from '../runs/process/is-alive.ts';
import { removeFolder } from '../workspace/checkout.ts';

/** This is far longer than any job takes. If the folder's worker was only idle, it creates the folder again. */
const ABANDONED_MS = 2 * 24 * 60 * 60_000;

/** Returns the folder for this process's jobs, after removing the folders that killed processes left behind. */
export async function prepareWorkFolder(dataDir: string): Promise<string> {
  const parent = join(dataDir, 'work');
  await mkdir(parent, { recursive: true, mode: 0o700 });
  for (const name of await readdir(parent)) {
    if (await isAbandoned(parent, name).catch(() => false)) await removeFolder(join(parent, name)).catch(() => {});
  }
  return join(parent, `${hostname()}.${process.pid}`);
}

async function isAbandoned(parent: string, name: string): Promise<boolean> {
  const [, host, pid] = /^(.+)\.([1-9]\d*)$/.exec(name) ?? [];
  if (!host) return false;
  // A restarted container has the same process id as before. A replaced container has a new host name.
  if (host === hostname()) return Number(pid) === process.pid || !isAlive(Number(pid));
  return Date.now() - (await stat(join(parent, name))).mtimeMs > ABANDONED_MS;
}
