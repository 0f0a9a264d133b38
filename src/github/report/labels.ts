import { httpStatusOf, withRetries } from '../client.ts';
import { LABELS } from '../read/pull-request.ts';
import type { RepositoryClient } from '../repository-client.ts';

export async function addLabels(
  { octokit: client, repo }: RepositoryClient,
  pull: number,
  labels: string[],
): Promise<void> {
  await withRetries(() => client.rest.issues.addLabels({ ...repo, issue_number: pull, labels }));
}

export async function removeLabel(
  { octokit: client, repo }: RepositoryClient,
  pull: number,
  name: string,
): Promise<void> {
  await client.rest.issues.removeLabel({ ...repo, issue_number: pull, name }).catch((error: unknown) => {
    if (httpStatusOf(error) !== 404) throw error;
  });
}

export async function setAwaiting(connection: RepositoryClient, pull: number, awaiting: boolean): Promise<void> {
  const { data } = await connection.octokit.rest.pulls.get({ ...connection.repo, pull_number: pull });
  if (data.labels.some(({ name }) => name === LABELS.awaiting) === awaiting) return;
  await (awaiting ? addLabels(connection, pull, [LABELS.awaiting]) : removeLabel(connection, pull, LABELS.awaiting));
}
