import type { CheckConclusion } from '../../report/check-summary.ts';
import type { CheckRunReport } from '../../report/markdown/check-runs.ts';
import { oneLine, truncateEnd } from '../../text/plain.ts';
import type { RepositoryClient } from '../repository-client.ts';

const STATE_BY_CONCLUSION = {
  success: 'success',
  neutral: 'success',
  skipped: 'success',
  failure: 'failure',
  cancelled: 'error',
  action_required: 'pending',
} as const satisfies Record<CheckConclusion, string>;

const CONTEXT_PREFIX = 'sluice/';

/** Returns Sluice's statuses on a commit, keyed by pipeline. */
export async function fetchStatuses(
  { octokit, repo }: RepositoryClient,
  commit: string,
): Promise<Map<string, { state: string; description: string | null }>> {
  const { data } = await octokit.rest.repos.getCombinedStatusForRef({ ...repo, ref: commit, per_page: 100 });
  const statuses = data.statuses.filter(({ context }) => context.startsWith(CONTEXT_PREFIX));
  return new Map(statuses.map((status) => [status.context.slice(CONTEXT_PREFIX.length), status]));
}

/** Sets the pipeline's commit status to match its check run. Nothing is written if the status already matches. */
export async function publishStatus(
  client: RepositoryClient,
  check: CheckRunReport,
  targetUrl?: string,
): Promise<void> {
  const { commit, pipeline, conclusion } = check;
  const couldNotCheck = conclusion === 'failure' && check.decided?.verdict.outcome === 'unchecked';
  const conclusionState = conclusion ? STATE_BY_CONCLUSION[conclusion] : 'pending';
  const state = couldNotCheck ? 'error' : conclusionState;
  // GitHub allows 140 characters, and rejects characters that take four bytes in UTF-8.
  const description = truncateEnd(oneLine(check.title).replace(/[\u{10000}-\u{10ffff}]/gu, '?'), 140);
  const current = (await fetchStatuses(client, commit).catch(() => undefined))?.get(pipeline);
  if (current?.state === state && current.description === description) return;
  const status = {
    sha: commit,
    context: CONTEXT_PREFIX + pipeline,
    state,
    description,
    target_url: targetUrl,
  } as const;
  await client.octokit.rest.repos.createCommitStatus({ ...client.repo, ...status });
}
