// What the user's own clone provides to a checkout: its history, its `origin` and its submodules.

import { existsSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { basename, isAbsolute, join, resolve } from 'node:path';
import type { RunSubject } from '../../engine/subject.ts';
import type { CacheScope } from '../../workspace/cache/cache.ts';
import { type CloneOrigin, type CloneRefs, listRefs, withoutCredentials } from '../../workspace/clone/origin.ts';
import type { Environment } from '../../workspace/git.ts';
import { findRepository, type LocalRepository, resolveLocalCommit, withoutHookVariables } from './repository.ts';

export async function openLocalOrigin(
  local: LocalRepository,
  subject: RunSubject,
  env: Environment,
): Promise<CloneOrigin> {
  const configured = await setting(local, 'remote.origin.url');
  const url = configured && !configured.includes(':') ? resolve(local.root, configured) : configured;
  const shown = withoutCredentials(url || local.root);
  const fullName = await local.git.attempt(['rev-parse', '--symbolic-full-name', subject.baseBranch]);
  // `--base` may name a commit or a tag, which has no branch name.
  const baseBranch = /^refs\/(?:heads|remotes\/[^/]+)\/(.+)/.exec(fullName.stdout.toString())?.[1];
  // The user's own settings apply, so their credential helpers and SSH keys work as in `git submodule update`.
  const userEnv = {
    GIT_CONFIG_GLOBAL: undefined,
    GIT_CONFIG_NOSYSTEM: undefined,
    ...withoutHookVariables(env),
    LC_ALL: 'C',
    GIT_ALLOW_PROTOCOL: 'https:http:ssh:git:file',
  };
  return {
    name: basename(shown.replace(/\/?\.git\/?$/, '').replaceAll(':', '/')),
    url: shown,
    branch: subject.branch,
    baseBranch,
    defaultCommit: () => resolveLocalCommit(local, subject.baseBranch),
    async fetchAll() {
      const refs = await refsOf(local);
      // A branch that was never pushed is shown as if it had been.
      for (const name of new Set([baseBranch, 'main', 'master'])) {
        if (!name || refs.packed.includes(` refs/remotes/origin/${name}\n`)) continue;
        const commit = await resolveLocalCommit(local, name === baseBranch ? subject.baseBranch : `refs/heads/${name}`);
        if (commit) refs.packed += `${commit} refs/remotes/origin/${name}\n`;
      }
      return { ...refs, notice: await missingHistory(local) };
    },
    submodules: {
      baseUrl: url || local.root,
      advice: 'Run `git submodule update --init --recursive`, and Sluice uses that copy.',
      remotesFor: async (address) => [{ url: address, env: async () => userEnv }],
      async localCopy(path) {
        if (!existsSync(join(local.root, path, '.git'))) return undefined;
        const copy = await findRepository(join(local.root, path), env).catch(() => undefined);
        return copy && { objectFolders: listObjectFolders(copy), refs: await refsOf(copy) };
      },
    },
  };
}

/** All worktrees of one clone share a cache. */
export function localCacheScope({ gitFolder }: LocalRepository, env: Environment): CacheScope {
  const { XDG_CACHE_HOME: given = '', HOME: home } = env;
  return { folder: join(isAbsolute(given) ? given : join(home || homedir(), '.cache'), 'sluice'), key: gitFolder };
}

export function readShallowFile({ gitFolder }: LocalRepository): string | undefined {
  const file = join(gitFolder, 'shallow');
  return existsSync(file) ? readFileSync(file, 'utf8') : undefined;
}

/** The repository's object store, and those that it borrows from in turn. */
export function listObjectFolders({ gitFolder }: LocalRepository): string[] {
  const folders = new Set([join(gitFolder, 'objects')]);
  for (const folder of folders) {
    const list = join(folder, 'info/alternates');
    const lines = existsSync(list) ? readFileSync(list, 'utf8').split('\n') : [];
    for (const line of lines.filter((text) => text && !text.startsWith('#'))) folders.add(resolve(folder, line));
  }
  return [...folders];
}

async function refsOf(local: LocalRepository): Promise<CloneRefs> {
  return { packed: await listRefs(local.git), shallow: readShallowFile(local) };
}

async function missingHistory(local: LocalRepository): Promise<string | undefined> {
  if (readShallowFile(local))
    return 'This clone is shallow, so commands see only part of the history. Run `git fetch --unshallow --tags` if they need it all.';
  if (await setting(local, 'remote.origin.partialclonefilter'))
    return 'This is a partial clone, so commands cannot read old versions of files. Clone without `--filter` if they need them.';
  return undefined;
}

async function setting({ git }: LocalRepository, key: string): Promise<string> {
  return (await git.attempt(['config', '--get', key])).stdout.toString().trim();
}
