// Reads what commands changed in a checkout.

import { lstat, mkdtemp, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { type Checkout, checkoutGitOptions, isCoveredBy, removeFolder } from './checkout.ts';
import type { CheckoutRepository } from './clone/checkout-repository.ts';
import { joinNul, splitNul } from './git.ts';
import { rewriteTree } from './repository.ts';

/** Lists the tracked files that differ from the tree that was checked out. */
export async function listModifiedFiles(
  { git, rules, folder }: CheckoutRepository,
  checkout: Checkout,
): Promise<string[]> {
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
