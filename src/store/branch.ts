import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { openBlobReader } from '../workspace/blobs.ts';
import { splitNul } from '../workspace/git.ts';
import { fetchRefs, type GitRemote, type PushResult, pushRef } from '../workspace/remote.ts';
import type { Repository } from '../workspace/repository.ts';

/** Reads and writes a few files on one ref of a remote repository. Calls must not overlap. */
export interface StateBranch {
  /** Fetches the commit that the ref points to now. */
  refresh(): Promise<void>;
  /** Returns the files as of the last refresh or successful write. Missing files are left out. */
  read(paths: readonly string[]): Promise<Map<string, Buffer>>;
  /** Commits on top of what was read. The push is rejected if the ref has moved since. `null` deletes a file. */
  write(files: ReadonlyMap<string, Buffer | null>, message: string): Promise<PushResult>;
}

const TIP = 'refs/state/tip';
const DRAFT = 'refs/state/draft';

/** Uses a shallow, partial clone, so that the size of the history and of other files does not matter. */
export function openStateBranch({ folder, git }: Repository, remote: GitRemote, ref: string): StateBranch {
  const origin = `[remote "origin"]\n\turl = ${JSON.stringify(remote.url)}\n\tpromisor = true\n\tpartialclonefilter = blob:none\n`;
  // Turn negotiation off. A server that learns that we have the commit assumes that we have its files, and sends none.
  appendFileSync(join(folder, 'config'), `${origin}[fetch]\n\tnegotiationAlgorithm = noop\n`);
  let tip = '';
  let cache = new Map<string, Buffer | null>();

  async function load(paths: string[]): Promise<void> {
    const listing = splitNul(await git.bytes(['--literal-pathspecs', 'ls-tree', '-z', tip, '--', ...paths]));
    const blobs = listing.map((entry) => /^\d+ blob (\w+)\t(.*)$/s.exec(entry)).filter((match) => match !== null);
    const ids = blobs.map(([, id = '']) => id);
    if (ids.length > 0) await fetchRefs(git, remote, ['--filter=blob:none', ...ids], 'origin');
    const reader = openBlobReader(git);
    const contents = blobs.map(async ([, id = '', path = '']) => [path, await reader.read(id)] as const);
    // If one read fails, nothing is cached. Otherwise an unreadable file would look like a missing one.
    const found = new Map(await Promise.all(contents).finally(reader.close));
    for (const path of paths) cache.set(path, found.get(path) ?? null);
  }

  return {
    async refresh() {
      const exists = await fetchRefs(git, remote, ['--depth=1', '--filter=blob:none', `+${ref}:${TIP}`], 'origin');
      const fetchedTip = exists ? await git.text(['rev-parse', TIP]) : '';
      if (fetchedTip !== tip) cache = new Map();
      tip = fetchedTip;
    },
    async read(paths) {
      const uncached = paths.filter((path) => !cache.has(path));
      if (tip && uncached.length > 0) await load(uncached);
      return new Map(paths.flatMap((path) => (cache.get(path) ? [[path, cache.get(path) as Buffer]] : [])));
    },
    async write(files, message) {
      const data = (content: Buffer): Buffer[] => [Buffer.from(`data ${content.length}\n`), content, Buffer.from('\n')];
      const input = Buffer.concat([
        Buffer.from(`reset ${DRAFT}\ncommit ${DRAFT}\nmark :1\ncommitter Sluice <sluice@localhost> now\n`),
        ...data(Buffer.from(message)),
        Buffer.from(tip ? `from ${tip}\n` : ''),
        ...[...files].flatMap(([path, content]) =>
          content ? [Buffer.from(`M 100644 inline ${path}\n`), ...data(content)] : [Buffer.from(`D ${path}\n`)],
        ),
        Buffer.from('\nget-mark :1\n'),
      ]);
      const commit = await git.text(['fast-import', '--quiet', '--force', '--date-format=now'], { input });
      const result = await pushRef(git, remote, { ref, commit, expected: tip });
      if (result.outcome === 'pushed') {
        tip = commit;
        cache = new Map([...cache, ...files]);
      }
      return result;
    },
  };
}
