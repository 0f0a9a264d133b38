// Bare repositories. Their layout and refs are handled as plain files, because starting git makes tests slow.
import { mkdirSync, readFileSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gitBytes, gitText } from './program.ts';

export const NO_COMMIT = '0'.repeat(40);

// Without garbage collection refs are never packed, which `readRef` relies on.
const CONFIG = `[core]
  repositoryformatversion = 0
  bare = true
  quotePath = false
  fsync = none
[gc]
  auto = 0
[fastimport]
  unpackLimit = 0
[receive]
  autogc = false
  hideRefs = refs/pull
[uploadpack]
  allowFilter = true
  allowAnySHA1InWant = true
`;

export function createStorage(folder, defaultBranch) {
  for (const part of ['objects/pack', 'refs/heads']) mkdirSync(join(folder, part), { recursive: true });
  writeFileSync(join(folder, 'HEAD'), `ref: refs/heads/${defaultBranch}\n`);
  writeFileSync(join(folder, 'config'), CONFIG);
}

export function readRef(folder, ref) {
  const file = join(folder, ref);
  try {
    return statSync(file).isFile() ? readFileSync(file, 'utf8').trim() : undefined;
  } catch {
    return undefined;
  }
}

export function writeRef(folder, ref, sha) {
  const file = join(folder, ref);
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(join(folder, 'next-ref'), `${sha}\n`);
  renameSync(join(folder, 'next-ref'), file);
}

/** The commit that a branch, tag, ref or id names, if there is one. */
export function resolveCommit(folder, name) {
  try {
    return gitText(folder, 'rev-parse', '--verify', '--end-of-options', `${name}^{commit}`);
  } catch {
    return undefined;
  }
}

/** The entries at `path` in a commit; a path that ends in a slash lists that folder. */
export function listTree(folder, commit, path) {
  const lines = gitText(folder, '--literal-pathspecs', 'ls-tree', '-lz', commit, '--', path || '.').split('\0');
  return lines.filter(Boolean).map((line) => {
    const [, mode, type, sha, size, name] = /^(\d+) (\w+) (\w+) +(\S+)\t(.*)$/s.exec(line);
    return { mode, type, sha, size: Number(size) || 0, path: name };
  });
}

export function readBlob(folder, ref, path) {
  try {
    return gitBytes(folder, ['cat-file', 'blob', `${ref}:${path}`]);
  } catch {
    return undefined;
  }
}
