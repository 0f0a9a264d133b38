// Reads and writes each pipeline's commit status. A status belongs to a commit, and several pull requests can have the
// same head commit. The status then shows the worst of their results.

import { groupBy } from '../../collections.ts';
import { checkRunName } from '../../report/check-name.ts';
import { type CheckConclusion, RUNNING_TITLE, type RunCheckSummary } from '../../report/check-summary.ts';
import { oneLine, truncateEnd } from '../../text/plain.ts';
import { ignoreHttpStatus } from '../client.ts';
import type { RepositoryClient } from '../repository-client.ts';
import { parseCheckId } from './check-id.ts';

/** A commit in a merge queue has no pull request. */
export type CommitClient = RepositoryClient & { pull?: number };

export interface StatusTarget {
  pipeline: string;
  commit: string;
}

/** The states of a commit status, from the worst to the best. */
const STATES = ['failure', 'error', 'pending', 'success'] as const;

export interface CommitStatus {
  state: (typeof STATES)[number];
  description: string;
}

/** A result that Sluice published on a commit. Unlike a status, a check run says which pull request it is for. */
interface PostedResult extends CommitStatus {
  pull?: number;
  /** Undefined if the pipeline did not run. */
  run?: string;
}

const STATE_BY_CONCLUSION: Record<CheckConclusion, CommitStatus['state']> = {
  success: 'success',
  neutral: 'success',
  skipped: 'success',
  failure: 'failure',
  cancelled: 'error',
  action_required: 'pending',
};

const CONTEXT_PREFIX = 'sluice/';
const MAX_SHARED_WRITES = 3;

/** Returns Sluice's statuses on a commit, keyed by pipeline. */
export async function fetchStatuses(
  { octokit, repo }: RepositoryClient,
  commit: string,
): Promise<Map<string, CommitStatus>> {
  const { data } = await octokit.rest.repos.getCombinedStatusForRef({ ...repo, ref: commit, per_page: 100 });
  const statuses = data.statuses.filter(({ context }) => context.startsWith(CONTEXT_PREFIX));
  return new Map(
    statuses.map(({ context, state, description }) => [
      context.slice(CONTEXT_PREFIX.length),
      { state: state as CommitStatus['state'], description: description ?? '' },
    ]),
  );
}

/** Returns a pipeline's status on a commit. If the server cannot list statuses, the newest check run has the same result. */
export async function fetchStatus(client: RepositoryClient, target: StatusTarget): Promise<CommitStatus | undefined> {
  const statuses = await fetchStatuses(client, target.commit).catch(ignoreHttpStatus(404));
  return statuses ? statuses.get(target.pipeline) : (await fetchPostedResults(client, target)).at(-1);
}

export function statusFor({ conclusion, title, decided }: RunCheckSummary): CommitStatus {
  const couldNotCheck = conclusion === 'failure' && decided?.verdict.outcome === 'unchecked';
  const conclusionState = conclusion ? STATE_BY_CONCLUSION[conclusion] : 'pending';
  // GitHub allows 140 characters, and rejects characters that take four bytes in UTF-8.
  const description = truncateEnd(oneLine(title).replace(/[\u{10000}-\u{10ffff}]/gu, '?'), 140);
  return { state: couldNotCheck ? 'error' : conclusionState, description };
}

/** Replaces the status with one request, whatever it is now. */
export async function writeStatus(
  { octokit, repo }: RepositoryClient,
  { pipeline, commit }: StatusTarget,
  { state, description }: CommitStatus,
  targetUrl?: string,
): Promise<void> {
  const context = CONTEXT_PREFIX + pipeline;
  await octokit.rest.repos.createCommitStatus({
    ...repo,
    sha: commit,
    context,
    state,
    description,
    target_url: targetUrl,
  });
}

/**
 * Sets the status to this pull request's result, unless another pull request on the commit has a worse one. With
 * `ignoreOthers`, their results are replaced. Nothing is written if the status is already right.
 */
