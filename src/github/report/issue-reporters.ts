// A run with no pull request is told on an issue. It gets no checks: they would judge a commit that is merged already.
import { listNodes } from '../../engine/run.ts';
import { collectFindings } from '../../engine/verdict.ts';
import { commentMarker, renderReport } from '../../report/markdown/comment.ts';
import type { RunView } from '../../report/view.ts';
import type { Reporter } from '../../runs/ports.ts';
import { inTurns } from '../../turns.ts';
import { withRetries } from '../client.ts';
import type { RepositoryClient } from '../repository-client.ts';
import type { PullRequestClient } from './board.ts';
import { markedComment } from './comments.ts';
import { gitHubReportOptions } from './pull-request-reporter.ts';

const PROGRESS_EVERY_MS = 5000;

const reportOf = (connection: RepositoryClient, view: RunView): string =>
  renderReport(view, gitHubReportOptions(connection, view.run.subject.head));

/** One comment on the issue that the run was asked for on. */
export function createIssueReporter(board: PullRequestClient): Reporter {
  const inTurn = inTurns();
  let due: RunView | undefined;
  let timer: NodeJS.Timeout | undefined;

  function write(view: RunView): Promise<void> {
    const [marker, report] = [commentMarker(view.run.plan.pipeline), reportOf(board, view)];
    return inTurn(async () =>
      view.latest ? withRetries(() => markedComment(board, marker).write(report)) : undefined,
    );
  }

  function tick(): void {
    // What fails here is put right by the final state.
    if (due?.run.status === 'running') write(due).catch(() => {});
    due = undefined;
  }

  function close(): void {
    clearInterval(timer);
    [timer, due] = [undefined, undefined];
  }

  return {
    update(view) {
      due = view;
      if (!timer) setImmediate(tick);
      timer ??= setInterval(tick, PROGRESS_EVERY_MS);
    },
    pause() {
      due = undefined;
    },
    finish(view) {
      close();
      return write(view);
    },
    close,
  };
}

const reportMarker = (pipeline: string): string => `<!-- sluice-report:${pipeline} -->`;

export function isReportIssue(body: string): boolean {
  return /\n<!-- sluice-report:[\w.-]+ -->\s*$/.test(body);
}

/** One issue for each pipeline that runs on the default branch: open while there is something to read, else closed. */
export function createDefaultBranchReporter(connection: RepositoryClient): Reporter {
  const { octokit: client, repo, login } = connection;

  async function write(view: RunView): Promise<void> {
    const { run } = view;
    const marker = reportMarker(run.plan.pipeline);
    const nodes = listNodes(run);
    const open =
      run.status === 'waiting' ||
      collectFindings(nodes).length > 0 ||
      nodes.some((node) => node.status === 'failed' && !node.gate);
    const issues = await client.paginate(client.rest.issues.listForRepo, {
      ...repo,
      creator: login,
      state: 'all',
      per_page: 100,
    });
    const issue = issues.find(
      ({ user, body, pull_request }) => user?.login === login && !pull_request && body?.trimEnd().endsWith(marker),
    );
    const body = `${reportOf(connection, view)}\n\n${marker}`;
    if (issue)
      await client.rest.issues.update({ ...repo, issue_number: issue.number, body, state: open ? 'open' : 'closed' });
    else if (open)
      await client.rest.issues.create({
        ...repo,
        title: `Sluice: ${run.plan.pipeline} on ${run.subject.branch}`,
        body,
      });
  }

  return {
    update() {},
    pause() {},
    finish: async (view) => (view.latest && !view.run.stop?.replaced ? withRetries(() => write(view)) : undefined),
    close() {},
  };
}
