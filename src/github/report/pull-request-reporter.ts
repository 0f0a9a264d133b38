// Shows a run on its pull request, as check runs, a comment, a review, a label and a commit status.

import { groupBy } from '../../collections.ts';
import { listNodes } from '../../engine/run.ts';
import { findPushedCommit } from '../../engine/verdict.ts';
import { debugError } from '../../log.ts';
import type { ReportSettings, Severity } from '../../pipeline/config/configuration.ts';
import { needsAttention } from '../../report/attention.ts';
import type { RunCheckSummary } from '../../report/check-summary.ts';
import { buildCheckRuns, type CheckRunReport } from '../../report/markdown/check-runs.ts';
import { commentMarker, renderReport } from '../../report/markdown/comment.ts';
import type { ReportOptions } from '../../report/markdown/options.ts';
import type { RunView } from '../../report/view.ts';
import { LEAVE_FOR_NEXT_JOB, type Reporter } from '../../runs/ports.ts';
import { publishAll } from '../client.ts';
import { ACTIONS_BOT, type PullRequestClient, type RepositoryClient } from '../repository-client.ts';
import { fetchCheckRuns } from './checks.ts';
import { upsertComment } from './comments.ts';
import { createFileUrl } from './file-url.ts';
import { setAwaitingLabel } from './labels.ts';
import { hasSlowNode, listNodesToShow } from './progress.ts';
import { publishReview } from './review.ts';
import { publishStatus, type StatusTarget, statusFor, writeStatus } from './statuses.ts';

/** Progress is published at intervals, because every write counts against GitHub's rate limits. */
const CHECKS_INTERVAL_MS = 2000;
const COMMENT_INTERVAL_MS = 10_000;

const ACTIONS_TOKEN_NOTE =
  'It was pushed with the Actions token, so other workflows need a person’s go-ahead to run on it, or an App token.';

export function gitHubReportOptions(
  { webUrl, login, isApp }: RepositoryClient,
  { run }: RunView,
  { nodeChecks = true } = {},
): ReportOptions {
  const link = createFileUrl({ webUrl }, run.subject.head);
  const hasButtons = isApp && run.subject.pull !== undefined;
  return {
    link,
    afterPush: login === ACTIONS_BOT ? ACTIONS_TOKEN_NOTE : undefined,
    buttonsOn: hasButtons ? (nodeChecks ? 'nodes' : 'run') : undefined,
  };
}

interface ReporterOptions {
  inlineFrom: Severity;
  settings: ReportSettings;
  statusUrl?: string;
  signal: AbortSignal;
}

export function createPullRequestReporter(
  client: PullRequestClient,
  { inlineFrom, settings, statusUrl, signal }: ReporterOptions,
): Reporter {
  /** Undefined while the reporter is paused or closed. */
  let currentView: RunView | undefined;
  /** The latest view, which is kept while the reporter is paused or finishing. */
  let lastView: RunView | undefined;
  /** Set once the job has been cancelled. */
  let earlyStatus: Promise<void> | undefined;
  /** Set until the run's own check run and the commit status say that it is running. */
  let checksOutdated = false;
  /** The nodes whose check runs the last progress update had. */
  let shownNodes = '';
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
    const nodeChecks = settings.node_checks;
    const options = gitHubReportOptions(client, view, { nodeChecks });
    const shown = new Set(listNodesToShow(run, Date.now()));
    const checks = buildCheckRuns(view, options, { nodeChecks }).filter(
      ({ node }) => final || !node || shown.has(node),
    );
    // If another run has replaced this one, the comment and the commit status belong to that run.
    const isReplaced = run.stop?.replaced;
    const report = comment && latest && !isReplaced && renderReport(view, options);

    // A comment that exists is always updated, because it would otherwise show the result of an earlier commit.
    const create =
      settings.comment === 'always' || (settings.comment === 'on_findings' && final && needsAttention(run));

    const steps = [];
    if (final && run.stop?.status !== 'superseded') steps.push(() => publishReview(client, run, inlineFrom));
    if (report) steps.push(() => upsertComment(client, commentMarker(run.plan.pipeline), report, { create }));
    steps.push(() => publishCheckRuns(checks, view, final));
    if (final && latest) steps.push(() => setAwaitingLabel(client, run.status === 'waiting' || view.othersWait));
    // The commit status comes last, so that everything else is published when someone sees the status change.
    for (const check of checks) {
      if (!isReplaced && !check.node) steps.push(() => publishStatus(client, check, { targetUrl: statusUrl }));
    }
    return steps;
  }

  function publishProgressIfDue(): void {
    if (progressInFlight || currentView?.run.status !== 'running') return;
    const now = Date.now();
    const isCommentDue =
      commentPublishedAt > 0 ? now - commentPublishedAt >= COMMENT_INTERVAL_MS : hasSlowNode(currentView.run, now);
    const comment = commentOutdated && isCommentDue;
    const nodesToShow = settings.node_checks ? listNodesToShow(currentView.run, now).join() : '';
    if (!checksOutdated && !comment && nodesToShow === shownNodes) return;
    shownNodes = nodesToShow;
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

  function stopProgress(): void {
    pause();
    clearInterval(timer);
    timer = undefined;
  }

  function close(): void {
    stopProgress();
    signal.removeEventListener('abort', onCancel);
  }

  /** GitHub kills a job a few seconds after it is cancelled, so the commit status cannot wait for the rest. */
  function onCancel(): void {
    if (earlyStatus || !lastView || lastView.run.stop?.replaced || signal.reason === LEAVE_FOR_NEXT_JOB) return;
    stopProgress();
    earlyStatus = publishEarlyStatus(lastView).catch((error) => debugError('publishing the status early', error));
  }

  async function publishEarlyStatus(view: RunView): Promise<void> {
    const { run } = view;
    const publish = (check: StatusTarget & RunCheckSummary): Promise<void> =>
      publishStatus(client, check, { targetUrl: statusUrl });
    if (run.status !== 'running') {
      await Promise.all(
        buildCheckRuns(view, {})
          .filter(({ node }) => !node)
          .map(publish),
      );
      return;
    }
    const commit = findPushedCommit(run)?.commit ?? run.subject.head;
    const title = run.stop?.reason ?? 'The job was cancelled';
    const cancelled = { pipeline: run.plan.pipeline, commit, conclusion: 'cancelled' as const, title };
    await writeStatus(client, cancelled, statusFor(cancelled), statusUrl);
    // A request that was already under way may have set the status to "Running" again.
    await progressInFlight;
    await publish(cancelled);
  }

  signal.addEventListener('abort', onCancel);
  return {
    update(view) {
      lastView = view;
      if (signal.aborted) onCancel();
      if (earlyStatus) return;
      currentView = view;
      commentOutdated = true;
      if (timer) return;
      checksOutdated = true;
      timer = setInterval(publishProgressIfDue, CHECKS_INTERVAL_MS);
      // Only a new run is shown at once. A job that stops a run or applies a decision often ends within one interval.
      if (listNodes(view.run).every((node) => node.attempt === 0)) setImmediate(publishProgressIfDue);
    },
    pause,
    async finish(view) {
      lastView = view;
      stopProgress();
      await Promise.all([progressInFlight, earlyStatus]);
      await publishAll(planSteps(view, { final: true, comment: true }));
      await earlyStatus;
    },
    close,
  };
}
