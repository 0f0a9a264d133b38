import { existsSync, statSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join, resolve } from 'node:path';
import { SluiceError } from '../../errors.ts';
import { didYouMean } from '../../text/closest-name.ts';
import { createGit, type Environment, type Git } from '../../workspace/git.ts';
import { type CommitAuthor, listTags } from '../../workspace/history.ts';
import type { GitHistory } from '../../workspace/workspace.ts';

/** The user's own repository. Sluice reads it, and writes only refs of its own. */
export interface LocalRepository {
  root: string;
  gitFolder: string;
  objectFormat: string;
  git: Git;
}

/** What git sets for a hook. They would point every call at the hook's repository and index. */
const HOOK_VARIABLES = /^GIT_(DIR|WORK_TREE|INDEX_FILE|PREFIX|COMMON_DIR)$/;

export function withoutHookVariables(env: Environment): Environment {
  return Object.fromEntries(Object.entries(env).filter(([name]) => !HOOK_VARIABLES.test(name)));
}

/** The absolute path of what `--repo` names. */
export function resolveRepoFolder(folder: string): string {
  const path = resolve(folder);
  if (statSync(path, { throwIfNoEntry: false })?.isDirectory()) return path;
  throw new SluiceError('usage', `There is no folder ${path}. Check --repo.`);
}

export async function findRepository(folder: string, env: Environment): Promise<LocalRepository> {
  const start = resolveRepoFolder(folder);
  const own = withoutHookVariables(env);
  const found = await createGit(start, own).attempt([
    'rev-parse',
    '--path-format=absolute',
    '--show-toplevel',
    '--git-common-dir',
    '--show-object-format',
  ]);
  if (found.exitCode !== 0) {
    const cause = /not a git repository|must be run in a work tree/.test(found.stderr)
      ? 'is not in a git repository'
      : `cannot be read by git (${found.stderr})`;
    throw new SluiceError('usage', `${start} ${cause}. Run sluice inside one, or name one with --repo.`);
  }
  const [root = '', gitFolder = '', objectFormat = ''] = found.stdout.toString().split('\n');
  return { root, gitFolder, objectFormat, git: createGit(root, own) };
}

export async function resolveLocalCommit({ git }: LocalRepository, ref: string): Promise<string | undefined> {
  const { exitCode, stdout } = await git.attempt([
    'rev-parse',
    '--verify',
    '--quiet',
    '--end-of-options',
    `${ref}^{commit}`,
  ]);
  return exitCode === 0 ? stdout.toString().trim() : undefined;
}

export async function readHeadCommit({
  git,
}: LocalRepository): Promise<{ head: string; branch: string; title: string; description: string }> {
  const [log, ref] = await Promise.all([
    git.attempt(['log', '-1', '--no-show-signature', '--format=%H%n%s%n%b', 'HEAD', '--']),
    git.attempt(['symbolic-ref', '--quiet', 'HEAD']),
  ]);
  if (log.exitCode !== 0)
    throw new SluiceError('usage', 'This branch has no commit yet. Sluice works on what is committed.');
  const [head = '', title = '', ...body] = log.stdout.toString().split('\n');
  const branch =
    ref.stdout
      .toString()
      .trim()
      .replace(/^refs\/heads\//, '') || `detached-${head.slice(0, 7)}`;
  return { head, branch, title, description: body.join('\n').trim() };
}

/** `given`, or else the default branch: of its local and its remote copy, the one that `branch` forked from last. */
export async function findBaseBranch(local: LocalRepository, branch: string, given?: string): Promise<string> {
  const { git } = local;
  if (given !== undefined && (await resolveLocalCommit(local, given))) return given;
  const refs = (
    await git.text(['for-each-ref', '--format=%(refname:lstrip=2) %(symref:lstrip=3)', 'refs/heads', 'refs/remotes'])
  )
    .split('\n')
    .map((line) => line.split(' '));
  const names = refs.map(([name = '']) => name);
  if (given !== undefined) {
    const advice = existsSync(join(local.gitFolder, 'shallow'))
      ? 'The clone is shallow: fetch that branch, or run `git fetch --unshallow`.'
      : didYouMean(given, names.slice(0, 30));
    throw new SluiceError('usage', `The base "${given}" is not a branch or commit here. ${advice}`);
  }
  const usual = [refs.find(([name]) => name === 'origin/HEAD')?.[1], 'main', 'master', 'trunk', 'develop'];
  const name = usual.find(
    (candidate) => candidate && (names.includes(candidate) || names.includes(`origin/${candidate}`)),
  );
  if (!name)
    throw new SluiceError(
      'usage',
      'Sluice cannot tell which branch this one will be merged into. Name it with --base.',
    );
  const remote = `origin/${name}`;
  if (!names.includes(remote)) return name;
  if (!names.includes(name) || name === branch) return remote;
  const ahead = async (base: string): Promise<number> =>
    Number(await git.text(['rev-list', '--count', `${base}..HEAD`, '--']));
  return (await ahead(remote)) < (await ahead(name)) ? remote : name;
}

/** The web address is worked out from `origin`, without any credentials that it holds. */
export async function readLocalHistory({ git }: LocalRepository): Promise<GitHistory> {
  const origin = (await git.attempt(['remote', 'get-url', 'origin'])).stdout.toString().trim();
  const [, host, path] =
    /^(?:https:\/\/(?:[^/]*@)?|git@)([\w.-]+)[:/]([\w.-]+\/[\w.-]+?)(?:\.git)?$/.exec(origin) ?? [];
  return { tags: await listTags(git), url: host && `https://${host}/${path}` };
}

/** Where git knows of nobody, it is the system's user: an approval must not read as Sluice's own. */
export async function readGitUser({ git }: LocalRepository): Promise<CommitAuthor> {
  const ident = await git.attempt(['var', 'GIT_AUTHOR_IDENT']);
  const [, name, email] = /^(.+) <(.*)>/.exec(ident.stdout.toString()) ?? [];
  return { name: name ?? systemUser(), email: email || 'sluice@localhost' };
}

function systemUser(): string {
  try {
    return userInfo().username;
  } catch {
    // A container's user may have no name.
    return 'user';
  }
}

export async function isWorkTreeClean({ git }: LocalRepository): Promise<boolean> {
  return (await git.text(['--no-optional-locks', 'status', '--porcelain'])) === '';
}
