import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { lstat, readdir, readFile, realpath, rm } from 'node:fs/promises';
import { join, posix, relative, resolve } from 'node:path';
import { promisify } from 'node:util';
import { SluiceError } from '../errors.ts';
import type { CheckoutRepository } from './clone/checkout-repository.ts';
import type { CommandResult, ShellCommand } from './command.ts';
import { type GitOptions, splitNul } from './git.ts';
import type { Repository } from './repository.ts';
import { DEFAULT_PATH } from './sandbox/environment.ts';

/**
 * A folder that shows a tree. Sluice's git reaches it through an index kept outside. The `.git` inside is only for
 * the repository's own commands, so no hook, filter or setting there has any effect on Sluice.
 */
export interface Checkout {
  root: string;
  scratch: string;
  index: string;
  /** What set-up left, as the topmost untracked paths. It stays between nodes and never enters a patch. */
  installed: ReadonlySet<string>;
  /** Files in `.git` as set-up left them, by their path there. */
  gitSettings: Record<string, Buffer>;
}

const MAX_READ_MB = 64;
/** A command decides what lies in the folder, so git's work there needs a bound of its own. */
const GIT_TIMEOUT_MS = 300_000;

/** The root is a folder called `name`, as CI names it after the repository. */
export function createCheckout(folder: string, name: string): Checkout {
  const root = join(folder, 'work', /^\.*$/.test(name) ? 'repo' : name);
  mkdirSync(root, { recursive: true });
  return {
    root,
    scratch: join(folder, 'scratch'),
    index: join(folder, 'index'),
    installed: new Set(),
    gitSettings: {},
  };
}

export function submoduleCheckout(parent: Checkout, path: string): Checkout {
  const inner = [...parent.installed].filter((name) => name.startsWith(`${path}/`));
  return {
    root: join(parent.root, path),
    scratch: parent.scratch,
    index: `${parent.index}-${createHash('sha256').update(path).digest('hex').slice(0, 16)}`,
    installed: new Set(inner.map((name) => name.slice(path.length + 1))),
    gitSettings: {},
  };
}

/** The options that make Sluice's git work on a checkout. */
export function checkoutGitOptions({ root, index }: Checkout): GitOptions {
  return { cwd: root, env: { GIT_WORK_TREE: root, GIT_INDEX_FILE: index }, timeoutMs: GIT_TIMEOUT_MS };
}

/** Makes the folder hold `tree`, what set-up installed, and nothing else. */
export async function checkOutTree(clone: CheckoutRepository, checkout: Checkout, tree: string): Promise<void> {
  const used = existsSync(checkout.index);
  await clone.git.bytes(['read-tree', '--reset', '-u', tree], checkoutGitOptions(checkout));
  if (!used) return;
  await Promise.all((await listUntracked(clone, checkout)).map((path) => removeFolder(join(checkout.root, path))));
}

export function isCoveredBy(topmost: ReadonlySet<string>, path: string): boolean {
  for (let part = path; part !== '.'; part = posix.dirname(part)) if (topmost.has(part)) return true;
  return false;
}

/** The topmost untracked paths that set-up did not make. */
export async function listUntracked({ git }: Repository, checkout: Checkout): Promise<string[]> {
  const paths = splitNul(await git.bytes(['ls-files', '-z', '--others', '--directory'], checkoutGitOptions(checkout)));
  const installed = [...checkout.installed];
  // A folder whose tracked files a patch deleted is untracked now, and may still hold what set-up installed.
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

export async function readCheckoutFile(checkout: Checkout, path: string): Promise<Buffer | undefined> {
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
  run: (command: ShellCommand) => Promise<CommandResult>,
): Promise<void> {
  to.installed = from.installed;
  to.gitSettings = from.gitSettings;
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
export async function makeSafeForGit({ root }: Checkout): Promise<void> {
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
