import { mkdir, readdir } from 'node:fs/promises';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { isAlive } from '../runs/processes.ts';
import { removeFolder } from '../workspace/checkout.ts';

/** This process's folder for its jobs. What killed processes of this machine left beside it is removed. */
export async function claimWorkFolder(dataDir: string): Promise<string> {
  const parent = join(dataDir, 'work');
  const prefix = `${hostname()}.`;
  await mkdir(parent, { recursive: true, mode: 0o700 });
  for (const name of await readdir(parent)) {
    const pid = name.startsWith(prefix) ? Number(name.slice(prefix.length)) : 0;
    // In a container, each start has the same process id.
    if (pid > 0 && (pid === process.pid || !isAlive(pid))) await removeFolder(join(parent, name)).catch(() => {});
  }
  return join(parent, prefix + process.pid);
}
