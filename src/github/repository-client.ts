import { SluiceError } from '../errors.ts';
import type { CommitAuthor } from '../workspace/history.ts';
import type { GitRemote } from '../workspace/remote.ts';
import { type GitHubClient, type TokenSource, withRetries } from './client.ts';

export const ACTIONS_BOT = 'github-actions[bot]';

/** Gives access to one repository, by the API and by git, as the account that Sluice uses there. */
export interface RepositoryClient {
  octokit: GitHubClient;
  repo: { owner: string; repo: string };
  /** GitHub's id for the repository, if the event gives it. */
  repositoryId?: number;
  remote: GitRemote;
  /** The address of the repository's page on GitHub. */
  webUrl: string;
  /** The account that the token belongs to. */
  login: string;
  committer: CommitAuthor;
  /** True if the token is the Sluice App's. Only then do check runs get buttons, because GitHub sends clicks only to an App. */
  isApp: boolean;
  /** Returns a client that may read the organization's teams. If this is unset, `octokit` is used. */
  connectToOrganization?(): Promise<GitHubClient>;
  /** Returns a client that may read workflow runs and their logs. If this is unset, `octokit` is used. */
  connectToActions?(): Promise<GitHubClient>;
}

/** A client for one pull request. For a run that was requested on an issue, `pull` is the issue's number. */
export interface PullRequestClient extends RepositoryClient {
  pull: number;
  /** True if Sluice posts under this account, as either the Action or the App. */
  isSluiceAccount(user: Author): Promise<boolean>;
}

type Author = { login: string; type?: string } | null | undefined;

/** Keeps the comments or reviews that Sluice wrote. Anyone can copy a marker, so the author must be checked too. */
export async function filterWrittenBySluice<Item extends { user?: Author }>(
  client: PullRequestClient,
  items: Item[],
): Promise<Item[]> {
  const isOwn = await Promise.all(items.map((item) => client.isSluiceAccount(item.user)));
  return items.filter((_, index) => isOwn[index]);
}

/** Git sends the token in a header. The token never appears in a URL, a file or the arguments of a process. */
export function authenticatedRemote(url: string, token: TokenSource): GitRemote {
  return {
    url,
    withUrl: (otherUrl) => authenticatedRemote(otherUrl, token),
    env: async (options) => ({
      GIT_CONFIG_COUNT: '1',
      GIT_CONFIG_KEY_0: `http.${url}.extraHeader`,
      GIT_CONFIG_VALUE_0: `Authorization: Basic ${btoa(`x-access-token:${await token(options)}`)}`,
    }),
  };
}

/**
 * Finds the account that the token belongs to. Only a personal token may call `/user`, so an App's token asks GraphQL.
 * During an outage this throws instead of guessing. With the wrong login, Sluice would not recognize its own comment
 * and would post a second one.
 */
export async function fetchTokenLogin(octokit: GitHubClient): Promise<string> {
  function ignoreRefusal(error: unknown): undefined {
    if (error instanceof SluiceError && error.kind !== 'refused') throw error;
  }
  const user = await octokit.rest.users.getAuthenticated().catch(ignoreRefusal);
  if (user) return user.data.login;
  const result = await withRetries(() =>
    octokit.graphql<{ viewer?: { login?: string } }>('query { viewer { login } }'),
  ).catch(ignoreRefusal);
  return result?.viewer?.login ?? ACTIONS_BOT;
}
