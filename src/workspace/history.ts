import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Git } from './git.ts';
import type { Repository } from './repository.ts';

export interface GitCommit {
  id: string;
  tree: string;
  parents: string[];
  message: string;
}

export interface CommitAuthor {
  name: string;
  email: string;
}

export function readShallowCommits({ folder }: Repository): string | undefined {
  const file = join(folder, 'shallow');
  return existsSync(file) ? readFileSync(file, 'utf8') : undefined;
}

/** Undefined when there is none, or when the history is cut so short that a nearer one might be hidden. */
export async function findMergeBase(repository: Repository, base: string, head: string): Promise<string | undefined> {
  const found = await repository.git.attempt(['merge-base', base, head]);
  if (found.exitCode !== 0) return undefined;
  const mergeBase = found.stdout.toString().trim();
  const cut = new Set(readShallowCommits(repository)?.split('\n').filter(Boolean));
  if (cut.size === 0) return mergeBase;
  const since = await repository.git.text(['rev-list', base, head, `^${mergeBase}`]);
  return since.split('\n').some((commit) => cut.has(commit)) ? undefined : mergeBase;
}

export async function listTags(git: Git): Promise<Map<string, string>> {
  const listing = await git.text(['for-each-ref', '--format=%(refname:lstrip=2) %(objectname)', 'refs/tags']);
  return new Map([...listing.matchAll(/^(\S+) (\w+)$/gm)].map(([, name = '', object = '']) => [name, object]));
}

/** The newest `count` commits that lead to `head` along first parents, newest first. */
export async function listRecentCommits({ git }: Repository, head: string, count: number): Promise<GitCommit[]> {
  const log = await git.text(['log', '-z', '--first-parent', `-${count}`, '--format=%H %T %P%n%B', head, '--']);
  return log
    .split('\0')
    .filter(Boolean)
    .map((entry) => {
      const [id = '', tree = '', ...parents] = entry.slice(0, entry.indexOf('\n')).trim().split(' ');
      return { id, tree, parents, message: entry.slice(entry.indexOf('\n') + 1) };
    });
}

export function commitTree(
  { git }: Repository,
  { tree, parent, message, author }: { tree: string; parent: string; message: string; author: CommitAuthor },
): Promise<string> {
  const env = {
    GIT_AUTHOR_NAME: author.name,
    GIT_AUTHOR_EMAIL: author.email,
    GIT_COMMITTER_NAME: author.name,
    GIT_COMMITTER_EMAIL: author.email,
  };
  return git.text(['commit-tree', tree, '-p', parent], { input: message, env });
}

/** Whether a commit is exactly this tree on exactly this parent, whoever made it and whenever. */
export function isCommitOf(commit: GitCommit, { parent, tree }: { parent: string; tree: string }): boolean {
  return commit.tree === tree && commit.parents.join() === parent;
}
