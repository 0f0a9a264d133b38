import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Git } from './git.ts';
import type { Repository } from './repository.ts';

export interface GitCommit {
  id: string;
  tree: string;
  parents: string[];
  message: string;
  author: CommitAuthor;
  /** A rebase or an amendment keeps this time. */
  authoredAt: number;
}

export interface CommitAuthor {
  name: string;
  email: string;
}

/** Returns the content of git's `shallow` file, or undefined if the history is complete. */
export function readShallowCommits({ folder }: Repository): string | undefined {
  const file = join(folder, 'shallow');
  return existsSync(file) ? readFileSync(file, 'utf8') : undefined;
}

/** Returns undefined if there is no merge base, or if the history is so shallow that a nearer one might be missing. */
export async function findMergeBase(repository: Repository, base: string, head: string): Promise<string | undefined> {
  const found = await repository.git.attempt(['merge-base', base, head]);
  if (found.exitCode !== 0) return undefined;
  const mergeBase = found.stdout.toString().trim();
  const shallow = new Set(readShallowCommits(repository)?.split('\n').filter(Boolean));
  if (shallow.size === 0) return mergeBase;
  const since = await repository.git.text(['rev-list', base, head, `^${mergeBase}`]);
  return since.split('\n').some((commit) => shallow.has(commit)) ? undefined : mergeBase;
}

/** Returns the object id of each tag, by the tag's name. */
export async function listTags(git: Git): Promise<Map<string, string>> {
  const listing = await git.text(['for-each-ref', '--format=%(refname:lstrip=2) %(objectname)', 'refs/tags']);
  return new Map([...listing.matchAll(/^(\S+) (\w+)$/gm)].map(([, name = '', object = '']) => [name, object]));
}

/** Lists `head` and its first parents, newest first, up to `count` commits. `head` may be a range, such as `a..b`. */
export async function listRecentCommits({ git }: Repository, head: string, count: number): Promise<GitCommit[]> {
  const format = '--format=%at %H %T %P%n%an%n%ae%n%B';
  const log = await git.text(['log', '-z', '--first-parent', `-${count}`, format, head, '--']);
  return log
    .split('\0')
    .filter(Boolean)
    .map((entry) => {
      const [header = '', name = '', email = '', ...message] = entry.split('\n');
      const [seconds, id = '', tree = '', ...parents] = header.trim().split(' ');
      return {
        id,
        tree,
        parents,
        message: message.join('\n'),
        author: { name, email },
        authoredAt: Number(seconds) * 1000,
      };
    });
}

/** Judges by the author's name and address, so a bot that commits under a person's name is not recognized. */
export function isBotCommit({ author }: GitCommit): boolean {
  return /\bbot\b|\bgithub[ -]actions?\b|\bactions?@github\.com/i.test(`${author.name} ${author.email}`);
}

/** Creates a commit and returns its id. The author is also the committer. Without `date`, git uses the current time. */
export function commitTree(
  { git }: Repository,
  commit: { tree: string; parent: string; message: string; author: CommitAuthor; date?: string },
): Promise<string> {
  const { name, email } = commit.author;
  const author = { GIT_AUTHOR_NAME: name, GIT_AUTHOR_EMAIL: email, GIT_AUTHOR_DATE: commit.date };
  const env = { ...author, GIT_COMMITTER_NAME: name, GIT_COMMITTER_EMAIL: email, GIT_COMMITTER_DATE: commit.date };
  return git.text(['commit-tree', commit.tree, '-p', commit.parent], { input: commit.message, env });
}

/** Whether the commit has exactly this tree and this parent. Its author and date do not matter. */
export function isCommitOf(commit: GitCommit, { parent, tree }: { parent: string; tree: string }): boolean {
  return commit.tree === tree && commit.parents.join() === parent;
}
