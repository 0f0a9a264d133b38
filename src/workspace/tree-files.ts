import { posix } from 'node:path';
import { SluiceError } from '../errors.ts';
import { inTurns } from '../turns.ts';
import type { Files, SearchMatch, WritableFiles } from './files.ts';
import { splitNul } from './git.ts';
import { type Repository, rewriteTree } from './repository.ts';

const MAX_FILE_MB = 16;

interface FileEntry {
  mode: string;
  object: string;
  size: number;
}

export interface TreeFiles extends Files {
  /** Links and submodules too. */
  entries(): Promise<ReadonlyMap<string, FileEntry>>;
}

const isRegular = (entry: FileEntry): boolean => entry.mode.startsWith('100');

/** `under` narrows the listing to those paths, which matters in a large tree of which little is wanted. */
export function treeFiles({ git, blobs }: Repository, tree: string, under: readonly string[] = []): TreeFiles {
  let listing: Promise<Map<string, FileEntry>> | undefined;
  const entries = (): Promise<Map<string, FileEntry>> => {
    listing ??= git.bytes(['ls-tree', '-r', '-l', '-z', tree, '--', ...under]).then(parseListing);
    return listing;
  };
  return {
    entries,
    list: async () => [...(await entries())].flatMap(([path, entry]) => (isRegular(entry) ? [path] : [])),
    async read(path) {
      const entry = (await entries()).get(path);
      if (!entry || !isRegular(entry)) return undefined;
      if (entry.size > MAX_FILE_MB * 2 ** 20) throw new SluiceError('refused', `${path} is over ${MAX_FILE_MB} MB.`);
      return blobs.read(entry.object);
    },
    async search(pattern, { under: scope, limit }) {
      const args = ['grep', '-z', '-n', '-I', '-E', '-e', pattern, tree, '--', ...(scope ? [`:(top)${scope}`] : [])];
      return collectMatches(git.start(args), tree, limit);
    },
  };
}

function parseListing(output: Buffer): Map<string, FileEntry> {
  return new Map(
    splitNul(output).map((record) => {
      const tab = record.indexOf('\t');
      const [mode = '', , object = '', size] = record.slice(0, tab).split(/ +/);
      return [record.slice(tab + 1), { mode, object, size: Number(size) }];
    }),
  );
}

/** Ends the search at the limit, or after a while: a model's pattern can match everything, or take for ever. */
async function collectMatches(
  child: ReturnType<Repository['git']['start']>,
  tree: string,
  limit: number,
): Promise<SearchMatch[]> {
  let [output, complaint] = ['', ''];
  let slow = false;
  const timer = setTimeout(() => {
    slow = child.kill();
  }, 20_000);
  child.stdout.setEncoding('utf8').on('data', (chunk: string) => {
    output += chunk;
    if (output.length > 2 ** 22 || output.split('\n').length > limit) child.kill();
  });
  child.stderr.on('data', (chunk: Buffer) => {
    complaint += chunk;
  });
  const code = await new Promise((resolve) => child.on('close', resolve).on('error', () => resolve(128)));
  clearTimeout(timer);
  if (slow) throw new SluiceError('timeout', 'The search took too long. Use a simpler pattern or a narrower path.');
  if (code === 128) throw new SluiceError('usage', `The search failed: ${complaint.trim()}`);
  return [...output.matchAll(/([^\0]*)\0(\d+)\0([^\n]*)\n/g)]
    .slice(0, limit)
    .map(([, name = '', line, text = '']) => ({ path: name.slice(tree.length + 1), line: Number(line), text }));
}

/** Sets each path to an object that the repository holds; mode `0` removes it. */
export function setTreeEntries(
  repository: Repository,
  tree: string,
  entries: readonly { path: string; mode: string; object: string }[],
): Promise<string> {
  if (entries.length === 0) return Promise.resolve(tree);
  const input = entries.map(({ path, mode, object }) => `${Number(mode) ? mode : 0} ${object}\t${path}\0`).join('');
  return rewriteTree(repository, tree, (env) =>
    repository.git.bytes(['update-index', '-z', '--index-info'], { env, input }),
  );
}

export interface TreeDraft extends WritableFiles {
  tree(): string;
}

/** `refuse` gives the reason why a path must not be written, if there is one. */
export function openDraft(
  repository: Repository,
  start: string,
  refuse: (path: string) => string | undefined,
): TreeDraft {
  let tree = start;
  let files = treeFiles(repository, tree);
  const inTurn = inTurns();

  async function write(changes: ReadonlyMap<string, Buffer | null>): Promise<void> {
    const present = await files.entries();
    for (const [path, content] of changes) {
      const reason = refuse(path) ?? whyUnwritable(path, content, present);
      if (reason) throw new SluiceError('refused', `${path} cannot be changed: ${reason}.`);
    }
    const objects = await storeBlobs(
      repository,
      [...changes.values()].map((content) => content ?? Buffer.alloc(0)),
    );
    const entries = [...changes].map(([path, content], index) => ({
      path,
      mode: content ? (present.get(path)?.mode ?? '100644') : '0',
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
    write: (changes) => inTurn(() => write(changes)),
  };
}

function whyUnwritable(
  path: string,
  content: Buffer | null,
  present: ReadonlyMap<string, FileEntry>,
): string | undefined {
  const entry = present.get(path);
  if (entry) return isRegular(entry) ? undefined : 'it is a link or a submodule';
  if (!content) return 'it does not exist';
  if (path.split('/').some((part) => /^(|\.|\.\.|\.git)$/i.test(part))) return 'it is not a path inside the repository';
  for (let parent = posix.dirname(path); parent !== '.'; parent = posix.dirname(parent)) {
    if (present.has(parent)) return `${parent} is not a folder`;
  }
  return [...present.keys()].some((other) => other.startsWith(`${path}/`)) ? 'it is a folder' : undefined;
}

async function storeBlobs({ git }: Repository, contents: Buffer[]): Promise<string[]> {
  const input = contents.flatMap((content, index) => [
    Buffer.from(`blob\nmark :${index + 1}\ndata ${content.length}\n`),
    content,
    Buffer.from(`\nget-mark :${index + 1}\n`),
  ]);
  return (await git.text(['fast-import', '--quiet'], { input: Buffer.concat(input) })).split('\n');
}
