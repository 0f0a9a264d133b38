import { execFileSync } from 'node:child_process';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { cleanEnv, newFolder, startNode } from './processes.ts';

/**
 * Creates a git repository with `base` on main. If `change` is given, it is committed on the branch `feature`, which
 * stays checked out.
 */
export function localRepo(base, change) {
  const root = newFolder();
  const env = cleanEnv({
    GIT_AUTHOR_NAME: 'alice',
    GIT_AUTHOR_EMAIL: 'alice@example.com',
    GIT_COMMITTER_NAME: 'alice',
    GIT_COMMITTER_EMAIL: 'alice@example.com',
  });
  const git = (...args) => execFileSync('git', args, { cwd: root, env, encoding: 'utf8', stdio: 'pipe' }).trimEnd();
  const write = (files) => {
    for (const [path, content] of Object.entries(files)) {
      mkdirSync(dirname(join(root, path)), { recursive: true });
      if (content === null) rmSync(join(root, path));
      else writeFileSync(join(root, path), content);
    }
  };
  const commit = (files, message = 'Change') => {
    write(files);
    git('add', '-A');
    git('commit', '--quiet', '--allow-empty', '-m', message);
  };
  const start = (args, { env: extra = {}, ...options } = {}) =>
    startNode('dist/cli.js', args, { cwd: root, env: { ...env, ...extra }, ...options });
  /**
   * Runs the built CLI. Resolves to `{ code, stdout, stderr }`, plus the parsed `json` if `--json` printed anything.
   */
  const sluice = async (args, options) => {
    const exit = await start(args, options).done;
    return { ...exit, json: args.includes('--json') && exit.stdout ? JSON.parse(exit.stdout) : undefined };
  };

  git('init', '--quiet', '--initial-branch=main');
  commit(base, 'Start');
  if (change) {
    git('checkout', '--quiet', '-b', 'feature');
    commit(change);
  }
  return { root, env, git, write, commit, start, sluice };
}
