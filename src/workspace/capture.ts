// Reads what commands changed in a checkout.

import { lstat, mkdtemp, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { type Checkout, checkoutGitOptions, isCoveredBy, removeFolder } from './checkout.ts';
import type { CheckoutRepository } from './clone/checkout-repository.ts';
import { splitNul } from './git.ts';
import { rewriteTree } from './repository.ts';

const joinNul = (paths: string[]): string => paths.map((path) => `${path}\0`).join('');

/** Tracked files that differ from the tree that was shown. */
export async function listModifiedFiles(
  { git, rules, folder }: CheckoutRepository,
  checkout: Checkout,
): Promise<string[]> {
  const listed = splitNul(await git.bytes(['ls-files', '-z', '--modified'], checkoutGitOptions(checkout)));
  if (!rules || listed.length === 0) return listed;
  // Git also lists an untouched file that was committed with CRLF despite `text`. A second checkout tells them apart.
  const fresh = await mkdtemp(join(folder, 'fresh-'));
  try {
    const args = ['checkout-index', `--prefix=${fresh}/`, '-z', '--stdin'];
    await git.bytes(args, { ...checkoutGitOptions(checkout), input: joinNul(listed) });
    const altered: string[] = [];
    for (const path of listed)
      if (!(await isSameFile(join(fresh, path), join(checkout.root, path)))) altered.push(path);
    return altered;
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
 * The tree that `git add` would store for a checkout of `shown`, without ignored files, set-up's files and the paths
 * that `keep` turns down. The checkout's own index is left alone, so the next loan writes each changed file anew, and
 * tests see the bytes that a fresh clone of the captured tree would have.
 */
export async function captureTree(
  clone: CheckoutRepository,
  checkout: Checkout,
  shown: string,
  keep: (path: string) => boolean,
): Promise<string> {
  const options = checkoutGitOptions(checkout);
  const [altered, others] = await Promise.all([
    listModifiedFiles(clone, checkout),
    clone.git.bytes(['ls-files', '-z', '--others', '--exclude-standard'], options).then(splitNul),
  ]);
  // A name that ends in a slash is a nested repository. Plumbing is used so that git never looks into one.
  const added = others.filter((path) => !path.endsWith('/') && !isCoveredBy(checkout.installed, path));
  // Where a folder has become a link, git refuses the paths beyond it. Adding the link removes them.
  const fresh = new Set(added);
  const input = joinNul([...altered.filter((path) => !isCoveredBy(fresh, path)), ...added].filter(keep));
  const args = ['update-index', '--add', '--remove', '--replace', '-z', '--stdin'];
  return rewriteTree(clone, shown, (env) =>
    clone.git.bytes(args, { ...options, env: { ...options.env, ...env }, input }),
  );
}
