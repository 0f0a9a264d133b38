import { getOrCreate, sum } from '../collections.ts';
import { type Git, splitNul } from './git.ts';

/** A range of changed lines, without context lines. If a count is 0, its start is the line before the gap. */
export interface DiffHunk {
  oldStart: number;
  oldCount: number;
  start: number;
  count: number;
}

/** One file of a `Change`. */
export interface ChangedFile {
  path: string;
  previousPath?: string;
  status: 'added' | 'modified' | 'deleted' | 'renamed';
  kind: 'text' | 'binary' | 'link' | 'submodule';
  /** The mode and the object id after the change. Both are zeros for a deleted file. */
  mode: string;
  object: string;
  previousMode: string;
  additions: number;
  deletions: number;
  hunks: DiffHunk[];
}

/** The difference between `base` and `tree`. */
export interface Change {
  base: string;
  tree: string;
  files: ChangedFile[];
}

const STATUSES: Record<string, ChangedFile['status']> = { A: 'added', D: 'deleted', R: 'renamed' };
const KINDS: Record<string, ChangedFile['kind']> = { '120000': 'link', '160000': 'submodule' };

const OBJECT_ID = /^[0-9a-f]{40,64}$/;
const changeCache = new WeakMap<Git, Map<string, Promise<Change>>>();

/**
 * Reads the difference between two commits or trees. The result for two object ids is cached and shared, so callers
 * must not modify it.
 */
export function readChange(git: Git, base: string, tree: string, { renames = true } = {}): Promise<Change> {
  if (!OBJECT_ID.test(base) || !OBJECT_ID.test(tree)) return runDiff(git, base, tree, renames);
  const changes = changeCache.get(git) ?? new Map<string, Promise<Change>>();
  changeCache.set(git, changes);
  const key = `${base} ${tree} ${renames}`;
  const change = getOrCreate(changes, key, () => runDiff(git, base, tree, renames));
  change.catch(() => changes.delete(key));
  return change;
}

async function runDiff(git: Git, base: string, tree: string, renames: boolean): Promise<Change> {
  const options = ['-r', '-z', '--raw', '--patch', '--unified=0', '--full-index', '--no-abbrev'];
  const output = await git.bytes(['diff-tree', ...options, renames ? '--find-renames' : '--no-renames', base, tree]);
  // An empty record ends the list of files, and the patch follows.
  const listEnd = output.indexOf('\0\0') + 1;
  const fields = splitNul(output.subarray(0, listEnd));
  const bodies = parsePatch(output.subarray(listEnd + 1));
  const files: ChangedFile[] = [];
  for (let index = 0; index < fields.length; ) {
    const header = (fields[index++] ?? '').slice(1);
    const [previousMode = '', mode = '', previous = '', object = '', code = ''] = header.split(' ');
    const status = STATUSES[code.charAt(0)] ?? 'modified';
    const previousPath = status === 'renamed' ? fields[index++] : undefined;
    // Git prints a file that changed its type as a deletion and an addition.
    const body = bodies.get(`${code === 'T' ? '0'.repeat(object.length) : previous}..${object}`) ?? [];
    const hunks = body === 'binary' ? [] : body;
    files.push({
      path: fields[index++] ?? '',
      previousPath,
      status,
      kind: KINDS[status === 'deleted' ? previousMode : mode] ?? (body === 'binary' ? 'binary' : 'text'),
      mode,
      object,
      previousMode,
      additions: sum(hunks.map((hunk) => hunk.count)),
      deletions: sum(hunks.map((hunk) => hunk.oldCount)),
      hunks,
    });
  }
  return { base, tree, files };
}

/**
 * Returns the hunks of each file. The key is `OLD_OBJECT..NEW_OBJECT`, which avoids parsing git's quoted file names.
 */
function parsePatch(patch: Buffer): Map<string, DiffHunk[] | 'binary'> {
  const bodies = new Map<string, DiffHunk[] | 'binary'>();
  let pair = '';
  let hunks: DiffHunk[] = [];
  for (let start = 0, end = patch.indexOf(10); end !== -1; start = end + 1, end = patch.indexOf(10, start)) {
    // The patch has no context lines, so every line of a file's own text starts with a plus or a minus.
    if (patch[start] === 0x2b || patch[start] === 0x2d) continue;
    const line = patch.toString('latin1', start, Math.min(end, start + 200));
    const range = /^@@ -(\d+)(?:,(\d+))? \+(\d+)(?:,(\d+))? @@/.exec(line);
    if (range) {
      const [oldStart = 0, oldCount = 1, first = 0, count = 1] = range.slice(1).map((n) => (n ? Number(n) : undefined));
      hunks.push({ oldStart, oldCount, start: first, count });
    } else if (line.startsWith('index ')) {
      pair = line.split(' ')[1] ?? '';
      hunks = [];
      bodies.set(pair, hunks);
    } else if (line.startsWith('Binary files ')) {
      bodies.set(pair, 'binary');
    }
  }
  return bodies;
}

/** Returns the file's path and, if it was renamed, its previous path. */
export function oldAndNewPaths({ path, previousPath }: ChangedFile): string[] {
  return previousPath ? [path, previousPath] : [path];
}

/** Whether any line from `line` to `endLine` was added or modified. */
export function changesLines(file: ChangedFile, line: number, endLine = line): boolean {
  return file.hunks.some(({ start, count }) => count > 0 && start <= endLine && line < start + count);
}

/** Whether one hunk of the pull request's diff, with its three lines of context, shows all of these lines. */
export function isVisibleInDiff(file: ChangedFile, line: number, endLine = line): boolean {
  let from = 0;
  let to = -1;
  for (const { start, count } of file.hunks) {
    const first = count === 0 ? start + 1 : start;
    if (first - 3 > to + 1) from = first - 3;
    to = first + count + 2;
    if (from <= line && endLine <= to) return true;
  }
  return false;
}

/** Returns the number that a line had before the change. For a changed line, returns the start of its hunk. */
export function oldLineNumber(file: ChangedFile, line: number): number {
  let shift = 0;
  for (const { oldStart, oldCount, start, count } of file.hunks) {
    if (line < (count === 0 ? start + 1 : start)) break;
    if (line < start + count) return Math.max(1, oldStart);
    shift += oldCount - count;
  }
  return line + shift;
}
