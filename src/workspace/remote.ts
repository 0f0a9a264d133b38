import { setTimeout as sleep } from 'node:timers/promises';
import { SluiceError } from '../errors.ts';
import type { Environment, Git, GitResult } from './git.ts';

export interface GitRemote {
  url: string;
  /** Variables for one git call. Credentials travel here, and never in an address or a file. */
  env(options: { renew: boolean }): Promise<Environment>;
  /** The same credentials, for another repository on the same host. */
  withUrl?(url: string): GitRemote;
}

export type PushResult =
  | { outcome: 'pushed' }
  /** The ref is not where it was expected, or the answer was lost: look before trying again. */
  | { outcome: 'contended'; detail: string }
  | { outcome: 'refused'; detail: string };

const UNAUTHENTICATED = /Authentication failed|could not read Username|error: 401/;
const RETRYABLE =
  /error: (5\d\d|429)|HTTP (5\d\d|429)|early EOF|hung up|Connection reset|timed out|Empty reply|Could not resolve host|Failed to connect|(Recv|Send) failure|Internal Server Error|error in commit_refs/;

/** Runs a git command that talks to `remote`. An expired token is renewed once. */
export async function runRemoteGit(
  git: Git,
  remote: GitRemote,
  args: readonly string[],
  input?: string,
): Promise<GitResult> {
  const result = await git.attempt(args, { env: await remote.env({ renew: false }), input });
  if (result.exitCode === 0 || !UNAUTHENTICATED.test(result.stderr)) return result;
  return git.attempt(args, { env: await remote.env({ renew: true }), input });
}

/** Resolves to false if the remote has no such ref. `source` is a remote's name where a fetch is filtered. */
export async function fetchRefs(git: Git, remote: GitRemote, args: string[], source = remote.url): Promise<boolean> {
  for (let attempt = 1; ; attempt++) {
    const { exitCode, stderr } = await runRemoteGit(git, remote, [
      'fetch',
      '--quiet',
      '--no-tags',
      '--no-write-fetch-head',
      source,
      ...args,
    ]);
    if (exitCode === 0) return true;
    if (stderr.includes("couldn't find remote ref")) return false;
    if (attempt === 3 || !RETRYABLE.test(stderr)) {
      const advice = 'Check the address, and that the token may read the repository (contents: read).';
      throw new SluiceError(
        'transient_error',
        `Could not fetch from ${remote.url}: ${summarizeGitError(stderr)} ${advice}`,
      );
    }
    await sleep(attempt * 500);
  }
}

/** Moves `ref` to `commit` only if it is at `expected` (empty: does not exist), so nothing is overwritten. */
export async function pushRef(
  git: Git,
  remote: GitRemote,
  { ref, commit, expected }: { ref: string; commit: string; expected: string },
): Promise<PushResult> {
  const options = ['--porcelain', '--no-verify', '--no-signed', '--no-thin', `--force-with-lease=${ref}:${expected}`];
  const result = await runRemoteGit(git, remote, ['push', ...options, remote.url, `${commit}:${ref}`]);
  if (result.exitCode === 0) return { outcome: 'pushed' };
  const verdict = /^!\t.*\t(.*)$/m.exec(result.stdout.toString())?.[1] ?? '';
  const detail = summarizeGitError(`${result.stderr}\n${verdict}`);
  const raced = /stale info|cannot lock ref|failed to update ref|but expected|incorrect old value|already exists/;
  return { outcome: raced.test(detail) || RETRYABLE.test(detail) ? 'contended' : 'refused', detail };
}

export function summarizeGitError(output: string): string {
  const lines = output.split('\n').map((line) => line.replace(/^(remote|fatal|error):\s*/, '').trim());
  return lines.filter((line) => line && !/^(failed to push some refs|hint:|warning:)/.test(line)).join(' ');
}
