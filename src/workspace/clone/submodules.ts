import { mkdtempSync } from 'node:fs';
import { join, posix } from 'node:path';
import { messageOf } from '../../errors.ts';
import { type Environment, splitNul } from '../git.ts';
import { runRemoteGit, summarizeGitError } from '../remote.ts';
import { createRepository, type Repository } from '../repository.ts';
import { type CheckoutRepository, openCheckoutRepository } from './checkout-repository.ts';
import { ALL_REFS, type CloneRefs, listRefs, type SubmoduleAccess, withoutCredentials } from './origin.ts';

/** A submodule whose commit is here, with the submodules inside it. */
export interface Submodule {
  name: string;
  /** From the root of the repository that holds it. */
  path: string;
  url: string;
  commit: string;
  clone: CheckoutRepository;
  refs: CloneRefs;
  submodules: Submodule[];
}

interface ParentRepository {
  clone: CheckoutRepository;
  url: string;
  /** From the root of the outermost repository. */
  path: string;
  depth: number;
}

type FetchedSubmodule = Pick<Submodule, 'clone' | 'refs'>;

export const SUBMODULE_MODE = '160000';
const MAX_DEPTH = 8;

/** Returns the function that fetches a tree's submodules. Each that it cannot provide is reported to `notice`. */
export function createSubmoduleFetcher(
  root: CheckoutRepository,
  access: SubmoduleAccess,
  { env, notice }: { env: Environment; notice(message: string): void },
): (tree: string) => Promise<Submodule[]> {
  const fetched = new Map<string, Promise<FetchedSubmodule>>();
  const downloads = new Map<string, Promise<Repository>>();
  const newRepository = (borrow: string[] = []): Repository =>
    createRepository(mkdtempSync(join(root.folder, 'submodule-')), { env, borrow, objectFormat: root.objectFormat });

  /** Fetches all branches and tags once for a URL, and then any of `commits` that is on none of them. */
  async function download(url: string, commits: string[]): Promise<Repository> {
    const remotes = await access.remotesFor(url);
    async function fetchInto({ git }: Repository, refspecs: string[]): Promise<string | undefined> {
      let failure: string | undefined;
      for (const remote of remotes) {
        const options = ['--quiet', '--no-tags', '--no-write-fetch-head', '--no-recurse-submodules'];
        const { exitCode, stderr } = await runRemoteGit(git, remote, [
          'fetch',
          ...options,
          '--',
          remote.url,
          ...refspecs,
        ]);
        if (exitCode === 0) return undefined;
        failure ??= summarizeGitError(stderr);
      }
      return failure;
    }
    const repository = await remember(downloads, url, async () => {
      const created = newRepository();
      const failure = await fetchInto(created, ALL_REFS);
      if (failure === undefined) return created;
      throw new Error(`${withoutCredentials(url)} could not be fetched (${failure}). ${access.advice}`);
    });
    for (const commit of commits) if (!(await hasCommit(repository, commit))) await fetchInto(repository, [commit]);
    return repository;
  }

  async function provide(
    path: string,
    url: string | Error,
    commit: string,
    pinned?: string,
  ): Promise<FetchedSubmodule> {
    const open = async (repository: Repository, refs: CloneRefs): Promise<FetchedSubmodule> => ({
      clone: await openCheckoutRepository(
        repository,
        pinned && (await hasCommit(repository, pinned)) ? pinned : undefined,
      ),
      refs,
    });
    const local = await access.localCopy?.(path);
    const borrowing = local && newRepository(local.objectFolders);
    if (borrowing && (await hasCommit(borrowing, commit))) return open(borrowing, local.refs);
    if (url instanceof Error) throw url;
    const repository = await download(url, pinned ? [commit, pinned] : [commit]);
    if (await hasCommit(repository, commit)) return open(repository, { packed: await listRefs(repository.git) });
    throw new Error(`${withoutCredentials(url)} does not have the commit ${commit}. Push that commit.`);
  }

  async function submodulesOf(parent: ParentRepository, tree: string): Promise<Submodule[]> {
    const links = (await parent.clone.entries(tree)).filter(({ mode }) => mode === SUBMODULE_MODE);
    if (links.length === 0) return [];
    const { defaultCommit } = parent.clone;
    const declared = await readGitmodules(parent, tree);
    const allowed = defaultCommit ? await readGitmodules(parent, defaultCommit) : [];
    const pins = defaultCommit ? await parent.clone.entries(defaultCommit) : [];
    const found: Submodule[] = [];
    for (const { path, object: commit } of links) {
      const fullPath = posix.join(parent.path, path);
      const asked = declared.find((entry) => entry.path === path);
      // A submodule that has moved keeps its URL, and one whose URL has changed keeps its path.
      const known = allowed.find(({ url }) => url === asked?.url) ?? allowed.find((entry) => entry.path === path);
      const pinned = pins.find((entry) => entry.path === known?.path && entry.mode === SUBMODULE_MODE)?.object;
      try {
        if (!asked) throw new Error('.gitmodules gives no URL for it.');
        if (parent.depth >= MAX_DEPTH) throw new Error(`It is nested more than ${MAX_DEPTH} levels deep.`);
        if (known && known.url !== asked.url)
          notice(`The new URL of the submodule ${fullPath} was not fetched. Only the default branch's URL is used.`);
        const source =
          known?.url ??
          new Error(
            "Its URL was not fetched, because the default branch's .gitmodules does not name it. Add the submodule there first.",
          );
        const { clone, refs } = await remember(fetched, `${commit} ${fullPath} ${known?.url}`, () =>
          provide(fullPath, source, commit, pinned),
        );
        const { url } = known ?? asked;
        const submodules = await submodulesOf({ clone, url, path: fullPath, depth: parent.depth + 1 }, commit);
        found.push({ name: asked.name, path, url: withoutCredentials(url), commit, clone, refs, submodules });
      } catch (error) {
        notice(`The submodule ${fullPath} is empty. ${messageOf(error)}`);
      }
    }
    return found;
  }

  return (tree) => submodulesOf({ clone: root, url: access.baseUrl, path: '.', depth: 0 }, tree);
}

