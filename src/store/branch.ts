import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { openBlobReader } from '../workspace/blobs.ts';
import { splitNul } from '../workspace/git.ts';
import { fetchRefs, type GitRemote, type PushResult, pushRef } from '../workspace/remote.ts';
import type { Repository } from '../workspace/repository.ts';

/** A few files of one ref in another repository. It takes one call at a time. */
export interface StateBranch {
  /** Learns where the ref is now. */
  refresh(): Promise<void>;
  /** The files as of the last refresh or successful write; missing ones are left out. */
  read(paths: readonly string[]): Promise<Map<string, Buffer>>;
  /** Commits on top of what was read, unless the ref has moved since. `null` deletes a file. */
  write(files: ReadonlyMap<string, Buffer | null>, message: string): Promise<PushResult>;
}

const TIP = 'refs/state/tip';
const DRAFT = 'refs/state/draft';

/** Fetches one commit and no file until it is asked for, so that neither history nor other files cost anything. */
export function openStateBranch({ folder, git }: Repository, remote: GitRemote, ref: string): StateBranch {
  const origin = `[remote "origin"]\n\turl = ${JSON.stringify(remote.url)}\n\tpromisor = true\n\tpartialclonefilter = blob:none\n`;
  // A server that hears of the commit assumes that its files are here too, and would send none of them.
  appendFileSync(join(folder, 'config'), `${origin}[fetch]\n\tnegotiationAlgorithm = noop\n`);
  let tip = '';
  let known = new Map<string, Buffer | null>();

  async function load(paths: string[]): Promise<void> {
    const listing = splitNul(await git.bytes(['--literal-pathspecs', 'ls-tree', '-z', tip, '--', ...paths]));
    const blobs = listing.map((entry) => /^\d+ blob (\w+)\t(.*)$/s.exec(entry)).filter((match) => match !== null);
    const ids = blobs.map(([, id = '']) => id);
    if (ids.length > 0) await fetchRefs(git, remote, ['--filter=blob:none', ...ids], 'origin');
    const reader = openBlobReader(git);
    const contents = blobs.map(async ([, id = '', path = '']) => [path, await reader.read(id)] as const);
    // All or none: a file that could not be read must not pass for one that is not there.
    const found = new Map(await Promise.all(contents).finally(reader.close));
    for (const path of paths) known.set(path, found.get(path) ?? null);
  }

  return {
    async refresh() {
      const exists = await fetchRefs(git, remote, ['--depth=1', '--filter=blob:none', `+${ref}:${TIP}`], 'origin');
      const now = exists ? await git.text(['rev-parse', TIP]) : '';
      if (now !== tip) [tip, known] = [now, new Map()];
    },
    async read(paths) {
      const unknown = paths.filter((path) => !known.has(path));
      if (tip && unknown.length > 0) await load(unknown);
      return new Map(paths.flatMap((path) => (known.get(path) ? [[path, known.get(path) as Buffer]] : [])));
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
      if (result.outcome === 'pushed') [tip, known] = [commit, new Map([...known, ...files])];
      return result;
    },
  };
}
