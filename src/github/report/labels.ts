import { ignoreHttpStatus, withRetries } from '../client.ts';
import { fetchPullRequest, LABELS } from '../read/pull-request.ts';
import type { PullRequestClient, RepositoryClient } from '../repository-client.ts';

export async function addLabels({ octokit, repo }: RepositoryClient, pull: number, labels: string[]): Promise<void> {
  if (labels.length > 0)
    await withRetries(() => octokit.rest.issues.addLabels({ ...repo, issue_number: pull, labels }));
}

export async function removeLabel({ octokit, repo }: RepositoryClient, pull: number, name: string): Promise<void> {
  await octokit.rest.issues.removeLabel({ ...repo, issue_number: pull, name }).catch(ignoreHttpStatus(404));
}

/** Adds or removes the label that shows that a run waits for approval. */
export async function setAwaitingLabel(client: PullRequestClient, awaiting: boolean): Promise<void> {
  const { labels } = await fetchPullRequest(client, client.pull);
  if (labels.includes(LABELS.awaiting) === awaiting) return;
  if (awaiting) await addLabels(client, client.pull, [LABELS.awaiting]);
  else await removeLabel(client, client.pull, LABELS.awaiting);
}