function remember<T>(results: Map<string, T>, key: string, make: () => T): T {
  const result = results.get(key) ?? make();
  results.set(key, result);
  return result;
}

async function hasCommit({ git }: Repository, commit: string): Promise<boolean> {
  return (await git.attempt(['cat-file', '-e', `${commit}^{commit}`])).exitCode === 0;
}

/** Only `path` and `url` are read, so a setting such as `update = !command` has no effect. */
async function readGitmodules(
  parent: ParentRepository,
  tree: string,
): Promise<{ name: string; path: string; url: string }[]> {
  const args = ['config', '--no-includes', '--blob', `${tree}:.gitmodules`, '-z', '--list'];
  const settings = new Map(
    splitNul((await parent.clone.git.attempt(args)).stdout).map((record) => {
      const [key = '', value = ''] = record.split('\n');
      return [key, value];
    }),
  );
  return [...settings].flatMap(([key, path]) => {
    const name = /^submodule\.(.+)\.path$/.exec(key)?.[1];
    const url = settings.get(`submodule.${name}.url`);
    return name && url ? [{ name, path: path.replace(/\/$/, ''), url: resolveSubmoduleUrl(url, parent.url) }] : [];
  });
}

/** Resolves a URL that starts with `./` or `../` as git does: each `../` removes the last part of `base`. */
export function resolveSubmoduleUrl(url: string, base: string): string {
  if (!/^\.\.?\//.test(url)) return url;
  const [, host = '', path = ''] = /^(\w[\w+.-]*:\/\/[^/]*|[^/:]+:)?(.*)$/s.exec(base) ?? [];
  return host + posix.join(path, url).replace(/\/$/, '');
}