export async function publishStatus(
  client: CommitClient,
  check: StatusTarget & RunCheckSummary,
  { targetUrl, ignoreOthers }: { targetUrl?: string; ignoreOthers?: boolean } = {},
): Promise<void> {
  const own = statusFor(check);
  let current = (await fetchStatuses(client, check.commit).catch(() => undefined))?.get(check.pipeline);
  if (isSameStatus(own, current)) return;
  const readsOthers = !ignoreOthers && (check.isClosed || check.conclusion !== 'failure');
  const mayHaveLeft = check.isClosed || check.conclusion === 'cancelled';
  // Another pull request's run can end during the write, so its result is read again afterwards.
  for (let writes = 0; writes < MAX_SHARED_WRITES; writes++) {
    const others = readsOthers ? await fetchOtherPullRequestStatuses(client, check) : [];
    // Once this pull request is closed or has a new commit, only the results of the others count.
    const hasLeft = others.length > 0 && mayHaveLeft && !(await isOpenOn(client, client.pull, check));
    const worst = (hasLeft ? others : [own, ...others]).reduce(worseStatus);
    if (isSameStatus(worst, current)) return;
    await writeStatus(client, check, worst, worst === own ? targetUrl : undefined);
    current = worst;
    if (others.length === 0) return;
  }
}

/** Returns the first if their states are the same. */
function worseStatus(first: CommitStatus, second: CommitStatus): CommitStatus {
  return STATES.indexOf(second.state) < STATES.indexOf(first.state) ? second : first;
}

function isSameStatus(wanted: CommitStatus, current: CommitStatus | undefined): boolean {
  return wanted.state === current?.state && wanted.description === current.description;
}

/** Returns the results in the pipeline's check runs on a commit, oldest first. */
export async function fetchPostedResults(
  { octokit, repo }: RepositoryClient,
  { pipeline, commit }: StatusTarget,
): Promise<PostedResult[]> {
  const query = { ...repo, ref: commit, check_name: checkRunName({ pipeline }), filter: 'all' as const, per_page: 100 };
  // A token that may not use check runs must still be able to post a status.
  const checkRuns = await octokit
    .paginate(octokit.rest.checks.listForRef, query)
    .catch(ignoreHttpStatus(403))
    .catch(ignoreHttpStatus(404));
  return (checkRuns ?? [])
    .sort((a, b) => a.id - b.id)
    .flatMap(({ external_id, conclusion, output }) => {
      const id = parseCheckId(external_id);
      if (id?.pipeline !== pipeline || id.node) return [];
      // GitHub has conclusions of its own, such as `stale`.
      const state = conclusion ? (STATE_BY_CONCLUSION[conclusion as CheckConclusion] ?? 'error') : 'pending';
      const { description } = statusFor({ title: output.title ?? RUNNING_TITLE });
      return { state, description, pull: id.pull, run: id.run };
    });
}

/** Returns the results of the runs of the other open pull requests whose head is this commit. */
async function fetchOtherPullRequestStatuses(client: CommitClient, target: StatusTarget): Promise<CommitStatus[]> {
  const statuses: CommitStatus[] = [];
  for (const [pull, results] of groupBy(await fetchPostedResults(client, target), (result) => result.pull)) {
    const latest = results.at(-1);
    if (pull === client.pull || !latest?.run || !(await isOpenOn(client, pull, target))) continue;
    const { description } = statusFor({ title: `In #${pull}, on the same commit: ${latest.description}` });
    statuses.push({ state: latest.state, description });
  }
  return statuses;
}

async function isOpenOn(
  { octokit, repo }: RepositoryClient,
  pull: number | undefined,
  { commit }: StatusTarget,
): Promise<boolean> {
  if (pull === undefined) return false;
  const response = await octokit.rest.pulls.get({ ...repo, pull_number: pull }).catch(ignoreHttpStatus(404));
  return response?.data.state === 'open' && response.data.head.sha === commit;
}
