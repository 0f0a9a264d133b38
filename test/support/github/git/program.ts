import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { buffer } from 'node:stream/consumers';

/** Keeps the machine's git configuration from affecting tests. */
const CLEAN_ENV = {
  PATH: process.env.PATH,
  LC_ALL: 'C',
  GIT_CONFIG_GLOBAL: '/dev/null',
  GIT_CONFIG_NOSYSTEM: '1',
  GIT_TERMINAL_PROMPT: '0',
  GIT_AUTHOR_NAME: 'Test',
  GIT_AUTHOR_EMAIL: 'test@example.com',
  GIT_COMMITTER_NAME: 'Test',
  GIT_COMMITTER_EMAIL: 'test@example.com',
};

/** Returns git's output as bytes, and throws on failure. It blocks the server, so use it only for quick commands. */
export function gitBytes(cwd, args, input) {
  const result = spawnSync('git', args, { cwd, input, env: CLEAN_ENV, maxBuffer: 2 ** 30 });
  if (result.status !== 0) throw new Error(`git ${args.join(' ')} failed: ${result.error ?? result.stderr}`);
  return result.stdout;
}

export const gitText = (cwd, ...args) => gitBytes(cwd, args).toString().trimEnd();

/** Resolves with git's exit code and output, even if git fails. */
export async function runGit(cwd, args, { input, env } = {}) {
  const child = spawn('git', args, { cwd, env: { ...CLEAN_ENV, ...env } });
  // Git may exit without reading its input. The exit code reports that failure, so the write error is ignored.
  child.stdin.on('error', () => {}).end(input);
  const [stdout, stderr, [code]] = await Promise.all([
    buffer(child.stdout),
    buffer(child.stderr),
    once(child, 'close'),
  ]);
  return { code, stdout, stderr: stderr.toString() };
}
