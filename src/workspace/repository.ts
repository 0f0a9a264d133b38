import { randomUUID } from 'node:crypto';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type BlobReader, openBlobReader } from './blobs.ts';
import { createGit, type Environment, type Git } from './git.ts';

/** A bare repository of Sluice's own, for one job. No hook, filter or setting from elsewhere reaches it. */
export interface Repository {
  folder: string;
  git: Git;
  blobs: BlobReader;
  /** Every object store that it reads, its own first. */
  objectFolders: string[];
  objectFormat: string;
  /** The variables that its git needs to reach a server. */
  env: Environment;
}

export interface RepositoryOptions {
  env: Environment;
  /** Object stores to read instead of copying. */
  borrow?: string[];
  objectFormat?: string;
  /** The commits at which the borrowed history ends. */
  shallow?: string;
}

/** What git needs to reach a server from behind a company's proxy. */
const NETWORK_VARIABLES = /^(PATH|TMPDIR|(https?|all|no)_proxy|GIT_SSL_CA(INFO|PATH)|SSL_CERT_(FILE|DIR))$/i;

/** Diffs and patches work on the stored bytes, whatever a `.gitattributes` file says. */
const ATTRIBUTES = '* -text -filter -ident !eol !working-tree-encoding !diff !merge\n';

export const GIT_CONFIG = `[core]
	bare = true
	hooksPath = /dev/null
	bigFileThreshold = 16m
	fsync = none
[fastimport]
	unpackLimit = 0
[gc]
	auto = 0
[maintenance]
	auto = false
[http]
	lowSpeedLimit = 1
	lowSpeedTime = 120
`;

export function createRepository(folder: string, options: RepositoryOptions): Repository {
  const { borrow = [], objectFormat = 'sha1', shallow } = options;
  writeGitFolder(folder, { borrow, objectFormat, shallow, head: 'ref: refs/heads/none', settings: GIT_CONFIG });
  writeFileSync(join(folder, 'info/attributes'), ATTRIBUTES);
  const env = Object.fromEntries(Object.entries(options.env).filter(([name]) => NETWORK_VARIABLES.test(name)));
  const git = createGit(folder, {
    ...env,
    GIT_DIR: folder,
    GIT_CONFIG_GLOBAL: '/dev/null',
    GIT_CONFIG_NOSYSTEM: '1',
    GIT_TERMINAL_PROMPT: '0',
  });
  return {
    folder,
    git,
    blobs: openBlobReader(git),
    objectFolders: [join(folder, 'objects'), ...borrow],
    objectFormat,
    env,
  };
}

/** What `git init` would make, without the cost of a process. */
export function writeGitFolder(
  folder: string,
  content: { borrow: string[]; objectFormat: string; head: string; shallow?: string; settings?: string },
): void {
  for (const path of ['objects/info', 'refs/heads', 'info']) mkdirSync(join(folder, path), { recursive: true });
  // Some git libraries refuse a repository that names any extension.
  const format =
    content.objectFormat === 'sha1'
      ? '[core]\n\trepositoryformatversion = 0\n'
      : `[core]\n\trepositoryformatversion = 1\n[extensions]\n\tobjectformat = ${content.objectFormat}\n`;
  writeFileSync(join(folder, 'config'), format + (content.settings ?? ''));
  writeFileSync(join(folder, 'HEAD'), `${content.head}\n`);
  writeFileSync(join(folder, 'objects/info/alternates'), content.borrow.map((path) => `${path}\n`).join(''));
  if (content.shallow) writeFileSync(join(folder, 'shallow'), content.shallow);
}

/** Loads `tree` into an index of its own, lets `change` work on it, and returns the tree that results. */
export async function rewriteTree(
  { folder, git }: Repository,
  tree: string,
  change: (env: Environment) => Promise<unknown>,
): Promise<string> {
  const env = { GIT_INDEX_FILE: join(folder, `index-${randomUUID()}`) };
  try {
    await git.bytes(['read-tree', tree], { env });
    await change(env);
    return await git.text(['write-tree'], { env });
  } finally {
    rmSync(env.GIT_INDEX_FILE, { force: true });
  }
}
