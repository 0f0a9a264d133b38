// Nodes exchange git trees. This module turns the difference between two trees into a patch for storing and showing,
// and merges the changes of two trees.

import type { Patch } from '../engine/patch.ts';
import { SluiceError } from '../errors.ts';
import { sha256 } from '../hash.ts';
import { type ChangedFile, readChange } from './change.ts';
import { foldersUpFrom, isCoveredBy } from './files.ts';
import { type Repository, rewriteTree } from './repository.ts';
import { setTreeEntries } from './tree-files.ts';

const PREVIEW_BYTES = 30_000;
const EXACT_DIFF = ['diff-tree', '-r', '--patch', '--binary', '--full-index', '--no-renames'];

/** Returns a short id for a tree on a head commit. The id changes if either of them changes. */
export function patchDigest(head: string, tree: string): string {
  return sha256(`${head} ${tree}`, 12);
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

/** Returns a patch without context lines, so that a stored patch contains only the lines that it changes. */
export async function exportPatch({ git }: Repository, from: string, to: string): Promise<Buffer> {
  const diff = await git.bytes([...EXACT_DIFF, '--unified=0', from, to]);
  // Git prints the nearest function heading after a hunk's range. That is context too, so it is removed.
  return Buffer.from(diff.toString('latin1').replace(/(\n@@ [-+,\d ]+ @@)[^\n]*/g, '$1'), 'latin1');
}

/** Rebuilds `tree` from its stored patch. Rejects if the patch produces a different tree. */
export async function restoreTree(repository: Repository, from: string, tree: string, patch: Buffer): Promise<void> {
  const args = ['apply', '--cached', '--unidiff-zero', '--whitespace=nowarn'];
  // If a hunk only deletes lines, git starts its search one line too early. A last line without a line break can then
  // match the start of the wrong line. Adding 1 to the hunk's position prevents that.
  const corrected = patch
    .toString('latin1')
    .replace(/(?<=\n@@ -[\d,]+ \+)\d+(?=,0 @@)/g, (line) => String(Number(line) + (line === '0' ? 0 : 1)));
  const input = Buffer.from(corrected, 'latin1');
  const rebuilt = await rewriteTree(repository, from, (env) => repository.git.attempt(args, { env, input }));
  if (rebuilt !== tree) {
    throw new SluiceError('state', 'The stored patch no longer gives the tree that was tested. Start a new run.');
  }
}

/**
 * Applies the difference between `from` and `to` to the tree `onto`, with a three-way merge. If `paths` is given, only
 * those paths are merged. Returns the new tree, or the paths that conflict.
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
  const ourFiles = new Map(ours.files.map((file) => [file.path, file]));
  const changedByBoth = theirs.files.filter(({ path, mode, object }) => {
    const other = ourFiles.get(path);
    return other && (other.mode !== mode || other.object !== object);
  });
  const changedByThem = theirs.files.filter((file) => !ourFiles.has(file.path));
  const clashes = [
    ...fileFolderConflicts(changedByThem, ours.files),
    ...fileFolderConflicts(ours.files, changedByThem),
  ];
  let tree = await setTreeEntries(repository, onto, changedByThem);
  for (const file of changedByBoth) {
    const input = await git.bytes(['--literal-pathspecs', ...EXACT_DIFF, from, target, '--', file.path]);
    const merge = ['apply', '--cached', '--3way', '--whitespace=nowarn'];
    tree = await rewriteTree(repository, tree, (env) => git.bytes(merge, { env, input })).catch(() => {
      clashes.push(file.path);
      return tree;
    });
  }
  return clashes.length > 0 ? { clashes } : { tree };
}

/** Returns the files that `ours` added where `theirs` added a folder. Git would silently keep only one of the two. */
function fileFolderConflicts(ours: ChangedFile[], theirs: ChangedFile[]): string[] {
  const added = (files: ChangedFile[]) => files.filter(({ status }) => status === 'added').map(({ path }) => path);
  const theirPaths = added(theirs);
  return added(ours).filter((path) => theirPaths.some((other) => other.startsWith(`${path}/`)));
}

/**
 * Returns `from` with only those changes of `to` for whose path `keep` returns true. A new file is also left out if it
 * would replace a file that must stay. For example, a file called `.github` would delete the workflows.
 */
export async function filterChanges(
  repository: Repository,
  from: string,
  to: string,
  keep: (path: string) => boolean,
): Promise<string> {
  const { files } = await readChange(repository.git, from, to, { renames: false });
  const rejectedDeletions = files.filter((file) => file.status === 'deleted' && !keep(file.path));
  const keptFiles = new Set(rejectedDeletions.map(({ path }) => path));
  const keptPaths = new Set([...keptFiles].flatMap(foldersUpFrom));
  const replacesKeptFile = (path: string): boolean => keptPaths.has(path) || isCoveredBy(keptFiles, path);
  const kept = files.filter(({ path }) => keep(path) && !replacesKeptFile(path));
  return kept.length === files.length ? to : setTreeEntries(repository, from, kept);
}
