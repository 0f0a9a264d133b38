import { debugError } from '../../log.ts';
import { ignoreHttpStatus, withRetries } from '../client.ts';
import { fetchPullRequest, LABELS } from '../read/pull-request.ts';
import type { PullRequestClient, RepositoryClient } from '../repository-client.ts';

/** GitHub limits a description to 100 characters. */
const OWN_LABELS = [
  { name: LABELS.approve, color: '0e8a16', description: 'Approves the fix that Sluice offers' },
  { name: LABELS.reject, color: 'd93f0b', description: 'Declines the fix that Sluice offers' },
  { name: LABELS.skip, color: 'cccccc', description: 'Makes Sluice skip this pull request' },
  { name: LABELS.awaiting, color: 'fbca04', description: 'Sluice is waiting for an approval' },
];

/**
 * Creates those of Sluice's labels that the repository lacks, so that people can pick them. Existing labels are not
 * changed. A failure is only logged, because every label's command also works as a comment.
 */
export async function createMissingLabels({ octokit, repo }: RepositoryClient): Promise<void> {
  const logError = (error: unknown): void => debugError('creating the labels', error);
  const existing = await octokit
    .paginate(octokit.rest.issues.listLabelsForRepo, { ...repo, per_page: 100 })
    .catch(logError);
  for (const label of OWN_LABELS) {
    if (existing?.some(({ name }) => name.toLowerCase() === label.name)) continue;
    // GitHub answers 422 if the label exists, so repeating the request is safe.
    await withRetries(() => octokit.rest.issues.createLabel({ ...repo, ...label }).catch(ignoreHttpStatus(422))).catch(
      logError,
    );
  }
}

export async function addLabels({ octokit, repo }: RepositoryClient, pull: number, labels: string[]): Promise<void> {
  if (labels.length > 0)
    await withRetries(() => octokit.rest.issues.addLabels({ ...repo, issue_number: pull, labels }));
}

export async function removeLabel({ octokit, repo }: RepositoryClient, pull: number, name: string): Promise<void> {
  await octokit.rest.issues.removeLabel({ ...repo, issue_number: pull, name }).catch(ignoreHttpStatus(404));
}

/** Adds or removes the label that shows that a run waits for approval. The report of such a run offers the other labels. */
export async function setAwaitingLabel(client: PullRequestClient, awaiting: boolean): Promise<void> {
  if (awaiting) await createMissingLabels(client);
  const { labels } = await fetchPullRequest(client, client.pull);
  if (labels.includes(LABELS.awaiting) === awaiting) return;
  if (awaiting) await addLabels(client, client.pull, [LABELS.awaiting]);
  else await removeLabel(client, client.pull, LABELS.awaiting);
}
