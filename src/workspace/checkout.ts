// Creates checkouts, puts trees into them, and reads what commands changed there.

import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, rmSync } from 'node:fs';
import { lstat, mkdtemp, readdir, readFile, realpath, rm } from 'node:fs/promises';
import { join, relative, resolve } from 'node:path';
import { promisify } from 'node:util';
import { SluiceError } from '../errors.ts';
import { sha256 } from '../hash.ts';
import type { CheckoutRepository } from './clone/checkout-repository.ts';
import { isCoveredBy, pathsBelow } from './files.ts';
import { type GitOptions, joinNul, splitNul } from './git.ts';
import { type Repository, rewriteTree } from './repository.ts';
import { runSystemProgram } from './system-programs.ts';

/**
 * A folder in which a tree is checked out. Sluice's own git uses an index outside the folder. The `.git` inside is only
 * for the repository's commands, so its hooks, filters and settings cannot affect Sluice.
 */
export interface Checkout {
  root: string;
  scratch: string;
  index: string;
  /** The topmost untracked paths that set-up created. They are kept between nodes and never enter a patch. */
  installed: ReadonlySet<string>;
  /** The settings files in `.git` as set-up left them, by their path in `.git`. */
  gitSettings: Record<string, Buffer>;
}

const MAX_READ_MB = 64;
/** Commands control the content of a checkout, so git needs a time limit when it works there. */
const GIT_TIMEOUT_MS = 300_000;

/** The root folder is called `name`, because CI names the folder after the repository. */
export function createCheckout(folder: string, name: string): Checkout {
  const root = join(folder, 'work', /^\.*$/.test(name) ? 'repo' : name);
  mkdirSync(root, { recursive: true });
  const scratch = join(folder, 'scratch');
  return { root, scratch, index: join(folder, 'index'), installed: new Set(), gitSettings: {} };
}

export function submoduleCheckout(parent: Checkout, path: string): Checkout {
  return {
    root: join(parent.root, path),
    scratch: parent.scratch,
    index: `${parent.index}-${sha256(path, 16)}`,
    installed: new Set(pathsBelow(path, [...parent.installed])),
    gitSettings: {},
  };
}

/** The options that make Sluice's git work on a checkout. */
export function checkoutGitOptions({ root, index }: Checkout): GitOptions {
  return { cwd: root, env: { GIT_WORK_TREE: root, GIT_INDEX_FILE: index }, timeoutMs: GIT_TIMEOUT_MS };
}

/** Makes the folder contain `tree`, the files that set-up installed, and nothing else. */
export async function checkOutTree(clone: CheckoutRepository, checkout: Checkout, tree: string): Promise<void> {
  const wasUsedBefore = existsSync(checkout.index);
  await clone.git.bytes(['read-tree', '--reset', '-u', tree], checkoutGitOptions(checkout));
  if (!wasUsedBefore) return;
  const untracked = await listUntracked(clone, checkout);
  await Promise.all(untracked.map((path) => removeFolder(join(checkout.root, path))));
}

/** Lists the topmost untracked paths that set-up did not create. */
export async function listUntracked({ git }: Repository, checkout: Checkout): Promise<string[]> {
  const paths = splitNul(await git.bytes(['ls-files', '-z', '--others', '--directory'], checkoutGitOptions(checkout)));
  const installed = [...checkout.installed];
  // If a patch deleted all tracked files of a folder, the folder is untracked but may still contain installed files.
  return paths
    .filter((path) => !(path.endsWith('/') && installed.some((other) => other.startsWith(path))))
    .map((path) => path.replace(/\/$/, ''))
    .filter((path) => !isCoveredBy(checkout.installed, path));
}

export async function listCreatedFiles(repository: Repository, checkout: Checkout): Promise<string[]> {
  const found: string[] = [];
  const pending = await listUntracked(repository, checkout);
  for (let path = pending.pop(); path !== undefined && found.length < 50_000; path = pending.pop()) {
    const stats = await lstat(join(checkout.root, path)).catch(() => undefined);
    if (stats?.isFile()) found.push(path);
    if (stats?.isDirectory())
      for (const name of await readdir(join(checkout.root, path))) pending.push(`${path}/${name}`);
  }
  return found.sort();
}

/**
 * Reads a regular file. Returns undefined if it is missing, or if a link leads out of the checkout and scratch folder.
 */
