import { persistently, statusOf } from '../client.ts';
import type { Connection } from '../connection.ts';
import { LABELS } from '../pull-request.ts';

export async function addLabels({ client, repo }: Connection, pull: number, labels: string[]): Promise<void> {
  await persistently(() => client.rest.issues.addLabels({ ...repo, issue_number: pull, labels }));
}

export async function removeLabel({ client, repo }: Connection, pull: number, name: string): Promise<void> {
  await client.rest.issues.removeLabel({ ...repo, issue_number: pull, name }).catch((error: unknown) => {
    if (statusOf(error) !== 404) throw error;
  });
}

export async function setAwaiting(connection: Connection, pull: number, awaiting: boolean): Promise<void> {
  const { data } = await connection.client.rest.pulls.get({ ...connection.repo, pull_number: pull });
  if (data.labels.some(({ name }) => name === LABELS.awaiting) === awaiting) return;
  await (awaiting ? addLabels(connection, pull, [LABELS.awaiting]) : removeLabel(connection, pull, LABELS.awaiting));
}
