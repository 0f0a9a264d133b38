// Tells whether a commit's changes were later removed. It compares content, so it works after a rebase, a squash or a
// force-push, when the commit itself can no longer be fetched.

import { getOrCreate } from '../collections.ts';
import { sha256 } from '../hash.ts';
import { type ChangedFile, readChange } from './change.ts';
import type { Repository } from './repository.ts';
import { treeFiles } from './tree-files.ts';

/** Consecutive lines of a file, or with `lines: 0` the whole file. `count` is how often the changed file has them. */
interface BlockHash {
  hash: string;
  lines: number;
  count: number;
}

/** Identifies one edit by the text that it replaced and the text that it wrote. It contains none of that text. */
export interface EditFingerprint {
  path: string;
  before: BlockHash;
  after: BlockHash;
}

const MAX_FILES = 25;
const MAX_EDITS_PER_FILE = 10;
const MAX_EDITS = 50;
const MAX_BLOCK_LINES = 5;

export async function fingerprintEdits(
  repository: Repository,
  parent: string,
  tree: string,
): Promise<EditFingerprint[]> {
  const { files } = await readChange(repository.git, parent, tree, { renames: false });
  const edits = await Promise.all(
    files.slice(0, MAX_FILES).map(async (file) => {
      const [before, after] = await Promise.all([
        readLines(repository, parent, file),
        readLines(repository, tree, file),
      ]);
      return before && after ? fingerprintFile(file, before, after) : [];
    }),
  );
  // Every file gets the same share of the limit.
  return edits.flatMap((ofFile) => ofFile.slice(0, Math.floor(MAX_EDITS / edits.length)));
}

/**
 * An edit is `reverted` if its text is gone and the text that it replaced is back. It is `replaced` if its text is gone
 * and something else is there. The result is the first of these that applies to any of the edits.
 */
export async function findFateOfEdits(
  repository: Repository,
  edits: EditFingerprint[],
  head: string,
): Promise<'reverted' | 'replaced' | 'kept'> {
  const files = new Map<string, Promise<string[] | undefined>>();
  let fate: 'replaced' | 'kept' = 'kept';
  for (const edit of edits) {
    const lines = await getOrCreate(files, edit.path, () => readLines(repository, head, edit));
    if (!lines || countBlock(lines, edit.after) >= edit.after.count) continue;
    if (countBlock(lines, edit.before) > edit.before.count) return 'reverted';
    fate = 'replaced';
  }
  return fate;
}

function fingerprintFile(
  { path, status, kind, hunks }: ChangedFile,
  before: string[],
  after: string[],
): EditFingerprint[] {
  function describe(block: string[], lines = block.length): BlockHash {
    const hash = hashLines(block);
    return { hash, lines, count: countBlock(after, { hash, lines }) };
  }
  if (status !== 'modified' || kind !== 'text')
    return [{ path, before: describe(before, 0), after: describe(after, 0) }];
  return hunks.slice(0, MAX_EDITS_PER_FILE).map(({ oldStart, oldCount, start, count }) => {
    // An insertion or a deletion has no lines on one side, so the lines around it are included.
    const context = oldCount === 0 || count === 0 ? 1 : 0;
    function blockOf(lines: string[], first: number, length: number): BlockHash {
      const from = length === 0 ? first + 1 : first;
      return describe(lines.slice(from - context, from + length + context).slice(0, MAX_BLOCK_LINES));
    }
    return { path, before: blockOf(before, oldStart, oldCount), after: blockOf(after, start, count) };
  });
}

/**
 * Returns the lines with their endings, between markers for the file's start and end. A line's index is therefore its
 * number. A missing file has no lines and no markers. The result is undefined if the file is too large to read.
 */
function readLines(repository: Repository, tree: string, { path }: { path: string }): Promise<string[] | undefined> {
  return treeFiles(repository, tree, [path])
    .read(path)
    .then((bytes) => (bytes ? ['\0start', ...(bytes.toString('latin1').match(/[^\n]*\n|[^\n]+/g) ?? []), '\0end'] : []))
    .catch(() => undefined);
}

function hashLines(lines: string[]): string {
  return sha256(lines.join(''), 12);
}

function countBlock(file: string[], { hash, lines }: Omit<BlockHash, 'count'>): number {
  if (lines === 0) return hashLines(file) === hash ? 1 : 0;
  return file.filter((_, index) => hashLines(file.slice(index, index + lines)) === hash).length;
}
