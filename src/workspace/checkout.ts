import { execFile } from 'node:child_process';
import { copyFileSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { lstat, readdir, readFile, realpath, rm } from 'node:fs/promises';
import { join, posix, relative, resolve } from 'node:path';
import { promisify } from 'node:util';
import { SluiceError } from '../errors.ts';
import type { Command, CommandResult } from './command.ts';
import { type GitOptions, records } from './git.ts';
import { shallowCommits } from './history.ts';
import { type Repository, writeGitFolder } from './repository.ts';
import { DEFAULT_PATH } from './sandbox/environment.ts';

/**
 * A folder that shows a tree. Sluice's git reaches it through an index kept outside. The `.git` inside is a
 * throw-away for the repository's own tools, and nothing that they write there is ever read.
 */
export interface Checkout {
  root: string;
  scratch: string;
  index: string;
  /** What set-up left, as the topmost untracked paths. It stays between nodes and never enters a patch. */
  installed: ReadonlySet<string>;
  used: boolean;
}

const MAX_READ_MB = 64;
/** A command decides what lies in the folder, so git's work there needs a bound of its own. */
const GIT_TIMEOUT_MS = 300_000;

export function createCheckout(folder: string): Checkout {
  const root = join(folder, 'repo');
  mkdirSync(root, { recursive: true });
  return { root, scratch: join(folder, 'scratch'), index: join(folder, 'index'), installed: new Set(), used: false };
}

function inside({ root, index }: Checkout): GitOptions {
  return { cwd: root, env: { GIT_WORK_TREE: root, GIT_INDEX_FILE: index }, timeoutMs: GIT_TIMEOUT_MS };
}

/** Makes the folder hold `tree`, what set-up installed, and nothing else. */
export async function showTree(repository: Repository, checkout: Checkout, tree: string, head: string): Promise<void> {
  await repository.git.bytes(['read-tree', '--reset', '-u', tree], inside(checkout));
  const gitFolder = join(checkout.root, '.git');
  if (checkout.used) {
    const stray = (await leftovers(repository, checkout)).map((path) => join(checkout.root, path));
    await Promise.all([...stray, gitFolder, checkout.scratch].map(removeFolder));
  }
  checkout.used = true;
  mkdirSync(checkout.scratch);
  const { objectFolders: borrow, objectFormat } = repository;
  writeGitFolder(gitFolder, { borrow, objectFormat, head, shallow: shallowCommits(repository) });
  copyFileSync(checkout.index, join(gitFolder, 'index'));
}

function isAmong(topmost: ReadonlySet<string>, path: string): boolean {
  for (let part = path; part !== '.'; part = posix.dirname(part)) if (topmost.has(part)) return true;
  return false;
}

/** The topmost untracked paths that set-up did not make. */
export async function leftovers({ git }: Repository, checkout: Checkout): Promise<string[]> {
  const paths = records(await git.bytes(['ls-files', '-z', '--others', '--directory'], inside(checkout)));
  return paths.map((path) => path.replace(/\/$/, '')).filter((path) => !isAmong(checkout.installed, path));
}

export async function createdFiles(repository: Repository, checkout: Checkout): Promise<string[]> {
  const found: string[] = [];
  const pending = await leftovers(repository, checkout);
  for (let path = pending.pop(); path !== undefined && found.length < 50_000; path = pending.pop()) {
    const stats = await lstat(join(checkout.root, path)).catch(() => undefined);
    if (stats?.isFile()) found.push(path);
    if (stats?.isDirectory())
      for (const name of await readdir(join(checkout.root, path))) pending.push(`${path}/${name}`);
  }
  return found.sort();
}

/** Tracked files that differ from the tree that was shown. */
export async function alteredFiles({ git }: Repository, checkout: Checkout): Promise<string[]> {
  return records(await git.bytes(['ls-files', '-z', '--modified'], inside(checkout)));
}

/** The tree that the folder holds now, without ignored files, set-up's files and the paths that `keep` turns down. */
export async function captureTree(
  repository: Repository,
  checkout: Checkout,
  keep: (path: string) => boolean,
): Promise<string> {
  const { git } = repository;
  const options = inside(checkout);
  const [altered, others] = await Promise.all([
    alteredFiles(repository, checkout),
    git.bytes(['ls-files', '-z', '--others', '--exclude-standard'], options).then(records),
  ]);
  // A name that ends in a slash is a nested repository. Plumbing is used so that git never looks into one.
  const added = others.filter((path) => !path.endsWith('/') && !isAmong(checkout.installed, path));
  // Where a folder has become a link, git refuses the paths beyond it. Adding the link removes them.
  const fresh = new Set(added);
  const input = [...altered.filter((path) => !isAmong(fresh, path)), ...added]
    .filter(keep)
    .map((path) => `${path}\0`)
    .join('');
  await git.bytes(['update-index', '--add', '--remove', '--replace', '-z', '--stdin'], { ...options, input });
  return git.text(['write-tree'], options);
}

export async function readInside(checkout: Checkout, path: string): Promise<Buffer | undefined> {
  const real = await realpath(resolve(checkout.root, path)).catch(() => undefined);
  if (!real || [checkout.root, checkout.scratch].every((folder) => relative(folder, real).split('/')[0] === '..'))
    return undefined;
  const stats = await lstat(real);
  if (!stats.isFile()) return undefined;
  if (stats.size > MAX_READ_MB * 2 ** 20) throw new SluiceError('refused', `${path} is over ${MAX_READ_MB} MB.`);
  return readFile(real);
}

const COPY_EACH = `for path; do
  [ -e "$0/$path" ] || [ -L "$0/$path" ] || continue
  mkdir -p "./$(dirname "./$path")" && cp -RPp "$0/$path" "./$path" || exit 255
done`;

/**
 * A real copy, not links: a build in one folder must not show in another. `run` does it where the repository's own
 * commands run, as one of them may be at work in `from`, and may turn a folder there into a link to anywhere.
 */
export async function copyInstalled(
  from: Checkout,
  to: Checkout,
  run: (command: Command) => Promise<CommandResult>,
): Promise<void> {
  to.installed = from.installed;
  if (from.installed.size === 0) return;
  const list = join(to.scratch, 'installed');
  mkdirSync(to.scratch);
  writeFileSync(list, [...from.installed].map((path) => `${path}\0`).join(''));
  const env = { COPY_EACH, FROM: from.root, LIST: list };
  const { exitCode, log } = await run({ script: 'xargs -0 sh -c "$COPY_EACH" "$FROM" < "$LIST"', env });
  await removeFolder(to.scratch);
  if (exitCode !== 0) throw new SluiceError('transient_error', `Could not copy what set-up installed: ${log.trim()}`);
}

/**
 * Makes what a command left fit for git to read. Git would wait for ever on a pipe that is called `.gitignore`, and
 * would pass over a folder that it may not enter, in which a changed file would then go unseen.
 */
export async function defuse({ root }: Checkout): Promise<void> {
  const unlock = ['-type', 'd', '!', '-perm', '-700', '-exec', 'chmod', 'u+rwx', '{}', ';'];
  await promisify(execFile)('find', [root, ...unlock, '-o', '-type', 'p', '-exec', 'rm', '-f', '{}', '+'], {
    env: { PATH: DEFAULT_PATH },
  }).catch(() => {});
}

export async function removeFolder(path: string): Promise<void> {
  await rm(path, { recursive: true, force: true }).catch(async () => {
    // Go's module cache, for one, is made read-only.
    await promisify(execFile)('chmod', ['-R', 'u+rwX', path]).catch(() => {});
    rmSync(path, { recursive: true, force: true });
  });
}
