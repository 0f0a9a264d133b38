// A comment does not say which commit its author was looking at, so Sluice asks when the head was pushed. It uses only
// times that GitHub sets. The dates in a commit are whatever its author chose.

import { debugError } from '../../log.ts';
import type { RepositoryClient } from '../repository-client.ts';
import { fetchPullRequestData, type PullRequestData } from './pull-request.ts';

/** Whether `head` has been the pull request's head ever since the time `at`. */
export async function checkHeadSince(
  client: RepositoryClient,
  { pull, head, at }: { pull: number; head: string; at: number },
): Promise<'yes' | 'no' | 'unknown'> {
  const data = await fetchPullRequestData(client, pull);
  if (data.head.sha !== head) return 'no';
  const lastPushAt = lastPushToRepository(data);
  // In the repository itself, the last push is often Sluice's own, to the state branch.
  const isForkPushedSince = data.head.repo?.full_name !== data.base.repo.full_name && (lastPushAt ?? 0) > at;
  // A push updates the pull request, but so does a comment or a label.
  if (Date.parse(data.updated_at) <= at && !isForkPushedSince) return 'yes';
  const pushedAt = await fetchPushTime(client, data);
  if (pushedAt !== undefined) return pushedAt <= at ? 'yes' : 'no';
  if (isForkPushedSince) return 'no';
  return lastPushAt !== undefined && lastPushAt <= at ? 'yes' : 'unknown';
}

/** The time of the last push to any branch of the head's repository, if it shows one since it was created. */
function lastPushToRepository({ head: { repo } }: PullRequestData): number | undefined {
  const pushedAt = Date.parse(repo?.pushed_at ?? '');
  return pushedAt > Date.parse(repo?.created_at ?? '') ? pushedAt : undefined;
}

/** Returns undefined if the branch's activity cannot be read, as in a private fork, or does not show the head yet. */
async function fetchPushTime({ octokit }: RepositoryClient, { head }: PullRequestData): Promise<number | undefined> {
  if (!head.repo) return undefined;
  const [owner = '', repo = ''] = head.repo.full_name.split('/');
  const query = { owner, repo, ref: `refs/heads/${head.ref}`, per_page: 1 };
  const response = await octokit.rest.repos
    .listActivities(query)
    .catch((error: unknown) => debugError("reading the branch's activity", error));
  const latest = response?.data[0];
  return latest?.after === head.sha ? Date.parse(latest.timestamp) : undefined;
}
