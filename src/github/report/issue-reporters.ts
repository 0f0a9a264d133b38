// A run without a pull request is reported on an issue. It gets no check runs, because its commit is already merged.

import pLimit from 'p-limit';
import { needsAttention } from '../../report/attention.ts';
import { commentMarker, renderReport } from '../../report/markdown/comment.ts';
import type { RunView } from '../../report/view.ts';
import { type Reporter, SILENT_REPORTER } from '../../runs/ports.ts';
import { withRetries } from '../client.ts';
import type { PullRequestClient, RepositoryClient } from '../repository-client.ts';
import { upsertComment } from './comments.ts';
import { gitHubReportOptions } from './pull-request-reporter.ts';

const PROGRESS_INTERVAL_MS = 5000;

/** Reports in one comment on the issue where the run was requested. */
export function createIssueReporter(client: PullRequestClient): Reporter {
  const withWriteLock = pLimit(1);
  let unpublishedView: RunView | undefined;
  let timer: NodeJS.Timeout | undefined;

  function publish(view: RunView): Promise<void> {
    const report = renderReport(view, gitHubReportOptions(client, view));
    return withWriteLock(async () => {
      if (view.latest) await withRetries(() => upsertComment(client, commentMarker(view.run.plan.pipeline), report));
    });
  }

  function publishProgress(): void {
    // An error is ignored here, because `finish` writes the comment again.
    if (unpublishedView?.run.status === 'running') publish(unpublishedView).catch(() => {});
    pause();
  }

  function pause(): void {
    unpublishedView = undefined;
  }

  function close(): void {
    pause();
    clearInterval(timer);
    timer = undefined;
  }

  return {
    update(view) {
      unpublishedView = view;
      if (!timer) setImmediate(publishProgress);
      timer ??= setInterval(publishProgress, PROGRESS_INTERVAL_MS);
    },
    pause,
    finish(view) {
      close();
      return publish(view);
    },
    close,
  };
}

/** True if an issue's body ends with the marker that `createDefaultBranchReporter` writes. */
export function isReportIssue(body: string): boolean {
  return /\n<!-- sluice-report:[\w.-]+ -->\s*$/.test(body);
}

/**
 * Reports a run on the default branch. Each pipeline has one issue, which is open only while the latest run has
 * findings, a failed node, a document or a patch to apply, or waits for a decision.
 */
export function createDefaultBranchReporter(client: RepositoryClient): Reporter {
  const { octokit, repo, login } = client;

  async function upsertIssue(view: RunView): Promise<void> {
    const { run } = view;
    const marker = `<!-- sluice-report:${run.plan.pipeline} -->`;
    const isOpen = needsAttention(run);
    const query = { ...repo, creator: login, state: 'all' as const, per_page: 100 };
    const issues = await octokit.paginate(octokit.rest.issues.listForRepo, query);
    const issue = issues.find(
      ({ user, body, pull_request }) => user?.login === login && !pull_request && body?.trimEnd().endsWith(marker),
    );
    const body = `${renderReport(view, gitHubReportOptions(client, view))}\n\n${marker}`;
    if (issue) {
      const state = isOpen ? 'open' : 'closed';
      await octokit.rest.issues.update({ ...repo, issue_number: issue.number, body, state });
    } else if (isOpen) {
      const title = `Sluice: ${run.plan.pipeline} on ${run.subject.branch}`;
      await octokit.rest.issues.create({ ...repo, title, body });
    }
  }

  return {
    ...SILENT_REPORTER,
    async finish(view) {
      if (view.latest && !view.run.stop?.replaced) await withRetries(() => upsertIssue(view));
    },
  };
}
