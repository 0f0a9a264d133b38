import { setTimeout as sleep } from 'node:timers/promises';
import { SluiceError } from '../../errors.ts';
import type { CurrentSubject } from '../../runs/ports.ts';
import { httpStatusOf } from '../client.ts';
import type { RepositoryClient } from '../repository-client.ts';

export const LABELS = {
  approve: 'sluice:approve',
  reject: 'sluice:reject',
  skip: 'sluice:skip',
  run: 'sluice:run:',
  awaiting: 'sluice:awaiting-approval',
} as const;

export const DEPENDABOT = 'dependabot[bot]';

export interface PullRequest extends CurrentSubject {
  pull: number;
}

/** With `replacing`, it waits a little for GitHub to notice that this head was pushed over. */
export async function fetchPullRequest(
  { octokit: client, repo }: RepositoryClient,
  pull: number,
  replacing?: string,
): Promise<PullRequest> {
  for (let attempt = 1; ; attempt++) {
    const { data } = await client.rest.pulls.get({ ...repo, pull_number: pull }).catch((cause: unknown) => {
      if (httpStatusOf(cause) !== 404) throw cause;
      throw new SluiceError(
        'usage',
        `${repo.owner}/${repo.repo} has no pull request ${pull} that this token can read.`,
        { cause },
      );
    });
    if (data.head.sha === replacing && attempt < 10) {
      await sleep(1000);
      continue;
    }
    const author = data.user?.login ?? 'ghost';
    return {
      pull,
      title: data.title,
      description: data.body ?? '',
      author,
      branch: data.head.ref,
      baseBranch: data.base.ref,
      head: data.head.sha,
      // A deleted fork leaves no repository at all.
      fork: data.head.repo?.full_name !== data.base.repo.full_name || author === DEPENDABOT,
      draft: data.draft === true,
      labels: data.labels.map((label) => label.name),
      open: data.state === 'open',
    };
  }
}

/** Asked of GitHub each time. Any error is a no: `unknown` only lets the reply say so. */
export async function checkWriteAccess(
  { octokit: client, repo }: RepositoryClient,
  username: string,
): Promise<'yes' | 'no' | 'unknown'> {
  try {
    const { data } = await client.rest.repos.getCollaboratorPermissionLevel({ ...repo, username });
    return data.permission === 'admin' || data.permission === 'write' ? 'yes' : 'no';
  } catch (error) {
    return httpStatusOf(error) === 404 ? 'no' : 'unknown';
  }
}

/** Who last added the label. */
export async function findWhoAddedLabel(
  { octokit: client, repo }: RepositoryClient,
  pull: number,
  label: string,
): Promise<string | undefined> {
  const events = await client
    .paginate(client.rest.issues.listEvents, { ...repo, issue_number: pull, per_page: 100 })
    .catch(() => []);
  return events.findLast(
    (event) => event.event === 'labeled' && 'label' in event && event.label.name.toLowerCase() === label,
  )?.actor?.login;
}
