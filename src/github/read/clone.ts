import { basename, join } from 'node:path';
import { lazy } from '../../async.ts';
import type { RunSubject } from '../../engine/subject.ts';
import { SluiceError } from '../../errors.ts';
import type { SourceFile } from '../../pipeline/pipeline.ts';
import { CONFIGURATION_PATHS, PIPELINES_FOLDER } from '../../pipeline/repository-config.ts';
import { STATE_BRANCH } from '../../store/store.ts';
import { shortCommit } from '../../text/format.ts';
import { inTurns } from '../../turns.ts';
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

/** A repository's code, fetched as it is needed and no deeper than it has to be. */
export interface RepositoryClone {
  repository: Repository;
  /** The default branch, as it stood when first asked for. */
  trustedFiles(): Promise<Files>;
  defaultHead(): Promise<string>;
  readConfigurationFiles(): Promise<SourceFile[]>;
  fetchSource(subject: RunSubject, mergeBase?: string): Promise<WorkspaceSource>;
  fetchBranchTip(branch: string): Promise<GitCommit | undefined>;
}

/** Enough to reach the merge base of most pull requests at once, and to see which files change together. */
const FIRST_DEPTH = '--depth=64';
const DEEPER = ['--deepen=512', '--unshallow'];

export function openRepositoryClone(
  remote: GitRemote,
  options: { folder: string; env: Environment; defaultBranch: string; publicHostsOnly?: boolean },
): RepositoryClone {
  const { folder, env, defaultBranch, publicHostsOnly } = options;
  const repository = createRepository(join(folder, 'code.git'), { env });
  const { git } = repository;
  // Git locks a repository's list of shallow commits while it fetches.
  const inTurn = inTurns();
  const has = async (commit: string): Promise<boolean> =>
    (await git.attempt(['cat-file', '-e', `${commit}^{commit}`])).exitCode === 0;
  const sources = new Map<string, Promise<WorkspaceSource>>();
  const histories = new Map<string, () => Promise<CloneRefs>>();

  async function fetchDefault(): Promise<string> {
    if (await fetchRefs(git, remote, ['--depth=1', `+refs/heads/${defaultBranch}:refs/default`])) return 'refs/default';
    throw new SluiceError('transient_error', `The default branch, ${defaultBranch}, is not at ${remote.url}.`);
  }
  const trusted = lazy(() => inTurn(fetchDefault));

  const defaultHead = async (): Promise<string> => git.text(['rev-parse', await trusted()]);

  async function fetchAll(head: string): Promise<CloneRefs> {
    const whole = readShallowCommits(repository) ? ['--unshallow'] : [];
    await fetchRefs(git, remote, [...whole, head, ...ALL_REFS, `^refs/heads/${STATE_BRANCH}`]);
    return { packed: await listRefs(git), shallow: readShallowCommits(repository) };
  }

  function sourceOf({ head, branch, baseBranch, fork }: RunSubject, mergeBase: string): WorkspaceSource {
    const url = remote.url.replace(/\.git$/, '');
    const fetched = histories.get(head) ?? lazy(() => inTurn(() => fetchAll(head)));
    histories.set(head, fetched);
    const submodules = submoduleAccess(remote, { fork, publicHostsOnly });
    return {
      repository,
      head,
      mergeBase,
      history: () => inTurn(() => fetchHistory(head)),
      origin: {
        name: basename(url),
        url,
        branch,
        baseBranch,
        defaultCommit: defaultHead,
        fetchAll: fetched,
        submodules,
      },
    };
  }

  async function fetchSource(subject: RunSubject, known?: string): Promise<WorkspaceSource> {
    const { pull, head, baseBranch } = subject;
    if (pull === undefined) {
      await fetchRefs(git, remote, [FIRST_DEPTH, head]);
      return sourceOf(subject, head);
    }
    // The head's own branch name is never used: a fork's may be the name of one of this repository's.
    const refs = [`+refs/pull/${pull}/head:refs/pull`, `+refs/heads/${baseBranch}:refs/base`];
    if (!(await fetchRefs(git, remote, [FIRST_DEPTH, ...refs]))) {
      throw new SluiceError(
        'transient_error',
        `GitHub has no refs/pull/${pull}/head or no branch ${baseBranch} yet. Try again.`,
      );
    }
    const missing = [];
    for (const commit of known ? [head, known] : [head]) if (!(await has(commit))) missing.push(commit);
    if (missing.length > 0) await fetchRefs(git, remote, [FIRST_DEPTH, ...missing]);

    let mergeBase = known ?? (await findMergeBase(repository, 'refs/base', head));
    for (const deeper of DEEPER) {
      if (mergeBase || !readShallowCommits(repository)) break;
      await fetchRefs(git, remote, [deeper, ...refs, ...missing]);
      mergeBase = await findMergeBase(repository, 'refs/base', head);
    }
    if (!mergeBase)
      throw new SluiceError(
        'usage',
        `${shortCommit(head)} shares no history with ${baseBranch}. Rebase it on that branch.`,
      );
    return sourceOf(subject, mergeBase);
  }

  async function fetchHistory(head: string): Promise<GitHistory> {
    const whole = readShallowCommits(repository) ? ['--unshallow'] : [];
    await fetchRefs(git, remote, [...whole, head, '+refs/tags/*:refs/tags/*']);
    return { tags: await listTags(git), url: remote.url.replace(/\.git$/, '') };
  }

  return {
    repository,
    trustedFiles: async () => treeFiles(repository, await trusted()),
    defaultHead,
    async readConfigurationFiles() {
      const files = treeFiles(repository, await trusted(), [...CONFIGURATION_PATHS, PIPELINES_FOLDER]);
      const read = async (path: string): Promise<SourceFile> => {
        const bytes = await files.read(path);
        if (!bytes) throw new SluiceError('configuration', `${path} is a link or a submodule. Make it a plain file.`);
        return { path, bytes };
      };
      return Promise.all([...(await files.entries()).keys()].filter((path) => /\.ya?ml$/i.test(path)).map(read));
    },
    async fetchSource(subject, mergeBase) {
      const key = `${subject.head} ${subject.baseBranch} ${subject.fork}`;
      const earlier = await sources.get(key)?.catch(() => undefined);
      if (earlier && (mergeBase ?? earlier.mergeBase) === earlier.mergeBase) return earlier;
      const fetched = inTurn(() => fetchSource(subject, mergeBase));
      if (!mergeBase) sources.set(key, fetched);
      return fetched;
    },
    fetchBranchTip: (branch) =>
      inTurn(async () => {
        const exists = await fetchRefs(git, remote, [FIRST_DEPTH, `+refs/heads/${branch}:refs/tip`]);
        return exists ? (await listRecentCommits(repository, 'refs/tip', 1))[0] : undefined;
      }),
  };
}
