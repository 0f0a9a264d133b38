import type { RestEndpointMethodTypes } from '@octokit/rest';
import { SluiceError } from '../../errors.ts';
import type { CurrentSubject } from '../../runs/ports.ts';
import { httpStatusOf } from '../client.ts';
import type { RepositoryClient } from '../repository-client.ts';
import { isFromDependencyBot } from './dependency-bots.ts';

/** The labels that control Sluice, and the one that it sets. `run` is a prefix, which a pipeline's name follows. */
export const LABELS = {
  approve: 'sluice:approve',
  reject: 'sluice:reject',
  skip: 'sluice:skip',
  run: 'sluice:run:',
  awaiting: 'sluice:awaiting-approval',
} as const;

/** The values of `author_association` for people who have a role in the repository, or a commit in it. */
const KNOWN_AUTHORS = ['OWNER', 'MEMBER', 'COLLABORATOR', 'CONTRIBUTOR'];

export type PullRequestData = RestEndpointMethodTypes['pulls']['get']['response']['data'];

export async function fetchPullRequestData(
  { octokit, repo }: RepositoryClient,
  pull: number,
): Promise<PullRequestData> {
  const { data } = await octokit.rest.pulls.get({ ...repo, pull_number: pull }).catch((cause) => {
    if (httpStatusOf(cause) !== 404) throw cause;
    const message = `${repo.owner}/${repo.repo} has no pull request ${pull} that this token can read.`;
    throw new SluiceError('usage', message, { cause });
  });
  return data;
}

export async function fetchPullRequest(client: RepositoryClient, pull: number): Promise<CurrentSubject> {
  return toSubject(await fetchPullRequestData(client, pull));
}

export function toSubject(data: PullRequestData): CurrentSubject {
  const author = data.user?.login ?? 'ghost';
  // `head.repo` is null if the fork was deleted.
  const isFork = data.head.repo?.full_name !== data.base.repo.full_name;
  const isBotBranch = !isFork && isFromDependencyBot({ author, branch: data.head.ref });
  return {
    pull: data.number,
    title: data.title,
    description: data.body ?? '',
    author,
    branch: data.head.ref,
    baseBranch: data.base.ref,
    head: data.head.sha,
    fork: isFork || isBotBranch,
    ...(isBotBranch && { dependencyBot: true }),
    ...(isFork && !KNOWN_AUTHORS.includes(data.author_association) && { newContributor: true }),
    draft: data.draft === true,
    labels: data.labels.map((label) => label.name),
    open: data.state === 'open',
  };
}

/** Never cached. `unknown` means that the request failed: callers must deny access, but can tell the user why. */
export async function checkWriteAccess(
  { octokit, repo }: RepositoryClient,
  username: string,
): Promise<'yes' | 'no' | 'unknown'> {
  try {
    const { data } = await octokit.rest.repos.getCollaboratorPermissionLevel({ ...repo, username });
    return data.permission === 'admin' || data.permission === 'write' ? 'yes' : 'no';
  } catch (error) {
    return httpStatusOf(error) === 404 ? 'no' : 'unknown';
  }
}

/** Returns the login of the user who added the label most recently, or undefined if that cannot be read. */
export async function findWhoAddedLabel(
  { octokit, repo }: RepositoryClient,
  pull: number,
  label: string,
): Promise<string | undefined> {
  const events = await octokit
    .paginate(octokit.rest.issues.listEvents, { ...repo, issue_number: pull, per_page: 100 })
    .catch(() => []);
  return events.findLast(
    (event) => event.event === 'labeled' && 'label' in event && event.label.name.toLowerCase() === label,
  )?.actor?.login;
}
