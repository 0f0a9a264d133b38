import { randomUUID } from 'node:crypto';
import { mkdirSync, renameSync, rmdirSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { listFolder } from '../sandbox/paths.ts';

const HEARTBEAT_MS = 60_000;
const STALE_MS = 30 * HEARTBEAT_MS;

/**
 * Takes a lock that other processes and machines respect, and returns the function that releases it. Returns
 * undefined if the lock is held.
 *
 * A lock is a folder with one file that names its owner. Renaming a folder succeeds only onto a missing or empty
 * one, and each owner's file has a unique name, so two processes that both remove a stale lock cannot both get it.
 */
export function tryLock(path: string): (() => void) | undefined {
  for (const { name } of listFolder(path)) if (isStale(path, name)) rmSync(join(path, name), { force: true });
  const id = randomUUID();
  const [candidate, owner] = [`${path}-${id}`, `${id} ${process.pid} ${hostname()}`];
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
  const heartbeat = setInterval(() => succeeds(() => utimesSync(file, new Date(), new Date())), HEARTBEAT_MS).unref();
  return () => {
    clearInterval(heartbeat);
    rmSync(file, { force: true });
    succeeds(() => rmdirSync(path));
  };
}

function isStale(folder: string, owner: string): boolean {
  const [, pid, host] = owner.split(' ');
  if (host === hostname() && !succeeds(() => process.kill(Number(pid), 0))) return true;
  return Date.now() - (statSync(join(folder, owner), { throwIfNoEntry: false })?.mtimeMs ?? 0) > STALE_MS;
}

function succeeds(action: () => void): boolean {
  try {
    action();
    return true;
  } catch {
    return false;
  }
}
