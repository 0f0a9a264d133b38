import { existsSync, mkdirSync, readdirSync, rmSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { withDebugLog } from '../../src/log.ts';
import { openPackageCache } from '../../src/workspace/cache/cache.ts';
import { newFolder } from '../support/processes.ts';

const PACKAGE = '.npm/_cacache/package';

async function fill(scope, files = { [PACKAGE]: 'content' }, secrets = []) {
  const cache = await openPackageCache(scope);
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(cache.home, path)), { recursive: true });
    writeFileSync(join(cache.home, path), content);
  }
  await cache.close(secrets);
  return cache.home;
}

const newScope = () => ({ folder: newFolder(), key: 'shop' });

test("downloads are kept, but not logins, logs or Maven's own builds", async () => {
  const kept = [PACKAGE, '.m2/repository/junit/4/junit.jar'];
  const built = ['.m2/repository/shop/maven-metadata-local.xml', '.m2/repository/shop/1/shop.jar'];
  const all = [...kept, ...built, '.npmrc', '.npm/_logs/log', '.m2/settings.xml', '.cargo/credentials.toml'];
  const home = await fill(newScope(), Object.fromEntries(all.map((path) => [path, 'content'])));
  expect(all.filter((path) => existsSync(join(home, path)))).toEqual(kept);
});

test('a cache that contains a secret is discarded', async () => {
  const clean = newScope();
  const withSecret = newScope();
  await fill(clean, undefined, ['made-up-token']);
  await fill(withSecret, { [PACKAGE]: 'https://me:made-up-token@example.com' }, ['made-up-token']);
  expect([readdirSync(clean.folder).length, readdirSync(withSecret.folder)]).toEqual([2, []]);
});

test('pruning follows no link', async () => {
  const outside = newFolder();
  writeFileSync(join(outside, 'file'), '');
  const cache = await openPackageCache(newScope());
  symlinkSync(outside, join(cache.home, '.npm'));
  await cache.close([]);
  expect(readdirSync(outside)).toEqual(['file']);
});

test('runs that overlap never share a folder, and a later run gets the first one back', async () => {
  const scope = newScope();
  const home = await fill(scope);
  const [first, second] = await Promise.all([openPackageCache(scope), openPackageCache(scope)]);
  expect([first.home, readdirSync(first.home), readdirSync(second.home)]).toEqual([home, ['.npm'], []]);
  await Promise.all([first.close([]), second.close([])]);
});

test('the cache of a killed run is emptied and used again', async () => {
  const scope = newScope();
  const home = await fill(scope);
  rmSync(`${home}.size`);
  mkdirSync(`${home}.lock`);
  writeFileSync(join(`${home}.lock`, `id ${2 ** 30} ${hostname()}`), '');
  const cache = await openPackageCache(scope);
  expect([cache.home, readdirSync(home)]).toEqual([home, []]);
  await cache.close([]);
});

test('old caches are removed, and the least recently used when the total is too large', async () => {
  const { folder } = newScope();
  const homes = [];
  for (const key of ['large', 'recent']) homes.push(await fill({ folder, key }));
  writeFileSync(`${homes[0]}.size`, String(20 * 2 ** 20));
  utimesSync(`${homes[0]}.size`, new Date(), new Date(Date.now() - 60_000));
  await fill({ folder, key: 'next' });
  expect(homes.map(existsSync)).toEqual([false, true]);
  utimesSync(`${homes[1]}.size`, 1, 1);
  await fill({ folder, key: 'next' });
  expect(existsSync(homes[1])).toBe(false);
});

test('a failure while saving is logged, and the lock is released', async () => {
  const scope = newScope();
  const cache = await openPackageCache(scope);
  rmSync(cache.home, { recursive: true });
  const lines = [];
  await withDebugLog({ redact: (text) => text, write: (line) => lines.push(line) }, () => cache.close([]));
  expect(lines).toEqual([expect.stringContaining('Failed while saving the package cache: Error: ENOENT')]);
  expect(readdirSync(scope.folder)).toEqual([]);
});
