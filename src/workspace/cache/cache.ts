// Package caches between runs. A cache is a home folder that one run at a time has to itself, so no package manager
// has to be safe for use by two jobs. Its path stays the same, which Go's build cache and installed tools depend on.

import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, realpathSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { removeFolder } from '../checkout.ts';
import { listFolder } from '../sandbox/paths.ts';
import { mayContainSecret, pruneHome, removeMavenBuilds, sizeInKilobytes } from './home.ts';
import { tryLock } from './lock.ts';

export interface CacheScope {
  /** The folder that holds the caches of all scopes. */
  folder: string;
  /** Only runs with the same key share a cache. */
  key: string;
}

export interface PackageCache {
  home: string;
  /** Keeps the package caches for the next run, unless they hold one of `secrets`. No command may be running. */
  close(secrets: string[]): Promise<void>;
}

const MAX_CACHE_KB = 5 * 2 ** 20;
const MAX_TOTAL_KB = 20 * 2 ** 20;
const MAX_UNUSED_MS = 14 * 24 * 60 * 60_000;
const CACHE_NAME = /^[0-9a-f]{20}-\d+$/;

/** The file that records a cache's size. It exists only while the cache is pruned and not in use. */
const sizeFile = (home: string): string => `${home}.size`;
const lockFolder = (home: string): string => `${home}.lock`;

/** Runs that overlap get separate caches of the same scope. */
export async function openPackageCache(scope: CacheScope): Promise<PackageCache> {
  mkdirSync(scope.folder, { recursive: true, mode: 0o700 });
  const folder = realpathSync(scope.folder);
  const name = createHash('sha256').update(scope.key).digest('hex').slice(0, 20);
  for (let number = 1; ; number++) {
    const home = join(folder, `${name}-${number}`);
    const unlock = tryLock(lockFolder(home));
    if (!unlock) continue;
    try {
      // With no size file, the last run was killed before its cache was checked.
      if (!existsSync(sizeFile(home))) await removeFolder(home);
      rmSync(sizeFile(home), { force: true });
      mkdirSync(home, { recursive: true, mode: 0o700 });
    } catch (error) {
      unlock();
      throw error;
    }
    return {
      home,
      async close(secrets) {
        await saveOrDiscard(home, secrets)
          .catch(() => removeFolder(home))
          .finally(unlock);
        await evictOldCaches(folder);
      },
    };
  }
}

async function saveOrDiscard(home: string, secrets: string[]): Promise<void> {
  if (!(await pruneHome(home))) return removeFolder(home);
  await removeMavenBuilds(home);
  const size = await sizeInKilobytes(home);
  if (size <= MAX_CACHE_KB && !(await mayContainSecret(home, secrets))) writeFileSync(sizeFile(home), String(size));
  else await removeFolder(home);
}

/** The most recently used first. One that is in use, or whose run was killed, has the size and time 0. */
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

/** The size of the caches that are ready for a later run, in kilobytes. */
export function cachedKilobytes(folder: string): number {
  return listCaches(folder).reduce((total, { size }) => total + size, 0);
}

async function evictOldCaches(folder: string): Promise<void> {
  let total = 0;
  for (const { home, size, usedAt } of listCaches(folder)) {
    total += size;
    if (total <= MAX_TOTAL_KB && Date.now() - usedAt <= MAX_UNUSED_MS) continue;
    const unlock = tryLock(lockFolder(home));
    if (!unlock) continue;
    try {
      if (readSizeFile(home).usedAt !== usedAt) continue;
      rmSync(sizeFile(home), { force: true });
      await removeFolder(home);
    } finally {
      unlock();
    }
  }
}
