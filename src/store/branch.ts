import { createHash } from 'node:crypto';
import { appendFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { openBlobReader } from '../workspace/blobs.ts';
import { splitNul } from '../workspace/git.ts';
import { fetchRefs, type GitRemote, type PushResult, pushRef, summarizeGitError } from '../workspace/remote.ts';
import type { Repository } from '../workspace/repository.ts';

/** Reads and writes a few files on one ref. Calls must not overlap. */
export interface StateBranch {
  /** Fetches the commit that the ref points to now. */
  refresh(): Promise<void>;
  /** Returns the files as of the last refresh or successful write. Missing files are left out. */
  read(paths: readonly string[]): Promise<Map<string, Buffer>>;
  /** Commits on top of what was read. The push is rejected if the ref has moved since. `null` deletes a file. */
  write(files: ReadonlyMap<string, Buffer | null>, message: string): Promise<PushResult>;
}

type ObjectStore = Pick<Repository, 'git' | 'objectFormat'>;

/** What differs between a ref on a server and a ref on this machine. The empty string stands for a missing ref. */
interface RefAccess {
  readTip(): Promise<string>;
  fetchBlobs?(ids: string[]): Promise<unknown>;
  /** Makes a commit with `git fast-import`, and moves the ref from `tip` to it. */
  commit(scriptFor: (ref: string) => Buffer, tip: string): Promise<{ commit: string; result: PushResult }>;
}

const TIP = 'refs/state/tip';
const DRAFT = 'refs/state/draft';
const FAST_IMPORT = ['fast-import', '--quiet', '--date-format=now'];

/** Uses a shallow, partial clone, so that the size of the history and of other files does not matter. */
export function openStateBranch(repository: Repository, remote: GitRemote, ref: string): StateBranch {
  const { folder, git } = repository;
  const origin = `[remote "origin"]\n\turl = ${JSON.stringify(remote.url)}\n\tpromisor = true\n\tpartialclonefilter = blob:none\n`;
  // Turn negotiation off. A server that learns that we have the commit assumes that we have its files, and sends none.
  appendFileSync(join(folder, 'config'), `${origin}[fetch]\n\tnegotiationAlgorithm = noop\n`);
  return openBranch(repository, {
    async readTip() {
      const exists = await fetchRefs(git, remote, ['--depth=1', '--filter=blob:none', `+${ref}:${TIP}`], 'origin');
      // Nothing packs the refs of this repository, so the ref is a file.
      return exists ? readFileSync(join(folder, TIP), 'utf8').trim() : '';
    },
    fetchBlobs: (ids) => fetchRefs(git, remote, ['--filter=blob:none', ...ids], 'origin'),
    async commit(scriptFor, tip) {
      const commit = await git.text([...FAST_IMPORT, '--force'], { input: scriptFor(DRAFT) });
      return { commit, result: await pushRef(git, remote, { ref, commit, expected: tip }) };
    },
  });
}

/** Reads and writes a ref of a repository on this machine in place, which takes far fewer processes than a push. */
export function openLocalStateBranch(repository: ObjectStore, ref: string): StateBranch {
  const { git } = repository;
  const readTip = (): Promise<string> => git.text(['for-each-ref', '--format=%(objectname)', ref]);
  return openBranch(repository, {
    readTip,
    async commit(scriptFor, tip) {
      // Without --force, fast-import refuses to move a ref that has a commit which the new one lacks.
      const args = ['-c', 'core.hooksPath=/dev/null', '-c', 'core.filesRefLockTimeout=2000', ...FAST_IMPORT];
      const { exitCode, stdout, stderr } = await git.attempt(args, { input: scriptFor(ref) });
      const commit = stdout.toString().trim();
      if (exitCode === 0) return { commit, result: { outcome: 'pushed' } };
      const outcome = (await readTip()) === tip ? 'refused' : 'contended';
      return { commit, result: { outcome, detail: summarizeGitError(stderr) } };
    },
  });
}

function openBranch({ git, objectFormat }: ObjectStore, access: RefAccess): StateBranch {
  let tip = '';
  /** The content that each path had when it was last read or written. `null` means that there was no such file. */
  const contents = new Map<string, Buffer | null>();
  /** The paths whose entry in `contents` is known to be from `tip`. */
  const current = new Set<string>();

  function hasContent(path: string, blobId: string): boolean {
    const content = contents.get(path);
    if (!content) return false;
    return createHash(objectFormat).update(`blob ${content.length}\0`).update(content).digest('hex') === blobId;
  }

  /** Fetches only the files that have changed. Another job's write usually changes just the ledger. */
  async function load(paths: string[]): Promise<void> {
    const listing = tip ? splitNul(await git.bytes(['--literal-pathspecs', 'ls-tree', '-z', tip, '--', ...paths])) : [];
    const blobs = listing.flatMap((entry) => {
      const [, id, path] = /^\d+ blob (\w+)\t(.*)$/s.exec(entry) ?? [];
      return id && path ? { id, path } : [];
    });
    const changed = blobs.filter(({ id, path }) => !hasContent(path, id));
    if (changed.length > 0) await access.fetchBlobs?.(changed.map(({ id }) => id));
    const reader = openBlobReader(git);
    // If one read fails, no path becomes current. Otherwise an unreadable file would look like a missing one.
    await Promise.all(changed.map(async ({ id, path }) => contents.set(path, await reader.read(id)))).finally(
      reader.close,
    );
    for (const path of paths) {
      if (!blobs.some((blob) => blob.path === path)) contents.set(path, null);
      current.add(path);
    }
  }

  return {
    async refresh() {
      const newTip = await access.readTip();
      if (newTip !== tip) current.clear();
      tip = newTip;
    },
    async read(paths) {
      const outdated = paths.filter((path) => !current.has(path));
      if (outdated.length > 0) await load(outdated);
      return new Map(paths.flatMap((path) => (contents.get(path) ? [[path, contents.get(path) as Buffer]] : [])));
    },
    async write(files, message) {
      const { commit, result } = await access.commit((ref) => commitScript(ref, tip, files, message), tip);
      if (result.outcome !== 'pushed') return result;
      tip = commit;
      for (const [path, content] of files) {
        contents.set(path, content);
        current.add(path);
      }
      return result;
    },
  };
}

/** Returns the input with which `git fast-import` makes one commit on `ref`, and prints its id. */
function commitScript(ref: string, parent: string, files: ReadonlyMap<string, Buffer | null>, message: string): Buffer {
  const data = (content: Buffer): Buffer[] => [Buffer.from(`data ${content.length}\n`), content, Buffer.from('\n')];
  return Buffer.concat([
    // With this feature, input that is cut off by a crash is refused, and not committed with some files missing.
    Buffer.from(`feature done\nreset ${ref}\ncommit ${ref}\nmark :1\ncommitter Sluice <sluice@localhost> now\n`),
    ...data(Buffer.from(message)),
    Buffer.from(parent ? `from ${parent}\n` : ''),
    ...[...files].flatMap(([path, content]) =>
      content ? [Buffer.from(`M 100644 inline ${path}\n`), ...data(content)] : [Buffer.from(`D ${path}\n`)],
    ),
    Buffer.from('\nget-mark :1\ndone\n'),
  ]);
}
