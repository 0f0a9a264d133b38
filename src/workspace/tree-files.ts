import pLimit from 'p-limit';
import { lazy } from '../async.ts';
import { SluiceError } from '../errors.ts';
import { type Files, foldersUpFrom, type WritableFiles } from './files.ts';
import { type Git, splitNul } from './git.ts';
import { type Repository, rewriteTree } from './repository.ts';

const MAX_FILE_MB = 16;

/** One file, link or submodule of a git tree. */
export interface TreeEntry {
  path: string;
  mode: string;
  object: string;
}

type SizedEntry = TreeEntry & { size: number };

/** The files of one git tree. */
export interface TreeFiles extends Files {
  /** Returns all entries by path, including links and submodules. */
  entries(): Promise<ReadonlyMap<string, SizedEntry>>;
}

const isRegular = (entry: TreeEntry): boolean => entry.mode.startsWith('100');

/** `under` limits the listing to those paths. This saves time when only a small part of a large tree is needed. */
export function treeFiles({ git, blobs }: Repository, tree: string, under: readonly string[] = []): TreeFiles {
  const entries = lazy(async () => {
    const listing = await listTree(git, ['-l', tree, '--', ...under]);
    return new Map(listing.map((entry) => [entry.path, entry]));
  });
  return {
    entries,
    list: async () => [...(await entries())].flatMap(([path, entry]) => (isRegular(entry) ? [path] : [])),
    async read(path) {
      const entry = (await entries()).get(path);
      if (!entry || !isRegular(entry)) return undefined;
      if (entry.size > MAX_FILE_MB * 2 ** 20) throw new SluiceError('refused', `${path} is over ${MAX_FILE_MB} MB.`);
      return blobs.read(entry.object);
    },
    search: (pattern, options) => searchTree(git, tree, pattern, options),
  };
}

/** Runs `git ls-tree -r` with `args`. Sizes are only known if `args` has `-l`. */
export async function listTree(git: Git, args: string[]): Promise<SizedEntry[]> {
  return splitNul(await git.bytes(['ls-tree', '-r', '-z', ...args])).map((record) => {
    const tab = record.indexOf('\t');
    const [mode = '', , object = '', size] = record.slice(0, tab).split(/ +/);
    return { path: record.slice(tab + 1), mode, object, size: Number(size) };
  });
}

/**
 * Stops the search after `limit` matches or 20 seconds, because a model's pattern can match everything or never finish.
 */
async function searchTree(
  git: Git,
  tree: string,
  pattern: string,
  options: { under?: string; limit: number },
): Promise<{ path: string; line: number; text: string }[]> {
  const { under, limit } = options;
  const pathspecs = under ? [`:(top)${under}`] : [];
  const child = git.start(['grep', '-z', '-n', '-I', '-E', '-e', pattern, tree, '--', ...pathspecs]);
  let output = '';
  let stderr = '';
  let timedOut = false;
  const timer = setTimeout(() => {
    timedOut = child.kill();
  }, 20_000);
  child.stdout.setEncoding('utf8').on('data', (chunk: string) => {
    output += chunk;
    if (output.length > 2 ** 22 || output.split('\n').length > limit) child.kill();
  });
  child.stderr.on('data', (chunk: Buffer) => {
    stderr += chunk;
  });
  const code = await new Promise((resolve) => child.on('close', resolve).on('error', () => resolve(128)));
  clearTimeout(timer);
  if (timedOut) throw new SluiceError('timeout', 'The search took too long. Use a simpler pattern or a narrower path.');
  if (code === 128) throw new SluiceError('usage', `The search failed: ${stderr.trim()}`);
  return [...output.matchAll(/([^\0]*)\0(\d+)\0([^\n]*)\n/g)]
    .slice(0, limit)
    .map(([, name = '', line, text = '']) => ({ path: name.slice(tree.length + 1), line: Number(line), text }));
}

/** Returns `tree` with each path set to an object that is in the repository. The mode `0` removes the path. */
export async function setTreeEntries(
  repository: Repository,
  tree: string,
  entries: readonly TreeEntry[],
): Promise<string> {
  if (entries.length === 0) return tree;
  const input = entries.map(({ path, mode, object }) => `${Number(mode) ? mode : 0} ${object}\t${path}\0`).join('');
  const args = ['update-index', '-z', '--index-info'];
  return rewriteTree(repository, tree, (env) => repository.git.bytes(args, { env, input }));
}

/** Writable files whose current state is a git tree. */
export interface TreeDraft extends WritableFiles {
  tree(): string;
}

/** `refuse` returns the reason why a path must not be written, or undefined if it may be written. */
export function openDraft(
  repository: Repository,
  initialTree: string,
  refuse: (path: string) => string | undefined,
): TreeDraft {
  let tree = initialTree;
  let files = treeFiles(repository, tree);
  const oneAtATime = pLimit(1);

  async function write(changes: ReadonlyMap<string, Buffer | null>): Promise<void> {
    const existing = await files.entries();
    for (const [path, content] of changes) {
      const reason = refuse(path) ?? reasonNotWritable(path, content, existing);
      if (reason) throw new SluiceError('refused', `${path} cannot be changed: ${reason}.`);
    }
    const contents = [...changes.values()].map((content) => content ?? Buffer.alloc(0));
    const objects = await storeBlobs(repository, contents);
    const entries = [...changes].map(([path, content], index) => ({
      path,
      mode: content ? (existing.get(path)?.mode ?? '100644') : '0',
      object: objects[index] ?? '',
    }));
    tree = await setTreeEntries(repository, tree, entries);
    files = treeFiles(repository, tree);
  }

  return {
    tree: () => tree,
    list: () => files.list(),
    read: (path) => files.read(path),
    search: (pattern, options) => files.search(pattern, options),
    write: (changes) => oneAtATime(() => write(changes)),
  };
}

function reasonNotWritable(
  path: string,
  content: Buffer | null,
  existing: ReadonlyMap<string, TreeEntry>,
): string | undefined {
  const entry = existing.get(path);
  if (entry) return isRegular(entry) ? undefined : 'it is a link or a submodule';
  if (!content) return 'it does not exist';
  if (path.split('/').some((part) => /^(|\.|\.\.|\.git)$/i.test(part))) return 'it is not a path inside the repository';
  const parentFile = foldersUpFrom(path).find((parent) => existing.has(parent));
  if (parentFile) return `${parentFile} is not a folder`;
  return [...existing.keys()].some((other) => other.startsWith(`${path}/`)) ? 'it is a folder' : undefined;
}

async function storeBlobs({ git }: Repository, contents: Buffer[]): Promise<string[]> {
  const input = contents.flatMap((content, index) => [
    Buffer.from(`blob\nmark :${index + 1}\ndata ${content.length}\n`),
    content,
    Buffer.from(`\nget-mark :${index + 1}\n`),
  ]);
  return (await git.text(['fast-import', '--quiet'], { input: Buffer.concat(input) })).split('\n');
}
