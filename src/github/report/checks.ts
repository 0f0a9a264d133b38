// Reads and writes the check runs on a commit, which have the details of each run and node.

import type { RestEndpointMethodTypes } from '@octokit/rest';
import { checkRunName } from '../../report/check-name.ts';
import {
  type CheckRunButton,
  type CheckRunReport,
  findingAnnotation,
  isInFile,
} from '../../report/markdown/check-runs.ts';
import { ignoreHttpStatus } from '../client.ts';
import type { RepositoryClient } from '../repository-client.ts';
import { formatCheckId, parseCheckId } from './check-id.ts';

type PostedCheckRun = RestEndpointMethodTypes['checks']['get']['response']['data'];

/** GitHub accepts at most this many annotations in one request. */
const ANNOTATIONS_PER_REQUEST = 50;
const MAX_ANNOTATIONS = 500;

/** GitHub allows 20 characters in a label, and 40 in a description. */
const BUTTONS: Record<CheckRunButton, { label: string; description: string }> = {
  approve: { label: 'Approve', description: 'Approve this patch on this commit' },
  reject: { label: 'Reject', description: 'Decline it; nothing is pushed' },
  retry: { label: 'Retry', description: 'Run the failed step again' },
  raise: { label: 'Raise budget', description: 'Approve the amount shown and continue' },
};

/** The check runs of one commit. Its methods write only what differs from GitHub, so they are safe to repeat. */
interface CommitCheckRuns {
  /** With `create: false`, this only updates a check run that is in progress or that waits for a decision. */
  publish(check: CheckRunReport, options?: { create: boolean }): Promise<void>;
  /** Cancels the pipeline's check runs that are still in progress. If `run` is given, only that run's are cancelled. */
  cancelUnfinished(filter: { pipeline: string; run?: string }): Promise<void>;
}

export async function fetchCheckRuns(
  { octokit, repo, isApp }: RepositoryClient,
  commit: string,
  pull?: number,
): Promise<CommitCheckRuns> {
  const query = { ...repo, ref: commit, filter: 'all' as const, per_page: 100 };
  // Several pull requests can have the same head commit. Each has check runs of its own.
  const checkRuns = (await octokit.paginate(octokit.rest.checks.listForRef, query)).filter(
    ({ external_id }) => parseCheckId(external_id)?.pull === pull,
  );
  checkRuns.sort((a, b) => a.id - b.id);

  /** Returns false if GitHub forbids the update, as it can when an earlier job or another App created the check run. */
  async function update(checkRun: PostedCheckRun, fields: object): Promise<boolean> {
    const response = await octokit.rest.checks
      .update({ ...repo, check_run_id: checkRun.id, ...fields })
      .catch(ignoreHttpStatus(403));
    Object.assign(checkRun, response?.data);
    return response !== undefined;
  }

  return {
    async publish(check, { create } = { create: true }) {
      const name = checkRunName(check);
      const { title, conclusion } = check;
      const isFromThisRun = (posted: PostedCheckRun): boolean => parseCheckId(posted.external_id)?.run === check.run;
      const newest = checkRuns.findLast((posted) => posted.name === name && (create || isFromThisRun(posted)));
      let checkRun = newest && isFromThisRun(newest) ? newest : undefined;
      if (!create && !(checkRun && isUnresolved(checkRun))) return;

      const inFiles = check.findings.filter(isInFile);
      const annotations = inFiles.slice(0, MAX_ANNOTATIONS).map(findingAnnotation);
      const outputFrom = (start: number) => ({
        title,
        summary: check.summary(),
        annotations: annotations.slice(start, start + ANNOTATIONS_PER_REQUEST),
      });
      const external_id = formatCheckId({ ...check, pull });

      let sent = ANNOTATIONS_PER_REQUEST;
      const hasSameResult = checkRun?.output.title === title && checkRun.conclusion === (conclusion ?? null);
      if (checkRun?.external_id === external_id && hasSameResult) {
        // The check run is up to date, but an earlier attempt may have failed before it sent all annotations.
        sent = checkRun.output.annotations_count ?? annotations.length;
      } else {
        const actions = isApp ? check.buttons.map((identifier) => ({ identifier, ...BUTTONS[identifier] })) : undefined;
        const fields = {
          external_id,
          output: outputFrom(0),
          ...(conclusion ? { status: 'completed' as const, conclusion, actions } : { status: 'in_progress' as const }),
        };
        // GitHub cannot restart a completed check run or remove its annotations. Either case needs a new check run.
        const canUpdate = checkRun?.status !== 'completed' || (conclusion && !checkRun.output.annotations_count);
        if (!checkRun || !canUpdate || !(await update(checkRun, fields))) {
          if (!create) return;
          checkRun = (await octokit.rest.checks.create({ ...repo, name, head_sha: commit, ...fields })).data;
          checkRuns.push(checkRun);
        }
      }
      for (; sent < annotations.length; sent += ANNOTATIONS_PER_REQUEST)
        await update(checkRun, { output: outputFrom(sent) });
    },

    async cancelUnfinished({ pipeline, run }) {
      for (const checkRun of checkRuns.filter(({ status }) => status !== 'completed')) {
        const id = parseCheckId(checkRun.external_id);
        if (id?.pipeline !== pipeline || (run && id.run !== run)) continue;
        const output = { title: 'Did not finish', summary: 'The job ended before this check finished.' };
        await update(checkRun, { status: 'completed', conclusion: 'cancelled', output });
      }
    },
  };
}

/** True if the check run is in progress, waits for a decision, or offers a fix. */
function isUnresolved({ status, conclusion, external_id }: PostedCheckRun): boolean {
  const offersFix = conclusion === 'neutral' && parseCheckId(external_id)?.digest !== undefined;
  return status !== 'completed' || conclusion === 'action_required' || offersFix;
}
