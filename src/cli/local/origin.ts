// A run executes commands in a temporary clone. This module supplies that clone's history, `origin` and submodules
// from the user's own repository.

import { existsSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { basename, isAbsolute, join, resolve } from 'node:path';
import type { RunSubject } from '../../engine/subject.ts';
import type { CacheScope } from '../../workspace/cache/cache.ts';
import { type CloneOrigin, type CloneRefs, listRefs } from '../../workspace/clone/origin.ts';
import { type Environment, withoutCredentials } from '../../workspace/git.ts';
import {
  findRepository,
  type LocalRepository,
  resolveLocalCommit,
  tryGit,
  withoutHookVariables,
} from './repository.ts';

export async function openLocalOrigin(
  local: LocalRepository,
  subject: RunSubject,
  env: Environment,
): Promise<CloneOrigin> {
  const configured = await tryGit(local, 'config', '--get', 'remote.origin.url');
  const url = configured && resolveRemoteUrl(local, configured);
  const publicUrl = withoutCredentials(url || local.root);
  const baseRef = await tryGit(local, 'rev-parse', '--symbolic-full-name', subject.baseBranch);
  // `--base` may name a commit or a tag, which has no branch name.
  const baseBranch = baseRef?.match(/^refs\/(?:heads|remotes\/[^/]+)\/(.+)/)?.[1];
  return {
    name: basename(publicUrl.replace(/\/?\.git\/?$/, '').replaceAll(':', '/')),
    url: publicUrl,
    branch: subject.branch,
    baseBranch,
    defaultCommit: () => resolveLocalCommit(local, subject.baseBranch),
    async fetchAll() {
      const refs = await readRefs(local);
      // Scripts often refer to `origin/main`. If a base branch was never pushed, add a remote ref for the local one.
      for (const name of new Set([baseBranch, 'main', 'master'])) {
        if (!name || refs.packed.includes(` refs/remotes/origin/${name}\n`)) continue;
        const commit = await resolveLocalCommit(local, name === baseBranch ? subject.baseBranch : `refs/heads/${name}`);
        if (commit) refs.packed += `${commit} refs/remotes/origin/${name}\n`;
      }
      return { ...refs, notice: await describeMissingHistory(local) };
    },
    submodules: {
      baseUrl: url || local.root,
      advice: 'Run `git submodule update --init --recursive`. Sluice will then use your copy of the submodule.',
      remotesFor: async (address) => [{ url: address, env: async () => userGitEnvironment(env) }],
      async localCopy(path) {
        if (!existsSync(join(local.root, path, '.git'))) return undefined;
        const copy = await findRepository(join(local.root, path), env).catch(() => undefined);
        return copy && { objectFolders: listObjectFolders(copy), refs: await readRefs(copy) };
      },
    },
  };
}

/** The address of a remote can be a path that is relative to the repository. */
export function resolveRemoteUrl({ root }: LocalRepository, configured: string): string {
  return configured.includes(':') ? configured : resolve(root, configured);
}

/** The variables with which git uses the user's own settings, so that their credential helpers and SSH keys work. */
export function userGitEnvironment(env: Environment): Environment {
  return {
    GIT_CONFIG_GLOBAL: undefined,
    GIT_CONFIG_NOSYSTEM: undefined,
    ...withoutHookVariables(env),
    LC_ALL: 'C',
    GIT_ALLOW_PROTOCOL: 'https:http:ssh:git:file',
  };
}

export function userCacheFolder({ XDG_CACHE_HOME = '', HOME }: Environment): string {
  return join(isAbsolute(XDG_CACHE_HOME) ? XDG_CACHE_HOME : join(HOME || homedir(), '.cache'), 'sluice');
}

/** All worktrees of one clone share a cache. */
export function localCacheScope({ gitFolder }: LocalRepository, env: Environment): CacheScope {
  return { folder: userCacheFolder(env), key: gitFolder };
}

/** Returns the content of `.git/shallow`, or undefined if the clone is not shallow. */
export function readShallowFile({ gitFolder }: Pick<LocalRepository, 'gitFolder'>): string | undefined {
  const file = join(gitFolder, 'shallow');
  return existsSync(file) ? readFileSync(file, 'utf8') : undefined;
}

/** Returns the repository's object folder and, recursively, the folders of its git alternates. */
export function listObjectFolders({ gitFolder }: LocalRepository): string[] {
  const folders = new Set([join(gitFolder, 'objects')]);
  for (const folder of folders) {
    const list = join(folder, 'info/alternates');
    const lines = existsSync(list) ? readFileSync(list, 'utf8').split('\n') : [];
    for (const line of lines.filter((text) => text && !text.startsWith('#'))) folders.add(resolve(folder, line));
  }
  return [...folders];
}

async function readRefs(local: LocalRepository): Promise<CloneRefs> {
  return { packed: await listRefs(local.git), shallow: readShallowFile(local) };
}

async function describeMissingHistory(local: LocalRepository): Promise<string | undefined> {
  if (readShallowFile(local))
    return 'This clone is shallow, so commands see only part of the history. Run `git fetch --unshallow --tags` if they need it all.';
  if (await tryGit(local, 'config', '--get', 'remote.origin.partialclonefilter'))
    return 'This is a partial clone, so commands cannot read old versions of files. Clone without `--filter` if they need them.';
  return undefined;
}
