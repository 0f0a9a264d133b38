// Keeps package caches between runs. A cache is a home folder that only one run uses at a time, so package managers
// never share it with another job. Its path stays the same between runs, which Go's build cache and installed tools
// require.

import {
  existsSync,
  mkdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { sum } from '../../collections.ts';
import { sha256 } from '../../hash.ts';
import { debug, debugError } from '../../log.ts';
import { removeFolder } from '../checkout.ts';
import { listFolder } from '../sandbox/paths.ts';
import { runSystemProgram } from '../system-programs.ts';
import { mayContainSecret, pruneHome, removeMavenBuilds } from './home.ts';
import { tryLock } from './lock.ts';
import { listSavedInstalls, pruneSavedInstalls } from './saved-installs.ts';

/** Says where package caches are stored and which runs may share one. */
export interface CacheScope {
  /** The folder that contains the caches of all scopes. */
  folder: string;
  /** Only runs with the same key share a cache. */
  key: string;
}

/** A locked home folder for the commands of one run. */
export interface PackageCache {
  home: string;
  /** The folder for saved installs. Commands cannot reach it. */
  installs: string;
  /** Saves the caches for the next run, unless they contain one of `secrets`. No command may still be running. */
  close(secrets: string[]): Promise<void>;
}

const MAX_CACHE_KB = 5 * 2 ** 20;
const MAX_TOTAL_KB = 20 * 2 ** 20;
const MAX_UNUSED_MS = 14 * 24 * 60 * 60_000;
const CACHE_NAME = /^[0-9a-f]{20}-\d+$/;

/** The file that records a cache's size. It exists only while the cache is pruned and unused. */
const sizeFile = (home: string): string => `${home}.size`;
const lockFolder = (home: string): string => `${home}.lock`;
/** Between runs, saved installs are a part of the cache. While commands can write to it, they are kept beside it. */
const storedInstalls = (home: string): string => join(home, 'saved-installs');
const installsInUse = (home: string): string => `${home}.installs`;

/** Locks the first free cache of the scope. Runs that overlap therefore get separate caches. */
export async function openPackageCache(scope: CacheScope): Promise<PackageCache> {
  mkdirSync(scope.folder, { recursive: true, mode: 0o700 });
  const folder = realpathSync(scope.folder);
  const name = sha256(scope.key, 20);
  for (let number = 1; ; number++) {
    const home = join(folder, `${name}-${number}`);
    const unlock = tryLock(lockFolder(home));
    if (!unlock) continue;
    try {
      // A cache without a size file is new, or its last run was killed before the cache was checked for secrets.
      const isSaved = existsSync(sizeFile(home));
      debug('decision', isSaved ? 'Package cache hit' : 'Package cache miss', { home });
      if (!isSaved) await removeFolder(home);
      rmSync(sizeFile(home), { force: true });
      mkdirSync(home, { recursive: true, mode: 0o700 });
      await removeFolder(installsInUse(home));
      if (existsSync(storedInstalls(home))) renameSync(storedInstalls(home), installsInUse(home));
    } catch (error) {
      unlock();
      throw error;
    }
    return {
      home,
      installs: installsInUse(home),
      async close(secrets) {
        try {
          await saveOrDiscard(home, secrets);
        } catch (error) {
          debugError('saving the package cache', error);
          await removeFolder(home);
        } finally {
          await removeFolder(installsInUse(home)).finally(unlock);
        }
        await evictOldCaches(folder);
      },
    };
  }
}

async function saveOrDiscard(home: string, secrets: string[]): Promise<void> {
  // Pruning also removes whatever a command wrote to the path of the stored installs.
  const hasCaches = await pruneHome(home);
  if (await pruneSavedInstalls(installsInUse(home))) renameSync(installsInUse(home), storedInstalls(home));
  else if (!hasCaches) return removeFolder(home);
  await removeMavenBuilds(home);
  const kilobytes = Number.parseInt((await runSystemProgram('du', ['-sk', home])).stdout, 10);
  if (kilobytes <= MAX_CACHE_KB && !(await mayContainSecret(home, secrets)))
    return writeFileSync(sizeFile(home), String(kilobytes));
  debug('decision', 'Discarded the package cache: it is too large or may contain a secret', { home, kilobytes });
  await removeFolder(home);
}

/** Lists the most recently used cache first. A cache that is in use, or whose run was killed, has size and time 0. */
function listCaches(folder: string): { home: string; size: number; usedAt: number }[] {
  const homes = listFolder(folder).flatMap(({ name }) => (CACHE_NAME.test(name) ? [join(folder, name)] : []));
  return homes.map((home) => ({ home, ...readSizeFile(home) })).sort((a, b) => b.usedAt - a.usedAt);
}

function readSizeFile(home: string): { size: number; usedAt: number } {
  try {
    return { size: Number(readFileSync(sizeFile(home), 'utf8')) || 0, usedAt: statSync(sizeFile(home)).mtimeMs };
  } catch {
    return { size: 0, usedAt: 0 };
  }
}

/** Returns the total size of the caches that a later run can use. */
export function cachedKilobytes(folder: string): number {
  return sum(listCaches(folder).map(({ size }) => size));
}

/** Whether a cache in the folder has an install that was saved after `time`. */
export function hasInstallSavedAfter(folder: string, time: number): boolean {
  const installs = listCaches(folder).flatMap(({ home }) => listSavedInstalls(storedInstalls(home)));
  return installs.some(({ savedAt }) => savedAt > time);
}

async function evictOldCaches(folder: string): Promise<void> {
  let total = 0;
  for (const { home, size, usedAt } of listCaches(folder)) {
    total += size;
    if (total <= MAX_TOTAL_KB && Date.now() - usedAt <= MAX_UNUSED_MS) continue;
    const unlock = tryLock(lockFolder(home));
    if (!unlock) continue;
    try {
      // Another run has used this cache since it was listed.
      if (readSizeFile(home).usedAt !== usedAt) continue;
      rmSync(sizeFile(home), { force: true });
      await Promise.all([home, installsInUse(home)].map(removeFolder));
    } finally {
      unlock();
    }
  }
}
