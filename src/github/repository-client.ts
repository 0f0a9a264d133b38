import { SluiceError } from '../errors.ts';
import type { CommitAuthor } from '../workspace/history.ts';
import type { GitRemote } from '../workspace/remote.ts';
import { type GitHubClient, type TokenSource, withRetries } from './client.ts';

export const ACTIONS_BOT = 'github-actions[bot]';

/** One repository on GitHub, and who Sluice is there. */
export interface RepositoryClient {
  octokit: GitHubClient;
  repo: { owner: string; repo: string };
  remote: GitRemote;
  /** The repository's page. */
  webUrl: string;
  login: string;
  committer: CommitAuthor;
  /** Buttons on checks reach only an App. */
  isApp: boolean;
}

/** The token goes in a header of each git call: never in the address, a file or a process's arguments. */
export function authenticatedRemote(url: string, token: TokenSource): GitRemote {
  return {
    url,
    withUrl: (other) => authenticatedRemote(other, token),
    env: async (options) => ({
      GIT_CONFIG_COUNT: '1',
      GIT_CONFIG_KEY_0: `http.${url}.extraHeader`,
      GIT_CONFIG_VALUE_0: `Authorization: Basic ${btoa(`x-access-token:${await token(options)}`)}`,
    }),
  };
}

/**
 * Whose token this is. Only a person's may ask `/user`; an App's can ask GraphQL. An outage is no answer: under the
 * wrong name, Sluice would not know its own comment and would post a second.
 */
export async function fetchTokenLogin(client: GitHubClient): Promise<string> {
  const unlessRefused = (error: unknown): undefined => {
    if (error instanceof SluiceError && error.kind !== 'refused') throw error;
    return undefined;
  };
  const user = await client.rest.users.getAuthenticated().catch(unlessRefused);
  if (user) return user.data.login;
  const answer = await withRetries(() =>
    client.graphql<{ viewer?: { login?: string } }>('query { viewer { login } }'),
  ).catch(unlessRefused);
  return answer?.viewer?.login ?? ACTIONS_BOT;
}
