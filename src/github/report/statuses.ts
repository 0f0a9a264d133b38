import type { CheckConclusion } from '../../report/check-summary.ts';
import type { CheckRunReport } from '../../report/markdown/check-runs.ts';
import { oneLine, truncateEnd } from '../../text/plain.ts';
import type { RepositoryClient } from '../repository-client.ts';

const STATES = {
  success: 'success',
  neutral: 'success',
  skipped: 'success',
  failure: 'failure',
  cancelled: 'error',
  action_required: 'pending',
} as const satisfies Record<CheckConclusion, string>;

const PREFIX = 'sluice/';

/** Sluice's statuses on a commit, by pipeline. */
export async function fetchStatuses(
  { octokit: client, repo }: RepositoryClient,
  commit: string,
): Promise<Map<string, { state: string; description: string | null }>> {
  const { data } = await client.rest.repos.getCombinedStatusForRef({ ...repo, ref: commit, per_page: 100 });
  const own = data.statuses.filter(({ context }) => context.startsWith(PREFIX));
  return new Map(own.map((status) => [status.context.slice(PREFIX.length), status]));
}

/** Makes the commit status say what the run's check says, unless it does already. */
export async function publishStatus(
  connection: RepositoryClient,
  check: CheckRunReport,
  targetUrl?: string,
): Promise<void> {
  const { octokit: client, repo } = connection;
  const couldNotCheck = check.conclusion === 'failure' && check.decided?.verdict.outcome === 'unchecked';
  const state = couldNotCheck ? 'error' : check.conclusion ? STATES[check.conclusion] : 'pending';
  // GitHub takes 140 characters, and none that needs four bytes.
  const description = truncateEnd(oneLine(check.title).replace(/[\u{10000}-\u{10ffff}]/gu, '?'), 140);
  const current = (await fetchStatuses(connection, check.commit).catch(() => undefined))?.get(check.pipeline);
  if (current?.state === state && current.description === description) return;
  await client.rest.repos.createCommitStatus({
    ...repo,
    sha: check.commit,
    context: PREFIX + check.pipeline,
    state,
    description,
    target_url: targetUrl,
  });
}
