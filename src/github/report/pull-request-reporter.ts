// Shows a run on its pull request, as check runs, a comment, a review, a label and a commit status.

import { groupBy } from '../../collections.ts';
import { listNodes } from '../../engine/run.ts';
import { debugError } from '../../log.ts';
import type { Severity } from '../../pipeline/config/configuration.ts';
import { buildCheckRuns, type CheckRunReport } from '../../report/markdown/check-runs.ts';
import { commentMarker, type ReportOptions, renderReport } from '../../report/markdown/comment.ts';
import type { RunView } from '../../report/view.ts';
import type { Reporter } from '../../runs/ports.ts';
import { publishAll } from '../client.ts';
import { ACTIONS_BOT, type PullRequestClient, type RepositoryClient } from '../repository-client.ts';
import { fetchCheckRuns, publishStatus } from './checks.ts';
import { upsertComment } from './comments.ts';
import { setAwaitingLabel } from './labels.ts';
import { publishReview } from './review.ts';

/** Progress is published at intervals, because every write counts against GitHub's rate limits. */
const CHECKS_INTERVAL_MS = 2000;
const COMMENT_INTERVAL_MS = 10_000;

const ACTIONS_TOKEN_NOTE =
  'It was pushed with the Actions token, so other workflows need a person’s go-ahead to run on it, or an App token.';

export function gitHubReportOptions({ webUrl, login }: RepositoryClient, { run }: RunView): ReportOptions {
  const encodePath = (path: string): string =>
    encodeURI(path.toWellFormed()).replace(/[()#?]/g, (character) => `%${character.charCodeAt(0).toString(16)}`);
  const link = (path: string): string => `${webUrl}/blob/${run.subject.head}/${encodePath(path)}`;
  return { link, afterPush: login === ACTIONS_BOT ? ACTIONS_TOKEN_NOTE : undefined };
}

export function createPullRequestReporter(
  client: PullRequestClient,
  { inlineFrom, statusUrl }: { inlineFrom: Severity; statusUrl?: string },
): Reporter {
  /** Undefined while the reporter is paused or closed. */
  let currentView: RunView | undefined;
  let checksOutdated = false;
  let commentOutdated = false;
  let commentPublishedAt = 0;
  let progressInFlight: Promise<void> | undefined;
  /** Undefined before the first update, and after the reporter is closed. */
  let timer: NodeJS.Timeout | undefined;

  async function publishCheckRuns(checks: CheckRunReport[], { run, latest }: RunView, final: boolean): Promise<void> {
    const create = !run.stop?.replaced;
    for (const [commit, commitChecks] of groupBy(checks, (check) => check.commit)) {
      const checkRuns = await fetchCheckRuns(client, commit, client.pull);
      for (const check of commitChecks) {
        if (final || timer) await checkRuns.publish(check, { create });
      }
      // The latest run also cancels the check runs that earlier runs of its pipeline left unfinished.
      if (final)
        await checkRuns.cancelUnfinished({ pipeline: run.plan.pipeline, run: latest && create ? undefined : run.id });
    }
  }

  /** Renders the comment and the checks before the first request, because the run keeps changing while requests are sent. */
  function planSteps(view: RunView, { final, comment }: { final: boolean; comment: boolean }): (() => Promise<void>)[] {
    const { run, latest } = view;
    const options = gitHubReportOptions(client, view);
    const checks = buildCheckRuns(view, options);
    // If another run has replaced this one, the comment and the commit status belong to that run.
    const isReplaced = run.stop?.replaced;
    const report = comment && latest && !isReplaced && renderReport(view, options);

    const steps = [];
    if (final && run.stop?.status !== 'superseded') steps.push(() => publishReview(client, run, inlineFrom));
    if (report) steps.push(() => upsertComment(client, commentMarker(run.plan.pipeline), report));
    steps.push(() => publishCheckRuns(checks, view, final));
    if (final && latest) steps.push(() => setAwaitingLabel(client, run.status === 'waiting' || view.othersWait));
    // The commit status comes last, so that everything else is published when someone sees the status change.
    for (const check of checks) {
      if (!isReplaced && !check.node) steps.push(() => publishStatus(client, check, statusUrl));
    }
    return steps;
  }

  function publishProgressIfDue(): void {
    const comment = commentOutdated && Date.now() - commentPublishedAt >= COMMENT_INTERVAL_MS;
    if (progressInFlight || currentView?.run.status !== 'running' || !(checksOutdated || comment)) return;
    checksOutdated = false;
    if (comment) {
      commentOutdated = false;
      commentPublishedAt = Date.now();
    }
    progressInFlight = publishProgress(currentView, comment);
  }

  /** Skips its remaining steps when the reporter is closed. Errors are only logged, because `finish` publishes everything again. */
  async function publishProgress(view: RunView, comment: boolean): Promise<void> {
    for (const step of planSteps(view, { final: false, comment })) {
      if (timer) await step().catch((error) => debugError('publishing progress', error));
    }
    progressInFlight = undefined;
  }

  function pause(): void {
    currentView = undefined;
  }

  function close(): void {
    pause();
    clearInterval(timer);
    timer = undefined;
  }

  return {
    update(view) {
      currentView = view;
      checksOutdated = true;
      commentOutdated = true;
      if (timer) return;
      timer = setInterval(publishProgressIfDue, CHECKS_INTERVAL_MS);
      // Only a new run is shown at once. A job that stops a run or applies a decision often ends within one interval.
      if (listNodes(view.run).every((node) => node.attempt === 0)) setImmediate(publishProgressIfDue);
    },
    pause,
    async finish(view) {
      close();
      await progressInFlight;
      await publishAll(planSteps(view, { final: true, comment: true }));
    },
    close,
  };
}
