import { randomUUID } from 'node:crypto';
import { mkdirSync, renameSync, rmdirSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { tryOr } from '../../collections.ts';
import { listFolder } from '../sandbox/paths.ts';

const HEARTBEAT_MS = 60_000;
const STALE_MS = 30 * HEARTBEAT_MS;

/**
 * Takes a lock that works across processes and machines, and returns the function that releases it. Returns undefined
 * if another process has the lock.
 *
 * A lock is a folder with one file that names its owner. A folder can only be renamed onto a missing or empty folder,
 * and each owner's file has a unique name. So if two processes both remove a stale lock, only one of them gets the
 * lock.
 */
export function tryLock(path: string): (() => void) | undefined {
  for (const { name } of listFolder(path)) if (isStale(path, name)) rmSync(join(path, name), { force: true });
  const id = randomUUID();
  const candidate = `${path}-${id}`;
  const owner = `${id} ${process.pid} ${hostname()}`;
  mkdirSync(candidate);
  try {
    writeFileSync(join(candidate, owner), '');
    renameSync(candidate, path);
  } catch (error) {
    rmSync(candidate, { recursive: true, force: true });
    if (['ENOTEMPTY', 'EEXIST'].includes((error as NodeJS.ErrnoException).code ?? '')) return undefined;
    throw error;
  }
  const file = join(path, owner);
  const touch = (): void => utimesSync(file, new Date(), new Date());
  const heartbeat = setInterval(() => tryOr(touch, undefined), HEARTBEAT_MS).unref();
  return () => {
    clearInterval(heartbeat);
    rmSync(file, { force: true });
    tryOr(() => rmdirSync(path), undefined);
  };
}

function isStale(folder: string, owner: string): boolean {
  const [, pid, host] = owner.split(' ');
  if (host === hostname() && !tryOr(() => process.kill(Number(pid), 0), false)) return true;
  return Date.now() - (statSync(join(folder, owner), { throwIfNoEntry: false })?.mtimeMs ?? 0) > STALE_MS;
}
