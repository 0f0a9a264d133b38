// Writes the `.git` folder that commands see. It is written again each time a node gets a checkout, and Sluice's own
// git never uses it.

import { copyFileSync, lstatSync, mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { type Checkout, checkoutGitOptions, removeFolder } from '../checkout.ts';
import { splitNul } from '../git.ts';
import { writeGitFolder } from '../repository.ts';
import { writeFiles } from '../sandbox/paths.ts';
import { attributePatternFor, escapeInQuotes, RESET_ATTRIBUTES } from './attributes.ts';
import type { CheckoutRepository } from './checkout-repository.ts';
import type { CloneRefs } from './origin.ts';

interface GitFolderState {
  clone: CheckoutRepository;
  commit: string;
  /** Unset for a detached HEAD, as in a submodule. */
  branch?: string;
  url?: string;
  refs: CloneRefs;
  /** The submodules that are checked out. */
  submodules: { name: string; url: string }[];
}

/** Set-up may add hooks, submodules and Git LFS objects to `.git`. They are kept for later commands. */
export const KEPT_IN_GIT_FOLDER = ['.git/hooks', '.git/modules', '.git/lfs'];

export async function writeCheckoutGitFolder(checkout: Checkout, state: GitFolderState): Promise<void> {
  const { clone, commit, branch, refs } = state;
  const folder = join(checkout.root, '.git');
  await clearGitFolder(folder, checkout.installed);
  const { objectFolders: borrow, objectFormat } = clone;
  const head = branch ? `ref: refs/heads/${branch}` : commit;
  writeGitFolder(folder, { borrow, objectFormat, head, shallow: refs.shallow, config: gitConfigFor(state) });
  writeFiles(folder, {
    'packed-refs': refs.packed,
    'info/exclude': '',
    'info/attributes': RESET_ATTRIBUTES + clone.rules + (await rulesForUnnormalized(clone, checkout)),
    ...(branch && { [`refs/heads/${branch}`]: `${commit}\n` }),
    ...checkout.gitSettings,
  });
  for (const path of ['hooks', 'refs/tags', 'objects/pack']) mkdirSync(join(folder, path), { recursive: true });
  copyFileSync(checkout.index, join(folder, 'index'));
}

/** A command may have left links in `.git`, so every path that Sluice writes to is removed first. */
async function clearGitFolder(folder: string, installed: ReadonlySet<string>): Promise<void> {
  if (!lstatSync(folder, { throwIfNoEntry: false })?.isDirectory()) return removeFolder(folder);
  const stale = readdirSync(folder, { withFileTypes: true }).filter(
    (entry) => !(entry.isDirectory() && installed.has(`.git/${entry.name}`)),
  );
  await Promise.all(stale.map(({ name }) => removeFolder(join(folder, name))));
}

function gitConfigFor({ url, branch, submodules }: GitFolderState): string {
  const quoted = (text: string): string => `"${escapeInQuotes(text)}"`;
  const lines = ['[core]', '\tfilemode = true', '\tbare = false', '\tlogallrefupdates = true', '[gc]', '\tauto = 0'];
  if (url) lines.push('[remote "origin"]', `\turl = ${quoted(url)}`, '\tfetch = +refs/heads/*:refs/remotes/origin/*');
  if (url && branch)
    lines.push(`[branch ${quoted(branch)}]`, '\tremote = origin', `\tmerge = ${quoted(`refs/heads/${branch}`)}`);
  for (const submodule of submodules)
    lines.push(`[submodule ${quoted(submodule.name)}]`, '\tactive = true', `\turl = ${quoted(submodule.url)}`);
  return `${lines.join('\n')}\n`;
}

/**
 * Returns rules for the files that were committed with CRLF although they have the `text` attribute. Without these
 * rules, `git status` would list them as modified.
 */
async function rulesForUnnormalized({ git, rules }: CheckoutRepository, checkout: Checkout): Promise<string> {
  if (!rules) return '';
  return splitNul(await git.bytes(['ls-files', '-z', '--eol'], checkoutGitOptions(checkout)))
    .filter((record) => /^i\/(crlf|mixed) +\S+ +attr\/text[ \t]/.test(record))
    .map((record) => `${attributePatternFor(record.slice(record.indexOf('\t') + 1))} text=auto\n`)
    .join('');
}
