import { mkdtempSync } from 'node:fs';
import { join, posix } from 'node:path';
import { getOrCreate } from '../../collections.ts';
import { messageOf } from '../../errors.ts';
import { splitNul, withoutCredentials } from '../git.ts';
import { QUIET_FETCH, runRemoteGit, summarizeGitError } from '../remote.ts';
import { createRepository, type Repository } from '../repository.ts';
import { type CheckoutRepository, openCheckoutRepository } from './checkout-repository.ts';
import { ALL_REFS, type CloneRefs, listRefs, type SubmoduleAccess } from './origin.ts';

/** A submodule whose commit has been fetched, with its own submodules. */
export interface Submodule {
  name: string;
  /** The path from the root of the repository that contains the submodule. */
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
  /** The path from the root of the outermost repository. */
  path: string;
  depth: number;
}

type DeclaredSubmodule = Pick<Submodule, 'name' | 'path' | 'url'>;
type FetchedSubmodule = Pick<Submodule, 'clone' | 'refs'>;

export const SUBMODULE_MODE = '160000';
const MAX_DEPTH = 8;
const NOT_ON_DEFAULT_BRANCH =
  "Its URL was not fetched, because the default branch's .gitmodules does not name it. Add the submodule there first.";

/**
 * Returns a function that fetches the submodules of a tree. A submodule that cannot be fetched is reported to `notice`
 * and stays empty. Only URLs from the default branch are fetched, so a pull request cannot choose the server.
 */
export function createSubmoduleFetcher(
  root: CheckoutRepository,
  access: SubmoduleAccess,
  notice: (text: string) => void,
): (tree: string) => Promise<Submodule[]> {
  const { env, objectFormat } = root;
  const fetched = new Map<string, Promise<FetchedSubmodule>>();
  const downloads = new Map<string, Promise<Repository>>();
  const newRepository = (borrow: string[] = []): Repository =>
    createRepository(mkdtempSync(join(root.folder, 'submodule-')), { env, borrow, objectFormat });

  /** Fetches all branches and tags once for each URL. Then fetches those of `commits` that are still missing. */
  async function download(url: string, commits: string[]): Promise<Repository> {
    const remotes = await access.remotesFor(url);
    async function fetchInto({ git }: Repository, refspecs: string[]): Promise<string | undefined> {
      let failure: string | undefined;
      for (const remote of remotes) {
        const args = [...QUIET_FETCH, '--no-recurse-submodules', '--', remote.url, ...refspecs];
        const { exitCode, stderr } = await runRemoteGit(git, remote, args);
        if (exitCode === 0) return undefined;
        failure ??= summarizeGitError(stderr);
      }
      return failure;
    }
    const repository = await getOrCreate(downloads, url, async () => {
      const created = newRepository();
      const failure = await fetchInto(created, ALL_REFS);
      if (failure === undefined) return created;
      throw new Error(`${withoutCredentials(url)} could not be fetched (${failure}). ${access.advice}`);
    });
    for (const commit of commits) if (!(await hasCommit(repository, commit))) await fetchInto(repository, [commit]);
    return repository;
  }

  /**
   * `pinned` is the commit that the default branch records. `url` is unset if the default branch does not name the
   * submodule, and then only a copy on this machine can be used.
   */
  async function fetchSubmodule(
    path: string,
    commit: string,
    url?: string,
    pinned?: string,
  ): Promise<FetchedSubmodule> {
    const open = async (repository: Repository, refs: CloneRefs): Promise<FetchedSubmodule> => {
      const defaultCommit = pinned && (await hasCommit(repository, pinned)) ? pinned : undefined;
      return { clone: await openCheckoutRepository(repository, defaultCommit), refs };
    };
    const local = await access.localCopy?.(path);
    const borrowing = local && newRepository(local.objectFolders);
    if (borrowing && (await hasCommit(borrowing, commit))) return open(borrowing, local.refs);
    if (url === undefined) throw new Error(NOT_ON_DEFAULT_BRANCH);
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
      const requested = declared.find((entry) => entry.path === path);
      // Matching by URL finds a submodule that has moved. Matching by path finds one whose URL has changed.
      const trusted = allowed.find(({ url }) => url === requested?.url) ?? allowed.find((entry) => entry.path === path);
      const pinned = pins.find((entry) => entry.path === trusted?.path && entry.mode === SUBMODULE_MODE)?.object;
      try {
        if (!requested) throw new Error('.gitmodules gives no URL for it.');
        if (parent.depth >= MAX_DEPTH) throw new Error(`It is nested more than ${MAX_DEPTH} levels deep.`);
        if (trusted && trusted.url !== requested.url)
          notice(`The new URL of the submodule ${fullPath} was not fetched. Only the default branch's URL is used.`);
        const key = `${commit} ${fullPath} ${trusted?.url}`;
        const { clone, refs } = await getOrCreate(fetched, key, () =>
          fetchSubmodule(fullPath, commit, trusted?.url, pinned),
        );
        const { url } = trusted ?? requested;
        const submodules = await submodulesOf({ clone, url, path: fullPath, depth: parent.depth + 1 }, commit);
        found.push({ name: requested.name, path, url: withoutCredentials(url), commit, clone, refs, submodules });
      } catch (error) {
        notice(`The submodule ${fullPath} is empty. ${messageOf(error)}`);
      }
    }
    return found;
  }

  return (tree: string) => submodulesOf({ clone: root, url: access.baseUrl, path: '.', depth: 0 }, tree);
}

async function hasCommit({ git }: Repository, commit: string): Promise<boolean> {
  return (await git.attempt(['cat-file', '-e', `${commit}^{commit}`])).exitCode === 0;
}

/** Only `path` and `url` are read, so a setting such as `update = !command` has no effect. */
async function readGitmodules(parent: ParentRepository, tree: string): Promise<DeclaredSubmodule[]> {
  const args = ['config', '--no-includes', '--blob', `${tree}:.gitmodules`, '-z', '--list'];
  const records = splitNul((await parent.clone.git.attempt(args)).stdout).map((record) => record.split('\n'));
  const settings = new Map(records.map(([key = '', value = '']) => [key, value]));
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
