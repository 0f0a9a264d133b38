// Fetches the base that `extends` names, for the CLI. It comes from the server of the clone's own remote.

import type { BaseReader } from '../../authoring/repository-config.ts';
import { SluiceError } from '../../errors.ts';
import { authenticatedRemote } from '../../github/repository-client.ts';
import { type FetchedBase, haveSameOwner } from '../../pipeline/config/bases.ts';
import { fetchConfigFiles, siblingUrl } from '../../runs/fetch-config-files.ts';
import { type Environment, withoutCredentials } from '../../workspace/git.ts';
import { type GitRemote, summarizeGitError } from '../../workspace/remote.ts';
import { resolveRemoteUrl, userGitEnvironment } from './origin.ts';
import { type LocalRepository, tryGit } from './repository.ts';

interface NamedRemote {
  /** The last two parts of the address, as OWNER/NAME. */
  name: string;
  url: string;
}

/** `local` is undefined for a folder outside a git repository. */
export async function createLocalBaseReader(local: LocalRepository | undefined, env: Environment): Promise<BaseReader> {
  const remotes = local ? await listRemotes(local) : [];

  async function fetch(name: string): Promise<FetchedBase> {
    const sameOwner = remotes.find((remote) => haveSameOwner(remote.name, name));
    if (!sameOwner) {
      const cause = `The base ${name} cannot be read, because this folder has no git remote that says where its server is.`;
      return { error: `${cause} Run \`git remote add origin URL\` with this repository's address.` };
    }
    const url = siblingUrl(sameOwner.url, name);
    let gitError = '';
    for (const remote of loginsFor(url, env)) {
      try {
        return { files: await fetchConfigFiles(remote, 'HEAD', { folder: env.TMPDIR, env }) };
      } catch (error) {
        if (!(error instanceof SluiceError) || error.kind !== 'transient_error') throw error;
        gitError = summarizeGitError(String(error.cause));
      }
    }
    const advice = `If it is private, sign git in so that \`git ls-remote ${withoutCredentials(url)}\` works, or set GH_TOKEN to a token that may read its contents (contents: read).`;
    const hostAdvice =
      /^https?:/.test(url) && !isTokenHost(url, env) ? ` Also set GH_HOST to ${new URL(url).host}.` : '';
    return { error: `The base ${name} could not be fetched (${gitError}). ${advice}${hostAdvice}` };
  }

  return { ownNames: remotes.map(({ name }) => name), fetch };
}

/** All remotes count, because in a clone of a fork only `upstream` has the base's owner. `origin` comes first. */
async function listRemotes(local: LocalRepository): Promise<NamedRemote[]> {
  const lines = (await tryGit(local, 'config', '--get-regexp', '^remote\\..*\\.url$'))?.split('\n') ?? [];
  const isOrigin = (line: string): number => Number(line.startsWith('remote.origin.url '));
  return lines
    .sort((a, b) => isOrigin(b) - isOrigin(a))
    .flatMap((line) => {
      const url = resolveRemoteUrl(local, line.slice(line.indexOf(' ') + 1));
      const [, name] = /([^/:]+\/[^/]+?)(?:\.git)?\/?$/.exec(withoutCredentials(url)) ?? [];
      return name ? [{ name, url }] : [];
    });
}

/** The user's own git login is tried first, and then a token from the environment. */
function loginsFor(url: string, env: Environment): GitRemote[] {
  const userLogin = { url, env: async () => ({ ...userGitEnvironment(env), GIT_TERMINAL_PROMPT: '0' }) };
  const token = env.GH_TOKEN || env.GITHUB_TOKEN;
  // A token works only over HTTP, so an SSH address is changed to the HTTPS address of the same repository.
  const httpUrl = withoutCredentials(url.replace(/^(?:ssh:\/\/)?[\w.-]+@([^/:]+)(?::\d+\/|[:/])/, 'https://$1/'));
  return token && isTokenHost(httpUrl, env)
    ? [userLogin, authenticatedRemote(httpUrl, async () => token)]
    : [userLogin];
}

/** A GitHub token is sent only to github.com, or to the server that the environment names as GitHub. */
function isTokenHost(url: string, { GH_HOST, GITHUB_SERVER_URL = '' }: Environment): boolean {
  const hostOf = (address: string): string | undefined => (URL.canParse(address) ? new URL(address).host : undefined);
  return /^https?:/.test(url) && hostOf(url) === (GH_HOST || hostOf(GITHUB_SERVER_URL) || 'github.com');
}
