import type { Git } from '../git.ts';
import type { GitRemote } from '../remote.ts';

/** Describes the repository that checkouts are cloned from. Each entry point provides it. */
export interface CloneOrigin {
  /** The repository's name. The checkout's folder gets the same name. */
  name: string;
  /** The URL of the remote `origin`, without credentials. */
  url?: string;
  branch: string;
  baseBranch?: string;
  /** Returns the commit of the default branch. Git attributes and submodule URLs are read from that commit. */
  defaultCommit(): Promise<string | undefined>;
  /** Fetches the full history. This can be slow, so it is only called when a command is about to run. */
  fetchAll(): Promise<CloneRefs>;
  submodules: SubmoduleAccess;
}

/** The branches and tags of a clone. */
export interface CloneRefs {
  /** Lines of `OBJECT REF`, as in the file `packed-refs`. */
  packed: string;
  /** The commits at which the history ends, if it is not complete. */
  shallow?: string;
  /** Tells the user what is missing from the history. */
  notice?: string;
}

/** Says how an entry point fetches submodules. */
export interface SubmoduleAccess {
  /** Relative submodule URLs are resolved against this URL. */
  baseUrl: string;
  /** The next step that the report suggests when a fetch fails. */
  advice: string;
  /** Returns the remotes to try for a URL, in order. Rejects with the reason if the URL must not be used. */
  remotesFor(url: string): Promise<GitRemote[]>;
  /** Returns a copy of the submodule at `path`, if this machine already has one. */
  localCopy?(path: string): Promise<{ objectFolders: string[]; refs: CloneRefs } | undefined>;
}

/** Lists the tags and the branches of the remote `origin`, in the format of `packed-refs`. */
export async function listRefs(git: Git): Promise<string> {
  const format = '--format=%(objectname) %(refname)';
  const lines = (await git.text(['for-each-ref', format, 'refs/remotes/origin', 'refs/tags'])).split('\n');
  return lines.map((line) => (line && !line.endsWith(' refs/remotes/origin/HEAD') ? `${line}\n` : '')).join('');
}

/** The refspecs that `actions/checkout` fetches with `fetch-depth: 0`. */
export const ALL_REFS = ['+refs/heads/*:refs/remotes/origin/*', '+refs/tags/*:refs/tags/*'];
