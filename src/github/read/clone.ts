import { basename, join } from 'node:path';
import pLimit from 'p-limit';
import { lazy } from '../../async.ts';
import { getOrCreate } from '../../collections.ts';
import type { RunSubject } from '../../engine/subject.ts';
import { SluiceError, usageError } from '../../errors.ts';
import type { SourceFile } from '../../pipeline/pipeline.ts';
import { readConfigFilesAt } from '../../runs/fetch-config-files.ts';
import { STATE_BRANCH } from '../../store/store.ts';
import { shortCommit } from '../../text/format.ts';
import { ALL_REFS, type CloneRefs, listRefs } from '../../workspace/clone/origin.ts';
import type { Files } from '../../workspace/files.ts';
import type { Environment } from '../../workspace/git.ts';
import {
  findMergeBase,
  type GitCommit,
  listRecentCommits,
  listTags,
  readShallowCommits,
} from '../../workspace/history.ts';
import { fetchRefs, type GitRemote } from '../../workspace/remote.ts';
import { createRepository, type Repository } from '../../workspace/repository.ts';
import { treeFiles } from '../../workspace/tree-files.ts';
import type { GitHistory, WorkspaceSource } from '../../workspace/workspace.ts';
import { submoduleAccess } from './submodule-access.ts';

/** A job's bare clone of the repository. It fetches commits when they are first needed, with as little history as possible. */
export interface RepositoryClone {
  repository: Repository;
  /** The tip of the default branch. It is fetched once, so it stays the same for the whole job. */
  defaultHead(): Promise<string>;
  /** The files of `defaultHead`, which a pull request cannot change. */
  trustedFiles(): Promise<Files>;
  /** Reads Sluice's configuration and pipeline files from `defaultHead`. */
  readConfigurationFiles(): Promise<SourceFile[]>;
  /** Fetches the subject's head and its merge base. The merge base is computed unless it is given. */
  fetchSource(subject: RunSubject, mergeBase?: string): Promise<WorkspaceSource>;
  /** Never cached. Returns undefined if the branch does not exist. */
  fetchBranchTip(branch: string): Promise<GitCommit | undefined>;
}

/** This depth reaches the merge base of most pull requests, and shows which files usually change together. */
const INITIAL_DEPTH = '--depth=64';
/** These are tried in order until the merge base is found. */
const DEEPEN_OPTIONS = ['--deepen=512', '--unshallow'];

export function openRepositoryClone(
  remote: GitRemote,
  options: { folder: string; env: Environment; defaultBranch: string; publicHostsOnly?: boolean },
): RepositoryClone {
  const { folder, env, defaultBranch, publicHostsOnly } = options;
  const repository = createRepository(join(folder, 'code.git'), { env });
  const { git } = repository;
  const url = remote.url.replace(/\.git$/, '');
  // Git locks the list of shallow commits while it fetches, so only one fetch may run at a time.
  const withFetchLock = pLimit(1);
  const sources = new Map<string, Promise<WorkspaceSource>>();
  const allRefsByHead = new Map<string, () => Promise<CloneRefs>>();

  const gitFetch = (...args: string[]): Promise<boolean> => fetchRefs(git, remote, args);

  const fetchDefaultRef = lazy(async () => {
    if (await withFetchLock(gitFetch, '--depth=1', `+refs/heads/${defaultBranch}:refs/default`)) return 'refs/default';
    throw new SluiceError('transient_error', `The default branch, ${defaultBranch}, was not found at ${remote.url}.`);
  });
  const defaultHead = async (): Promise<string> => git.text(['rev-parse', await fetchDefaultRef()]);

  function fetchFullHistory(...refs: string[]): Promise<boolean> {
    return readShallowCommits(repository) ? gitFetch('--unshallow', ...refs) : gitFetch(...refs);
  }

  async function fetchAllRefs(head: string): Promise<CloneRefs> {
    await fetchFullHistory(head, ...ALL_REFS, `^refs/heads/${STATE_BRANCH}`);
    return { packed: await listRefs(git), shallow: readShallowCommits(repository) };
  }

  async function fetchTags(head: string): Promise<GitHistory> {
    await fetchFullHistory(head, '+refs/tags/*:refs/tags/*');
    return { tags: await listTags(git), url };
  }

  /** Fetches the subject's commits, and returns its merge base. Without a pull request, that is the head itself. */
  async function fetchToMergeBase({ pull, head, baseBranch }: RunSubject, knownMergeBase?: string): Promise<string> {
    if (pull === undefined) {
      await gitFetch(INITIAL_DEPTH, head);
      return head;
    }
    // The pull request's branch is never fetched by name, because a fork's branch can have the same name as one here.
    const refs = [`+refs/pull/${pull}/head:refs/pull`, `+refs/heads/${baseBranch}:refs/base`];
    if (!(await gitFetch(INITIAL_DEPTH, ...refs))) {
      const message = `GitHub has no refs/pull/${pull}/head or no branch ${baseBranch} yet. Try again.`;
      throw new SluiceError('transient_error', message);
    }
    const missing = [];
    for (const commit of knownMergeBase ? [head, knownMergeBase] : [head]) {
      const { exitCode } = await git.attempt(['cat-file', '-e', `${commit}^{commit}`]);
      if (exitCode !== 0) missing.push(commit);
    }
    if (missing.length > 0) await gitFetch(INITIAL_DEPTH, ...missing);

    let mergeBase = knownMergeBase ?? (await findMergeBase(repository, 'refs/base', head));
    for (const deepen of DEEPEN_OPTIONS) {
      if (mergeBase || !readShallowCommits(repository)) break;
      await gitFetch(deepen, ...refs, ...missing);
      mergeBase = await findMergeBase(repository, 'refs/base', head);
    }
    if (mergeBase) return mergeBase;
    throw usageError(`${shortCommit(head)} shares no history with ${baseBranch}. Rebase it on that branch.`);
  }

  async function fetchNewSource(subject: RunSubject, knownMergeBase?: string): Promise<WorkspaceSource> {
    const { head, branch, baseBranch, fork } = subject;
    return {
      repository,
      head,
      mergeBase: await withFetchLock(fetchToMergeBase, subject, knownMergeBase),
      history: () => withFetchLock(fetchTags, head),
      origin: {
        name: basename(url),
        url,
        branch,
        baseBranch,
        defaultCommit: defaultHead,
        fetchAll: getOrCreate(allRefsByHead, head, () => lazy(() => withFetchLock(fetchAllRefs, head))),
        submodules: submoduleAccess(remote, { fork, publicHostsOnly }),
      },
    };
  }

  return {
    repository,
    defaultHead,
    trustedFiles: async () => treeFiles(repository, await fetchDefaultRef()),
    readConfigurationFiles: async () => readConfigFilesAt(repository, await fetchDefaultRef()),
    async fetchSource(subject, mergeBase) {
      const key = `${subject.head} ${subject.baseBranch} ${subject.fork}`;
      const cached = await sources.get(key)?.catch(() => undefined);
      if (cached && (!mergeBase || mergeBase === cached.mergeBase)) return cached;
      const source = fetchNewSource(subject, mergeBase);
      if (!mergeBase) sources.set(key, source);
      return source;
    },
    fetchBranchTip: (branch) =>
      withFetchLock(async () => {
        const exists = await gitFetch(INITIAL_DEPTH, `+refs/heads/${branch}:refs/tip`);
        return exists ? (await listRecentCommits(repository, 'refs/tip', 1))[0] : undefined;
      }),
  };
}
