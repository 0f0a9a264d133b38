// The home folder of a repository's commands: which settings it starts with, and which parts of it are cached.

import { existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { removeFolder } from '../checkout.ts';
import { writeFiles } from '../sandbox/paths.ts';
import { runSystemProgram } from '../system-programs.ts';

const PNPM_STORE = '.local/share/pnpm/store';
const MAVEN_REPOSITORY = '.m2/repository';

/** These folders are under `~/.cache` on Linux and under `~/Library/Caches` on macOS. */
const IN_CACHE_FOLDER = [
  ...['node/corepack', 'node-gyp', 'pnpm', 'yarn', 'Yarn'],
  ...['pip', 'uv', 'pypoetry/artifacts', 'pypoetry/cache', 'pdm', 'go-build', 'composer'],
];

/** Only downloads and compiler caches are kept. Settings, logins, logs and virtual environments are removed. */
const CACHED_PATHS = [
  ...IN_CACHE_FOLDER.flatMap((path) => [`.cache/${path}`, `Library/Caches/${path}`]),
  ...['.npm/_cacache', PNPM_STORE, '.yarn/berry/cache', '.yarn/berry/metadata', '.bun/install/cache'],
  ...['go/pkg/mod', 'go/pkg/sumdb', '.cargo/registry', '.cargo/git/db'],
  ...[MAVEN_REPOSITORY, '.m2/wrapper', '.gradle/caches/modules-2', '.gradle/wrapper'],
  ...['.bundle/cache', '.composer/cache', '.nuget/packages'],
];

/** Writes a git identity, and the settings that make package managers keep their downloads in `home`. */
export function writeHomeSettings(home: string): void {
  const store = join(home, PNPM_STORE);
  const pnpm = process.platform === 'darwin' ? 'Library/Preferences/pnpm' : '.config/pnpm';
  writeFiles(home, {
    '.gitconfig': '[user]\n\tname = Sluice\n\temail = sluice@localhost\n',
    // pnpm would put its store into the checkout, because the sandbox mounts the two folders separately.
    [`${pnpm}/rc`]: `store-dir=${store}\n`,
    [`${pnpm}/config.yaml`]: `storeDir: ${JSON.stringify(store)}\n`,
    '.bundle/config': 'BUNDLE_GLOBAL_GEM_CACHE: "true"\n',
    // Java ignores HOME. Maven splits MAVEN_OPTS at spaces, so a path with one cannot be given.
    '.mavenrc': /\s/.test(home) ? '' : `MAVEN_OPTS="-Dmaven.repo.local=$HOME/${MAVEN_REPOSITORY} $MAVEN_OPTS"\n`,
  });
}

/** Removes everything except the package caches, without following links. Returns whether anything is left. */
export async function pruneHome(home: string, folder = ''): Promise<boolean> {
  let kept = false;
  for (const entry of readdirSync(join(home, folder), { withFileTypes: true })) {
    const path = join(folder, entry.name);
    const containsCache = CACHED_PATHS.some((cached) => cached.startsWith(`${path}/`));
    if (entry.isDirectory() && (CACHED_PATHS.includes(path) || (containsCache && (await pruneHome(home, path)))))
      kept = true;
    else await removeFolder(join(home, path));
  }
  return kept;
}

/**
 * Removes what `mvn install` built from this commit, and Maven's records of failed downloads, so that no later run uses
 * them.
 */
export async function removeMavenBuilds(home: string): Promise<void> {
  if (!existsSync(join(home, MAVEN_REPOSITORY))) return;
  const names = ['(', '-name', 'maven-metadata-local.xml', '-o', '-name', '*.lastUpdated', ')'];
  const { stdout } = await runSystemProgram('find', [join(home, MAVEN_REPOSITORY), ...names, '-print0']);
  for (const path of stdout.split('\0').filter(Boolean))
    await removeFolder(path.endsWith('.xml') ? dirname(path) : path);
}

/** Also returns true if the search fails. */
export async function mayContainSecret(home: string, secrets: string[]): Promise<boolean> {
  const lines = secrets.flatMap((secret) => secret.split('\n')).filter((line) => line.length >= 8);
  if (lines.length === 0) return false;
  return (await runSystemProgram('grep', ['-rqF', '-f', '-', home], lines.join('\n'))).code !== 1;
}
