import { existsSync, statSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join, resolve } from 'node:path';
import { tryOr } from '../../collections.ts';
import { usageError } from '../../errors.ts';
import { debug } from '../../log.ts';
import { didYouMean } from '../../text/closest-name.ts';
import { shortCommit } from '../../text/format.ts';
import { createGit, type Environment, type Git } from '../../workspace/git.ts';
import { type CommitAuthor, listTags } from '../../workspace/history.ts';
import type { GitHistory } from '../../workspace/workspace.ts';

/** The user's own git repository. A run reads from it, and writes only Sluice's own refs. */
export interface LocalRepository {
  root: string;
  gitFolder: string;
  objectFormat: string;
  git: Git;
}

/** Git sets these variables when it runs a hook. They would send every git command to the hook's repository and index. */
const HOOK_VARIABLES = /^GIT_(DIR|WORK_TREE|INDEX_FILE|PREFIX|COMMON_DIR)$/;

export function withoutHookVariables(env: Environment): Environment {
  return Object.fromEntries(Object.entries(env).filter(([name]) => !HOOK_VARIABLES.test(name)));
}

/** Returns the absolute path of the `--repo` folder. Throws if the folder does not exist. */
export function resolveRepoFolder(folder: string): string {
  const path = resolve(folder);
  if (statSync(path, { throwIfNoEntry: false })?.isDirectory()) return path;
  throw usageError(`There is no folder ${path}. Check --repo.`);
}

export async function findRepository(folder: string, env: Environment): Promise<LocalRepository> {
  const path = resolveRepoFolder(folder);
  const gitEnv = withoutHookVariables(env);
  const query = ['--path-format=absolute', '--show-toplevel', '--git-common-dir', '--show-object-format'];
  const { exitCode, stdout, stderr } = await createGit(path, gitEnv).attempt(['rev-parse', ...query]);
  if (exitCode !== 0) {
    const cause = /not a git repository|must be run in a work tree/.test(stderr)
      ? 'is not in a git repository'
      : `cannot be read by git (${stderr})`;
    throw usageError(`${path} ${cause}. Run sluice inside a repository, or name one with --repo.`);
  }
  const [root = '', gitFolder = '', objectFormat = ''] = stdout.toString().split('\n');
  return { root, gitFolder, objectFormat, git: createGit(root, gitEnv) };
}

/** Runs git and returns its trimmed output, or undefined if it fails. */
export async function tryGit({ git }: LocalRepository, ...args: string[]): Promise<string | undefined> {
  const { exitCode, stdout } = await git.attempt(args);
  return exitCode === 0 ? stdout.toString().trim() : undefined;
}

/** Returns the id of the commit that `ref` names, or undefined if there is none. */
export function resolveLocalCommit(local: LocalRepository, ref: string): Promise<string | undefined> {
  return tryGit(local, 'rev-parse', '--verify', '--quiet', '--end-of-options', `${ref}^{commit}`);
}

export async function readHeadCommit(
  local: LocalRepository,
): Promise<{ head: string; branch: string; title: string; description: string }> {
  const [log, ref] = await Promise.all([
    tryGit(local, 'log', '-1', '--no-show-signature', '--format=%H%n%s%n%b', 'HEAD', '--'),
    tryGit(local, 'symbolic-ref', '--quiet', 'HEAD'),
  ]);
  if (!log)
    throw usageError('This branch has no commit yet. Commit your work first, because Sluice only reads commits.');
  const [head = '', title = '', ...body] = log.split('\n');
  const branch = ref?.replace(/^refs\/heads\//, '') ?? `detached-${shortCommit(head)}`;
  return { head, branch, title, description: body.join('\n').trim() };
}

/**
 * Returns `requested` (the value of `--base`), or else the default branch. If the default branch exists both locally
 * and on `origin`, this returns the copy that `branch` forked from most recently.
 */
export async function findBaseBranch(local: LocalRepository, branch: string, requested?: string): Promise<string> {
  const { git } = local;
  if (requested !== undefined && (await resolveLocalCommit(local, requested))) return requested;
  const format = '--format=%(refname:lstrip=2) %(symref:lstrip=3)';
  const listing = await git.text(['for-each-ref', format, 'refs/heads', 'refs/remotes']);
  const refs = listing.split('\n').map((line) => line.split(' '));
  const names = refs.map(([name = '']) => name);
  if (requested !== undefined) {
    const advice = existsSync(join(local.gitFolder, 'shallow'))
      ? 'The clone is shallow: fetch that branch, or run `git fetch --unshallow`.'
      : didYouMean(requested, names.slice(0, 30));
    throw usageError(`The base "${requested}" is not a branch or commit here. ${advice}`);
  }
  const remoteDefault = refs.find(([name]) => name === 'origin/HEAD')?.[1];
  const name = [remoteDefault, 'main', 'master', 'trunk', 'develop'].find(
    (candidate) => candidate && (names.includes(candidate) || names.includes(`origin/${candidate}`)),
  );
  if (!name) throw usageError('Sluice cannot tell which branch this one will be merged into. Name it with --base.');
  debug('decision', `No --base was given, so the base is the default branch, ${name}`);
  const remote = `origin/${name}`;
  if (!names.includes(remote)) return name;
  if (!names.includes(name) || name === branch) return remote;
  const countCommitsSince = async (base: string): Promise<number> =>
    Number(await git.text(['rev-list', '--count', `${base}..HEAD`, '--']));
  return (await countCommitsSince(remote)) < (await countCommitsSince(name)) ? remote : name;
}

/** Returns the tags and the repository's web address. The address comes from `origin`, without any credentials. */
export async function readLocalHistory(local: LocalRepository): Promise<GitHistory> {
  const origin = await tryGit(local, 'remote', 'get-url', 'origin');
  const [, host, path] =
    origin?.match(/^(?:https:\/\/(?:[^/]*@)?|git@)([\w.-]+)[:/]([\w.-]+\/[\w.-]+?)(?:\.git)?$/) ?? [];
  return { tags: await listTags(local.git), url: host && `https://${host}/${path}` };
}

/** If git has no user configured, this returns the system user, so that an approval never appears to come from Sluice. */
export async function readGitUser(local: LocalRepository): Promise<CommitAuthor> {
  const identity = await tryGit(local, 'var', 'GIT_AUTHOR_IDENT');
  const [, name, email] = identity?.match(/^(.+) <(.*)>/) ?? [];
  // `userInfo` throws in a container whose user has no name.
  return { name: name ?? tryOr(() => userInfo().username, 'user'), email: email || 'sluice@localhost' };
}

export async function isWorkTreeClean({ git }: LocalRepository): Promise<boolean> {
  return (await git.text(['--no-optional-locks', 'status', '--porcelain'])) === '';
}
