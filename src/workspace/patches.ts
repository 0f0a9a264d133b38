// Trees are the truth; a patch is how one is stored, shown and joined with another.

import { createHash } from 'node:crypto';
import type { Patch } from '../engine/patch.ts';
import { SluiceError } from '../errors.ts';
import { readChange } from './change.ts';
import { type Repository, rewriteTree } from './repository.ts';
import { setTreeEntries } from './tree-files.ts';

const PREVIEW_BYTES = 30_000;
const EXACT_DIFF = ['diff-tree', '-r', '--patch', '--binary', '--full-index', '--no-renames'];

/** Names a head and a tree together, so that a change to either gives another digest. */
export function patchDigest(head: string, tree: string): string {
  return createHash('sha256').update(`${head} ${tree}`).digest('hex').slice(0, 12);
}

export async function describePatch({ git }: Repository, head: string, tree: string): Promise<Patch> {
  const [change, diff] = await Promise.all([
    readChange(git, head, tree),
    git.bytes(['-c', 'core.quotePath=false', 'diff-tree', '-r', '--patch', '--find-renames', head, tree]),
  ]);
  const cut = diff.length > PREVIEW_BYTES;
  return {
    tree,
    digest: patchDigest(head, tree),
    files: change.files.map(({ path, additions, deletions }) => ({ path, additions, deletions })),
    preview: diff.toString('utf8', 0, cut ? diff.lastIndexOf(10, PREVIEW_BYTES) + 1 : undefined),
    cut,
  };
}

/** Without context lines, so that a stored patch holds nothing of the repository but what it changes. */
export async function exportPatch({ git }: Repository, from: string, to: string): Promise<Buffer> {
  const diff = await git.bytes([...EXACT_DIFF, '--unified=0', from, to]);
  // What follows a hunk's range is the nearest heading, which is context too.
  return Buffer.from(diff.toString('latin1').replace(/(\n@@ [-+,\d ]+ @@)[^\n]*/g, '$1'), 'latin1');
}

/** Rebuilds `tree` from its stored patch, and refuses a patch that leads anywhere else. */
export async function restoreTree(repository: Repository, from: string, tree: string, patch: Buffer): Promise<void> {
  const args = ['apply', '--cached', '--unidiff-zero', '--whitespace=nowarn'];
  // Git seeks a pure deletion one line too early, where a last line without its end can match the start of another.
  const aimed = patch
    .toString('latin1')
    .replace(/(?<=\n@@ -[\d,]+ \+)\d+(?=,0 @@)/g, (line) => String(Number(line) + (line === '0' ? 0 : 1)));
  const input = Buffer.from(aimed, 'latin1');
  const rebuilt = await rewriteTree(repository, from, (env) => repository.git.attempt(args, { env, input }));
  if (rebuilt !== tree) {
    throw new SluiceError('state', 'The stored patch no longer gives the tree that was tested. Start a new run.');
  }
}

/**
 * Carries the difference between `from` and `to` over to `onto` by a three-way merge, for `paths` alone if given.
 * Resolves to the new tree, or to the paths that clash.
 */
export async function mergeTrees(
  repository: Repository,
  { from, to, onto, paths }: { from: string; to: string; onto: string; paths?: ReadonlySet<string> },
): Promise<{ tree: string } | { clashes: string[] }> {
  const target = paths ? await filterChanges(repository, from, to, (path) => paths.has(path)) : to;
  if (onto === from || onto === target) return { tree: target };
  const { git } = repository;
  const [theirs, ours] = await Promise.all([
    readChange(git, from, target, { renames: false }),
    readChange(git, from, onto, { renames: false }),
  ]);
  const altered = new Map(ours.files.map((file) => [file.path, file]));
  const contested = theirs.files.filter(({ path, mode, object }) => {
    const other = altered.get(path);
    return other && (other.mode !== mode || other.object !== object);
  });
  const uncontested = theirs.files.filter((file) => !altered.has(file.path));
  const clashes = fileFolderConflicts(uncontested, ours.files);
  let tree = await setTreeEntries(repository, onto, uncontested);
  for (const file of contested) {
    const input = await git.bytes(['--literal-pathspecs', ...EXACT_DIFF, from, target, '--', file.path]);
    const merge = ['apply', '--cached', '--3way', '--whitespace=nowarn'];
    tree = await rewriteTree(repository, tree, (env) => git.bytes(merge, { env, input })).catch(() => {
      clashes.push(file.path);
      return tree;
    });
  }
  return clashes.length > 0 ? { clashes } : { tree };
}

function foldersAbove(path: string): string[] {
  return [...path.matchAll(/\//g)].map(({ index }) => path.slice(0, index));
}

/** Paths that one side made a file and the other a folder. Git's index would let one silently replace the other. */
function fileFolderConflicts(...sides: { path: string; status: string }[][]): string[] {
  const [theirs = [], ours = []] = sides.map((files) =>
    files.filter((file) => file.status === 'added').map((file) => file.path),
  );
  const within = (outer: string[], inner: string[]): string[] =>
    outer.filter((path) => inner.some((other) => other.startsWith(`${path}/`)));
  return [...within(theirs, ours), ...within(ours, theirs)];
}

/**
 * `from`, with those of the changes towards `to` whose paths pass. A new file stays out too if it could only come in
 * by displacing one that has to stay: `.github` as a file would take the workflows with it.
 */
export async function filterChanges(
  repository: Repository,
  from: string,
  to: string,
  keep: (path: string) => boolean,
): Promise<string> {
  const { files } = await readChange(repository.git, from, to, { renames: false });
  const staying = new Set(
    files.filter((file) => file.status === 'deleted' && !keep(file.path)).map(({ path }) => path),
  );
  const inUse = new Set([...staying].flatMap(foldersAbove));
  const displaces = (path: string): boolean =>
    inUse.has(path) || foldersAbove(path).some((above) => staying.has(above));
  const kept = files.filter(({ path }) => keep(path) && !displaces(path));
  return kept.length === files.length ? to : setTreeEntries(repository, from, kept);
}