export async function readCheckoutFile(checkout: Checkout, path: string): Promise<Buffer | undefined> {
  const real = await realpath(resolve(checkout.root, path)).catch(() => undefined);
  if (!real) return undefined;
  if ([checkout.root, checkout.scratch].every((folder) => relative(folder, real).split('/')[0] === '..'))
    return undefined;
  const stats = await lstat(real);
  if (!stats.isFile()) return undefined;
  if (stats.size > MAX_READ_MB * 2 ** 20) throw new SluiceError('refused', `${path} is over ${MAX_READ_MB} MB.`);
  return readFile(real);
}

/**
 * Removes named pipes and makes all folders readable after a command has run. Git would hang on a pipe that is called
 * `.gitignore`, and it would miss changed files in a folder that it cannot enter.
 */
export async function makeSafeForGit({ root }: Checkout): Promise<void> {
  const unlock = ['-type', 'd', '!', '-perm', '-700', '-exec', 'chmod', 'u+rwx', '{}', ';'];
  await runSystemProgram('find', [root, ...unlock, '-o', '-type', 'p', '-exec', 'rm', '-f', '{}', '+']);
}

export async function removeFolder(path: string): Promise<void> {
  await rm(path, { recursive: true, force: true }).catch(async () => {
    // Some tools make their files read-only. Go's module cache is an example.
    await promisify(execFile)('chmod', ['-R', 'u+rwX', path]).catch(() => {});
    rmSync(path, { recursive: true, force: true });
  });
}

/** Lists the tracked files that differ from the tree that was checked out. */
export async function listModifiedFiles(clone: CheckoutRepository, checkout: Checkout): Promise<string[]> {
  const { git, rules, folder } = clone;
  const listed = splitNul(await git.bytes(['ls-files', '-z', '--modified'], checkoutGitOptions(checkout)));
  if (!rules || listed.length === 0) return listed;
  // Git also lists an unchanged file if it was committed with CRLF although it has the `text` attribute. Comparing with
  // a fresh checkout leaves such files out.
  const fresh = await mkdtemp(join(folder, 'fresh-'));
  try {
    const args = ['checkout-index', `--prefix=${fresh}/`, '-z', '--stdin'];
    await git.bytes(args, { ...checkoutGitOptions(checkout), input: joinNul(listed) });
    const modified: string[] = [];
    for (const path of listed)
      if (!(await isSameFile(join(fresh, path), join(checkout.root, path)))) modified.push(path);
    return modified;
  } finally {
    await removeFolder(fresh);
  }
}

async function isSameFile(first: string, second: string): Promise<boolean> {
  const [a, b] = await Promise.all([first, second].map((path) => lstat(path).catch(() => undefined)));
  if (!a?.isFile() || !b?.isFile() || a.size !== b.size || (a.mode ^ b.mode) & 0o100) return false;
  return (await readFile(first)).equals(await readFile(second));
}

/**
 * Returns the tree that `git add` would store for the checkout. It leaves out ignored files, files that set-up created,
 * and paths for which `keep` returns false.
 *
 * The checkout's own index is not updated. The next user of the checkout therefore gets each changed file written
 * again, and tests see the same bytes as in a fresh clone of the captured tree.
 */
export async function captureTree(
  clone: CheckoutRepository,
  checkout: Checkout,
  checkedOutTree: string,
  keep: (path: string) => boolean,
): Promise<string> {
  const options = checkoutGitOptions(checkout);
  const [modified, untracked] = await Promise.all([
    listModifiedFiles(clone, checkout),
    clone.git.bytes(['ls-files', '-z', '--others', '--exclude-standard'], options).then(splitNul),
  ]);
  // A name that ends in a slash is a nested repository. Plumbing commands are used so that git never enters it.
  const added = untracked.filter((path) => !path.endsWith('/') && !isCoveredBy(checkout.installed, path));
  // If a folder has become a link, git refuses the paths below the link. Adding the link removes those paths.
  const addedPaths = new Set(added);
  const input = joinNul([...modified.filter((path) => !isCoveredBy(addedPaths, path)), ...added].filter(keep));
  const args = ['update-index', '--add', '--remove', '--replace', '-z', '--stdin'];
  return rewriteTree(clone, checkedOutTree, (env) =>
    clone.git.bytes(args, { ...options, env: { ...options.env, ...env }, input }),
  );
}
