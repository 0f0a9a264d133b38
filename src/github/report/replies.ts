// Tells a pull request what came of an intent, where no run speaks for itself.

import type { CheckSummary } from '../../report/check-summary.ts';
import type { CheckRunReport } from '../../report/markdown/check-runs.ts';
import { commentMarker } from '../../report/markdown/comment.ts';
import { replyMarkdown } from '../../report/markdown/replies.ts';
import type { Reply } from '../../report/view.ts';
import { withRetries } from '../client.ts';
import type { RepositoryClient } from '../repository-client.ts';
import type { PullRequestClient } from './board.ts';
import { fetchCheckRuns } from './check-runs.ts';
import { markedComment } from './comments.ts';
import { publishAll } from './pull-request-reporter.ts';
import { publishStatus } from './statuses.ts';

/** A pipeline's check and status on a commit that it did not run on. */
export function publishVerdict(
  connection: RepositoryClient & { pull?: number },
  verdict: Required<CheckSummary> & { pipeline: string; commit: string; text: string },
): Promise<void> {
  const check: CheckRunReport = { ...verdict, summary: () => verdict.text, findings: [], buttons: [] };
  return publishAll([
    async () => (await fetchCheckRuns(connection, check.commit, connection.pull)).publish(check),
    () => publishStatus(connection, check),
  ]);
}

export async function publishNotRun(
  connection: RepositoryClient & { pull?: number },
  reply: Reply & { kind: 'skipped' | 'invalid' },
): Promise<void> {
  // GitHub counts a skipped check as passed. That would outlive the draft, and cover a commit that was never checked.
  if (reply.kind === 'skipped' && reply.draft) return;
  const standing: Required<CheckSummary> =
    reply.kind === 'skipped'
      ? { conclusion: 'skipped', title: `Skipped. ${reply.reason}` }
      : { conclusion: 'failure', title: 'Failed: the configuration is invalid' };
  // Nobody can comment on a merge group, so it is spared the advice to.
  const text = reply.kind === 'skipped' && connection.pull === undefined ? reply.reason : replyMarkdown(reply);
  return publishVerdict(connection, { ...standing, pipeline: reply.pipeline, commit: reply.head, text });
}

/** A comment that is posted once for each `id`, however often the request is delivered. */
export function postReplyOnce(board: PullRequestClient, id: string, text: string): Promise<void> {
  const marker = `<!-- sluice-reply:${id.replace(/[^\w:.[\]]+/g, '_')} -->`;
  return withRetries(() => markedComment(board, marker).write(text, { edit: false }));
}

/** `askedAs` is the id of the command that a person gave, if one did. */
export async function publishReply(board: PullRequestClient, reply: Reply, askedAs?: string): Promise<void> {
  if (reply.kind === 'run') return;
  const text = replyMarkdown(reply);
  if (reply.kind === 'skipped' || reply.kind === 'invalid') {
    // A skip is not worth a comment of its own, but an older run's must not go on asking for something.
    const comment = (): Promise<void> =>
      markedComment(board, commentMarker(reply.pipeline)).write(text, { create: reply.kind === 'invalid' });
    await publishAll([comment, () => publishNotRun(board, reply)]);
  } else if (reply.kind === 'needs_dry_run') {
    const { pipeline, head: commit } = reply;
    const standing = { conclusion: 'action_required' as const, title: 'Waiting for a dry run' };
    await publishAll([
      () =>
        askedAs
          ? postReplyOnce(board, `${askedAs}:${pipeline}`, text)
          : markedComment(board, commentMarker(pipeline)).write(text),
      () => publishVerdict(board, { ...standing, pipeline, commit, text }),
    ]);
  } else if (askedAs) {
    await postReplyOnce(board, reply.kind === 'plan' ? `${askedAs}:${reply.planned.plan.pipeline}` : askedAs, text);
  } else if (reply.kind === 'plan') {
    const title = 'Skipped. The pipeline is set to dry_run.';
    await publishVerdict(board, {
      conclusion: 'skipped',
      title,
      pipeline: reply.planned.plan.pipeline,
      commit: reply.head,
      text,
    });
  }
}
