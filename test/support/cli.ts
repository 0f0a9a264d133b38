import { execFileSync } from 'node:child_process';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { cleanEnv, newFolder, startNode } from './processes.ts';

/** A real repository with `base` on main and, if given, `change` on the checked-out branch `feature`. */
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
  /** Resolves to `{ code, stdout, stderr }`, and `json` when `--json` printed any. */
  const sluice = async (args, options) => {
    const ended = await start(args, options).done;
    return { ...ended, json: args.includes('--json') && ended.stdout ? JSON.parse(ended.stdout) : undefined };
  };

  git('init', '--quiet', '--initial-branch=main');
  commit(base, 'Start');
  if (change) {
    git('checkout', '--quiet', '-b', 'feature');
    commit(change);
  }
  return { root, env, git, write, commit, start, sluice };
}
