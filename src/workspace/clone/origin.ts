import type { Git } from '../git.ts';
import type { GitRemote } from '../remote.ts';

/** Where a checkout was cloned from. Each entry point provides one. */
export interface CloneOrigin {
  /** The repository's name, which the checkout's folder gets too. */
  name: string;
  /** The URL of the remote `origin`. It holds no credential. */
  url?: string;
  branch: string;
  baseBranch?: string;
  /** The commit of the default branch. Attributes and submodule URLs are read from it. */
  defaultCommit(): Promise<string | undefined>;
  /** Fetches the full history. It may be large, so it is only called when a command is about to run. */
  fetchAll(): Promise<CloneRefs>;
  submodules: SubmoduleAccess;
}

/** The branches and tags of a clone. */
export interface CloneRefs {
  /** Lines of `OBJECT REF`, as in the file `packed-refs`. */
  packed: string;
  /** The commits at which the history ends, if it is not complete. */
  shallow?: string;
  /** For the report: what is missing from the history. */
  notice?: string;
}

export interface SubmoduleAccess {
  /** What relative submodule URLs start from. */
  baseUrl: string;
  /** What the report says to do when a fetch fails. */
  advice: string;
  /** The ways to fetch from a URL, to be tried in order. Rejects with the cause if the URL must not be used. */
  remotesFor(url: string): Promise<GitRemote[]>;
  /** A copy of the submodule at `path` that is on this machine already. */
  localCopy?(path: string): Promise<{ objectFolders: string[]; refs: CloneRefs } | undefined>;
}

/** The tags, and the branches of the remote `origin`. */
export async function listRefs(git: Git): Promise<string> {
  const format = '--format=%(objectname) %(refname)';
  const lines = (await git.text(['for-each-ref', format, 'refs/remotes/origin', 'refs/tags'])).split('\n');
  return lines.map((line) => (line && !line.endsWith(' refs/remotes/origin/HEAD') ? `${line}\n` : '')).join('');
}

/** The refspecs that `actions/checkout` fetches with `fetch-depth: 0`. */
export const ALL_REFS = ['+refs/heads/*:refs/remotes/origin/*', '+refs/tags/*:refs/tags/*'];

/** Removes the user, password and query from an HTTP URL, and the password from any other. */
export function withoutCredentials(url: string): string {
  if (/^https?:/i.test(url)) return url.replace(/^(\w+:\/\/)[^/]*@/, '$1').replace(/[?#].*/, '');
  return url.replace(/^([\w+]+:\/\/[^/:@]*):[^/]*@/, '$1@');
}
