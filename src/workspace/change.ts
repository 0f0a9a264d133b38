import { type Git, splitNul } from './git.ts';

/** One run of changed lines, without context. With a count of 0, the start is the line before the gap. */
export interface DiffHunk {
  oldStart: number;
  oldCount: number;
  start: number;
  count: number;
}

export interface ChangedFile {
  path: string;
  previousPath?: string;
  status: 'added' | 'modified' | 'deleted' | 'renamed';
  kind: 'text' | 'binary' | 'link' | 'submodule';
  /** The mode and the object at the new side; zeros for a deleted file. */
  mode: string;
  object: string;
  previousMode: string;
  additions: number;
  deletions: number;
  hunks: DiffHunk[];
}

export interface Change {
  base: string;
  tree: string;
  files: ChangedFile[];
}

const STATUSES: Record<string, ChangedFile['status']> = { A: 'added', D: 'deleted', R: 'renamed' };
const KINDS: Record<string, ChangedFile['kind']> = { '120000': 'link', '160000': 'submodule' };

const OBJECT_ID = /^[0-9a-f]{40,64}$/;
const changeCache = new WeakMap<Git, Map<string, Promise<Change>>>();

/** The difference between two commits or trees. Between two ids it is read once, so callers must not alter it. */
export function readChange(git: Git, base: string, tree: string, { renames = true } = {}): Promise<Change> {
  if (!OBJECT_ID.test(base) || !OBJECT_ID.test(tree)) return runDiff(git, base, tree, renames);
  const known = changeCache.get(git) ?? new Map<string, Promise<Change>>();
  const key = `${base} ${tree} ${renames}`;
  const change = known.get(key) ?? runDiff(git, base, tree, renames);
  changeCache.set(git, known.set(key, change));
  change.catch(() => known.delete(key));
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
    const [previousMode = '', mode = '', previous = '', object = '', code = ''] = (fields[index++] ?? '')
      .slice(1)
      .split(' ');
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
      additions: hunks.reduce((sum, hunk) => sum + hunk.count, 0),
      deletions: hunks.reduce((sum, hunk) => sum + hunk.oldCount, 0),
      hunks,
    });
  }
  return { base, tree, files };
}

/** Hunks by the pair of objects that they lie between, which spares reading git's quoted file names. */
function parsePatch(patch: Buffer): Map<string, DiffHunk[] | 'binary'> {
  const bodies = new Map<string, DiffHunk[] | 'binary'>();
  let pair = '';
  let hunks: DiffHunk[] = [];
  for (let start = 0, end = patch.indexOf(10); end !== -1; start = end + 1, end = patch.indexOf(10, start)) {
    // With no context lines, a file's own text always stands behind a plus or a minus.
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

/** Its path and, if it was renamed, the one that it had. */
export function oldAndNewPaths({ path, previousPath }: ChangedFile): string[] {
  return previousPath ? [path, previousPath] : [path];
}

/** Whether any of the lines was added or altered. */
export function changesLines(file: ChangedFile, line: number, endLine = line): boolean {
  return file.hunks.some(({ start, count }) => count > 0 && start <= endLine && line < start + count);
}

/** Whether a pull request's diff, with its three lines of context, shows all of the lines within one hunk. */
export function isVisibleInDiff(file: ChangedFile, line: number, endLine = line): boolean {
  let [from, to] = [0, -1];
  for (const { start, count } of file.hunks) {
    const first = count === 0 ? start + 1 : start;
    if (first - 3 > to + 1) from = first - 3;
    to = first + count + 2;
    if (from <= line && endLine <= to) return true;
  }
  return false;
}

/** Where a line of the new side stood on the old one; for a changed line, where its hunk began. */
export function oldLineNumber(file: ChangedFile, line: number): number {
  let shift = 0;
  for (const { oldStart, oldCount, start, count } of file.hunks) {
    if (line < (count === 0 ? start + 1 : start)) break;
    if (line < start + count) return Math.max(1, oldStart);
    shift += oldCount - count;
  }
  return line + shift;
}
