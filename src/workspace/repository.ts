import { randomUUID } from 'node:crypto';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { proxyVariables } from '../proxy.ts';
import { type BlobReader, openBlobReader } from './blobs.ts';
import { createGit, type Environment, type Git } from './git.ts';
import { writeFiles } from './sandbox/paths.ts';

/** A bare repository that Sluice creates for one job. It uses no hooks, filters or settings from anywhere else. */
export interface Repository {
  folder: string;
  git: Git;
  blobs: BlobReader;
  /** All object folders that the repository reads. Its own comes first. */
  objectFolders: string[];
  objectFormat: string;
  /** The variables that git needs to reach a server. */
  env: Environment;
}

interface RepositoryOptions {
  env: Environment;
  /** Object folders of other repositories. Git reads them as alternates, so nothing is copied. */
  borrow?: string[];
  objectFormat?: string;
  /** The commits at which the borrowed history ends. */
  shallow?: string;
}

/** The variables that git needs to reach a server, besides those that name a proxy. */
const NETWORK_VARIABLES = /^(PATH|TMPDIR|GIT_SSL_CA(INFO|PATH)|SSL_CERT_(FILE|DIR))$/i;

/** Makes diffs and patches work on the stored bytes, whatever a `.gitattributes` file says. */
const ATTRIBUTES = '* -text -filter -ident !eol !working-tree-encoding !diff !merge\n';

const GIT_CONFIG = `[core]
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
  const { borrow = [], objectFormat = 'sha1' } = options;
  const allowed = Object.entries(options.env).filter(([name]) => NETWORK_VARIABLES.test(name));
  const env = { ...Object.fromEntries(allowed), ...proxyVariables(options.env) };
  const git = initBareGit(folder, { ...options, env }, ATTRIBUTES);
  const objectFolders = [join(folder, 'objects'), ...borrow];
  return { folder, git, blobs: openBlobReader(git), objectFolders, objectFormat, env };
}

/** Writes a bare git folder, and returns a `Git` for it that ignores the user's and the system's configuration. */
export function initBareGit(folder: string, options: RepositoryOptions, attributes: string): Git {
  writeGitFolder(folder, { ...options, head: 'ref: refs/heads/none', config: GIT_CONFIG });
  writeFileSync(join(folder, 'info/attributes'), attributes);
  const isolation = { GIT_CONFIG_GLOBAL: '/dev/null', GIT_CONFIG_NOSYSTEM: '1', GIT_TERMINAL_PROMPT: '0' };
  return createGit(folder, { ...options.env, ...isolation, GIT_DIR: folder });
}

/** Writes the files that `git init` would write, without starting a process. */
export function writeGitFolder(
  folder: string,
  content: Omit<RepositoryOptions, 'env'> & { head: string; config: string },
): void {
  const { borrow = [], objectFormat = 'sha1', shallow, head, config } = content;
  for (const path of ['refs/heads', 'info']) mkdirSync(join(folder, path), { recursive: true });
  // Some git libraries refuse a repository that names any extension.
  const format = objectFormat === 'sha1' ? '0' : `1\n[extensions]\n\tobjectformat = ${objectFormat}`;
  writeFiles(folder, {
    config: `[core]\n\trepositoryformatversion = ${format}\n${config}`,
    HEAD: `${head}\n`,
    'objects/info/alternates': borrow.map((path) => `${path}\n`).join(''),
    ...(shallow && { shallow }),
  });
}

/**
 * Loads `tree` into a temporary index, calls `change` with the variables that select that index, and returns the
 * resulting tree.
 */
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
