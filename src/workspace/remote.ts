import { setTimeout as sleep } from 'node:timers/promises';
import pRetry from 'p-retry';
import { SluiceError } from '../errors.ts';
import type { Environment, Git, GitResult } from './git.ts';

/** A git server, and the credentials for it. */
export interface GitRemote {
  url: string;
  /** Returns the variables for one git call. Credentials are only passed this way, never in a URL or a file. */
  env(options: { renew: boolean }): Promise<Environment>;
  /** Returns a remote with the same credentials for another repository on the same server. */
  withUrl?(url: string): GitRemote;
}

export type PushResult =
  | { outcome: 'pushed' }
  /** The ref has moved, or the server's response was lost. Read the ref again before retrying. */
  | { outcome: 'contended'; detail: string }
  | { outcome: 'refused'; detail: string };

const UNAUTHENTICATED = /Authentication failed|could not read Username|error: 401/;
const RETRYABLE =
  /error: (5\d\d|429)|HTTP (5\d\d|429)|early EOF|hung up|Connection reset|timed out|Empty reply|Could not resolve host|Failed to connect|(Recv|Send) failure|Internal Server Error|error in commit_refs/;

/** Git cannot have both a ref `a` and a ref `a/b`. */
export const NAME_CLASH = /exists; cannot create|directory.file conflict|refname conflict|non-empty directory/;
/** This is checked first, because a hook can print anything, and git says that the server "hung up" after any HTTP error. */
const DECLINED = /\(.*declined.*\)|\bGH0\d\d\b|refusing to allow|(error:|HTTP) 4(?!08|29)\d\d\b/;
const REF_MOVED = /stale info|but expected|incorrect old value|reference already exists/;
/** This can mean that another push holds the ref's lock or has moved the ref, but also that the ref cannot be written. */
const NOT_UPDATED = /cannot lock ref|failed to (update ref|lock)|\(failed\)|\(failure\)/;
const NOT_UPDATED_DELAYS_MS = [200, 600, 1200];

export const QUIET_FETCH = ['fetch', '--quiet', '--no-tags', '--no-write-fetch-head'];

/** Runs a git command that connects to `remote`. If authentication fails, renews the token and tries once more. */
export async function runRemoteGit(git: Git, remote: GitRemote, args: readonly string[]): Promise<GitResult> {
  const result = await git.attempt(args, { env: await remote.env({ renew: false }) });
  if (result.exitCode === 0 || !UNAUTHENTICATED.test(result.stderr)) return result;
  return git.attempt(args, { env: await remote.env({ renew: true }) });
}

/** Returns false if the remote has no such ref. A filtered fetch must pass the name of a remote as `source`. */
export function fetchRefs(git: Git, remote: GitRemote, args: string[], source = remote.url): Promise<boolean> {
  async function fetch(): Promise<boolean> {
    const { exitCode, stderr } = await runRemoteGit(git, remote, [...QUIET_FETCH, source, ...args]);
    if (exitCode === 0) return true;
    if (stderr.includes("couldn't find remote ref")) return false;

    const advice = 'Check the address, and that the token may read the repository (contents: read).';
    const message = `Could not fetch from ${remote.url}: ${summarizeGitError(stderr)} ${advice}`;
    throw new SluiceError('transient_error', message, { cause: stderr });
  }
  const isRetryable = (error: Error): boolean => RETRYABLE.test(String(error.cause));
  return pRetry(fetch, { retries: 2, minTimeout: 500, shouldRetry: ({ error }) => isRetryable(error) });
}

/**
 * Moves `ref` to `commit` only if it is still at `expected`, so nothing is overwritten. An empty `expected` means that
 * the ref must not exist.
 */
export async function pushRef(
  git: Git,
  remote: GitRemote,
  { ref, commit, expected }: { ref: string; commit: string; expected: string },
): Promise<PushResult> {
  const options = ['--porcelain', '--no-verify', '--no-signed', '--no-thin', `--force-with-lease=${ref}:${expected}`];
  for (let attempt = 0; ; attempt++) {
    const result = await runRemoteGit(git, remote, ['push', ...options, remote.url, `${commit}:${ref}`]);
    if (result.exitCode === 0) return { outcome: 'pushed' };
    const rejection = /^!\t.*\t(.*)$/m.exec(result.stdout.toString())?.[1] ?? '';
    const detail = summarizeGitError(`${result.stderr}\n${rejection}`);
    if (DECLINED.test(detail) || NAME_CLASH.test(detail)) return { outcome: 'refused', detail };
    if (REF_MOVED.test(detail) || RETRYABLE.test(detail)) return { outcome: 'contended', detail };
    // If this was a race, the ref has moved by the next attempt, and git then says so.
    const delayMs = NOT_UPDATED.test(detail) ? NOT_UPDATED_DELAYS_MS[attempt] : undefined;
    if (delayMs === undefined) return { outcome: 'refused', detail };
    await sleep(delayMs);
  }
}

/** Joins git's error output into one line, without prefixes, hints and warnings. */
export function summarizeGitError(output: string): string {
  const lines = output.split('\n').map((line) => line.replace(/^(remote|fatal|error):\s*/, '').trim());
  return lines.filter((line) => line && !/^(failed to push some refs|hint:|warning:)/.test(line)).join(' ');
}
