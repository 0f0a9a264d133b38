// Reads the three events in which a person can write a command: a comment, a review, and a comment in a review thread.

import type { components } from '@octokit/openapi-webhooks-types';

type Webhooks = components['schemas'];
type ReviewComment = Webhooks['webhook-pull-request-review-comment-created']['comment'];

export interface CommentPayload {
  action?: string;
  issue?: { number: number };
  pull_request?: { number: number; head: { sha: string } };
  review?: Webhooks['webhook-pull-request-review-submitted']['review'];
  comment?: Webhooks['webhook-issue-comment-created']['comment'] &
    Partial<Pick<ReviewComment, 'in_reply_to_id' | 'commit_id' | 'original_commit_id'>>;
}

/** Text that someone has just posted on a pull request or an issue. */
export interface PostedText {
  /** The same for every delivery of the event. */
  id: string;
  /** The number of the pull request or issue. */
  number: number;
  user: { login: string; type?: string };
  body: string;
  at: number;
  /** The commit that the author was looking at, if the event says so. */
  head?: string;
  /** The id of the comment. A review has none. */
  comment?: number;
  /** The id of the first comment in the review thread. */
  thread?: number;
}

/** What does not work without each event. Everything else still does. */
export const COMMENT_EVENT_PURPOSES = {
  issue_comment: 'commands in comments are ignored',
  pull_request_review: 'commands in the text of a review are ignored',
  pull_request_review_comment: 'commands in review threads are ignored, and replies to findings get no answer',
};

export const REVIEW_EVENTS: readonly string[] = ['pull_request_review', 'pull_request_review_comment'];

/** Only new text counts. An edit could turn old text, or someone else's text, into a command. */
export function readPostedText(event: string, payload: CommentPayload): PostedText | undefined {
  const { action, issue, pull_request: pull, review, comment } = payload;
  if (event === 'pull_request_review' && action === 'submitted' && pull && review?.user) {
    const { id, user, body, submitted_at: submittedAt, commit_id: head } = review;
    return {
      id: `review:${id}`,
      number: pull.number,
      user,
      body: body ?? '',
      at: Date.parse(submittedAt ?? '') || 0,
      head,
    };
  }
  if (action !== 'created' || !comment?.user) return undefined;
  const { id, user, body, in_reply_to_id: parent } = comment;
  const text = { user, body: body ?? '', at: Date.parse(comment.created_at) || 0, comment: id };
  if (event === 'issue_comment' && issue) return { ...text, id: `comment:${id}`, number: issue.number };
  if (event !== 'pull_request_review_comment' || !pull) return undefined;
  // A reply has the commit of the thread's first comment, which can be much older than what its author sees.
  const head = parent ? pull.head.sha : (comment.original_commit_id ?? comment.commit_id);
  return { ...text, id: `review-comment:${id}`, number: pull.number, head, thread: parent ?? id };
}
