// Answers a command in the place where it was written, which may be a review thread.

import { debugError } from '../../log.ts';
import { httpStatusOf, ignoreHttpStatus } from '../client.ts';
import { filterWrittenBySluice, type PullRequestClient } from '../repository-client.ts';
import { upsertComment } from './comments.ts';

/** `thread` is the id of the first comment in the review thread in which the command was written. */
export type ReplyClient = PullRequestClient & { thread?: number };

/** Shows that Sluice has seen a comment. A reaction is only a courtesy, so a failure is ignored. */
export async function acknowledgeComment({ octokit, repo, thread }: ReplyClient, comment: number): Promise<void> {
  const { createForIssueComment, createForPullRequestReviewComment } = octokit.rest.reactions;
  const react = thread ? createForPullRequestReviewComment : createForIssueComment;
  await react({ ...repo, comment_id: comment, content: 'eyes' }).catch((error: unknown) =>
    debugError('reacting to a comment', error),
  );
}

/**
 * Posts a reply unless one with `marker` exists. With `edit`, that reply is updated. If the thread has been deleted, the reply
 * goes to the conversation.
 */
export async function createReply(
  client: ReplyClient,
  marker: string,
  text: string,
  { edit = false } = {},
): Promise<void> {
  try {
    if (client.thread) return await replyInThread(client, client.thread, { marker, text, edit });
  } catch (error) {
    if (![404, 422].includes(httpStatusOf(error) ?? 0)) throw error;
  }
  await upsertComment(client, marker, text, { edit });
}

async function replyInThread(
  client: PullRequestClient,
  thread: number,
  { marker, text, edit }: { marker: string; text: string; edit: boolean },
): Promise<void> {
  const { octokit, repo } = client;
  const pull = { ...repo, pull_number: client.pull };
  async function findReplies(): Promise<{ id: number; body: string }[]> {
    const comments = await octokit.paginate(octokit.rest.pulls.listReviewComments, { ...pull, per_page: 100 });
    const marked = comments.filter(({ body }) => body.trimEnd().endsWith(`\n${marker}`));
    return filterWrittenBySluice(client, marked);
  }

  const body = `${text}\n\n${marker}`;
  const [existing] = await findReplies();
  if (existing && edit && existing.body !== body)
    await octokit.rest.pulls.updateReviewComment({ ...repo, comment_id: existing.id, body });
  if (existing) return;
  await octokit.rest.pulls.createReplyForReviewComment({ ...pull, comment_id: thread, body });
  // Two jobs can reply at the same time. Both then keep the oldest reply and delete the others.
  for (const { id } of (await findReplies()).sort((a, b) => a.id - b.id).slice(1))
    await octokit.rest.pulls.deleteReviewComment({ ...repo, comment_id: id }).catch(ignoreHttpStatus(404));
}
