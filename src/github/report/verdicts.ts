// Publishes the check run and the commit status of a pipeline that has no run on a commit.

import type { CheckSummary } from '../../report/check-summary.ts';
import { publishAll, withRetries } from '../client.ts';
import { fetchCheckRuns } from './checks.ts';
import {
  type CommitClient,
  type CommitStatus,
  fetchPostedResults,
  fetchStatus,
  publishStatus,
  type StatusTarget,
  writeStatus,
} from './statuses.ts';

/** A status has no field of its own for its cause, so Sluice recognizes these by their text. Do not reword them. */
export const NO_RUN_TITLES = {
  invalid: 'Failed: the configuration is invalid',
  crashed: 'Failed: Sluice could not run',
  cancelled: 'The job was cancelled before the run started',
  needsDryRun: 'Waiting for a dry run',
  notReady: 'Waiting until the pull request is ready for review',
} as const;

const SKIPPED = 'Skipped. ';
const SUPERSEDED = 'Superseded. ';
const MAINTAINER_SKIP = /^Skipped\. \S+ (added the label sluice:skip|used \/sluice skip)\.$/;

interface PipelineSkip extends StatusTarget {
  reason: string;
  /** The body of the check run. */
  text: string;
  /** The pull request is a draft, or its title says that it is not ready. */
  draft?: boolean;
  byMaintainer?: boolean;
}

export function publishVerdict(
  client: CommitClient,
  verdict: Required<CheckSummary> & StatusTarget & { text: string },
  options?: { ignoreOthers?: boolean },
): Promise<void> {
  const check = { ...verdict, summary: () => verdict.text, findings: [], buttons: [] };
  return publishAll([
    async () => (await fetchCheckRuns(client, check.commit, client.pull)).publish(check),
    () => publishStatus(client, check, options),
  ]);
}

/** Resolves to false if the commit keeps the result of a run. Only a maintainer's skip replaces that. */
export async function publishSkip(client: CommitClient, skip: PipelineSkip): Promise<boolean> {
  const { pipeline, commit, reason, text, draft, byMaintainer } = skip;
  const current = byMaintainer ? undefined : await fetchStatus(client, skip);
  if (current && isResultOfRun(current)) return false;
  const results = current ? await fetchPostedResults(client, skip) : [];
  const ownResults = results.filter(({ pull }) => pull === client.pull);
  // This is a failure that a maintainer's skip replaced. That skip has now ended.
  const lastRun = ownResults.findLast(({ run }) => run !== undefined);
  if (lastRun?.state === 'failure') {
    await withRetries(() => writeStatus(client, skip, lastRun));
    return false;
  }

  if (!draft) {
    const verdict = { pipeline, commit, text, conclusion: 'skipped' as const, title: SKIPPED + reason };
    await publishVerdict(client, verdict, { ignoreOthers: byMaintainer });
  } else if (current?.state === 'success' && (ownResults.length > 0 || results.length === 0)) {
    // This pull request's earlier skip must not pass a draft, and a status cannot be deleted.
    await withRetries(() => writeStatus(client, skip, { state: 'pending', description: NO_RUN_TITLES.notReady }));
  }
  return true;
}

/** True unless a run, a failure or a maintainer has given the commit this status. */
export function awaitsResult(status: CommitStatus | undefined): boolean {
  if (!status || status.description === NO_RUN_TITLES.notReady) return true;
  return status.description.startsWith(SKIPPED) && !MAINTAINER_SKIP.test(status.description);
}

function isResultOfRun({ description }: CommitStatus): boolean {
  return ![SKIPPED, SUPERSEDED, ...Object.values(NO_RUN_TITLES)].some((start) => description.startsWith(start));
}
