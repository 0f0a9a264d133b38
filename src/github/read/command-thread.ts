// Reads the review thread in which a command was written, as it was at that moment. A job can start much later.

import type { ReviewThread, ThreadComment } from '../../engine/review-thread.ts';
import { parseFindingMarkers } from '../../report/markdown/finding-markers.ts';
import type { PullRequestClient } from '../repository-client.ts';
import { isBot } from '../webhooks/events.ts';

/** The fields that Sluice reads from a review comment. */
interface ReviewComment {
  id: number;
  in_reply_to_id?: number | null;
  user: { login: string; type?: string } | null;
  body: string;
  created_at?: string;
  updated_at?: string;
  path: string;
  diff_hunk?: string;
  side?: string;
  commit_id?: string;
  original_commit_id?: string;
  line?: number | null;
  start_line?: number | null;
  original_line?: number | null;
  original_start_line?: number | null;
}

/** Where and when a command was written. `thread` is the id of the thread's first comment. */
interface CommandPlace {
  thread: number;
  comment: number;
  at: number;
}

/** Returns undefined if the thread has been deleted. */
export async function fetchCommandThread(
  client: PullRequestClient,
  { thread: id, comment: commandId, at }: CommandPlace,
): Promise<ReviewThread | undefined> {
  const { octokit, repo, pull } = client;
  const page = { ...repo, pull_number: pull, per_page: 100 };
  const all: ReviewComment[] = await octokit.paginate(octokit.rest.pulls.listReviewComments, page);
  const inThread = all.filter((each) => each.id === id || each.in_reply_to_id === id).sort((a, b) => a.id - b.id);
  const [first] = inThread;
  if (!first) return undefined;

  // Times have whole seconds, so the ids say which of two comments in the same second came first.
  const earlier = inThread.filter((each) => each.id < commandId && !(Date.parse(each.created_at ?? '') > at));
  const comments: ThreadComment[] = [];
  for (const comment of earlier) {
    const authorKind = await kindOfAuthor(client, comment);
    // Only Sluice and maintainers can edit Sluice's comments.
    if (authorKind !== 'sluice' && wasEditedSince(comment, at)) continue;
    comments.push({ author: comment.user?.login ?? 'ghost', authorKind, body: comment.body });
  }
  const isOwn = first.id === id && (await kindOfAuthor(client, first)) === 'sluice';
  return {
    id,
    ...placeOf(first),
    comments,
    editedLater: earlier.length - comments.length,
    // A comment that suggests part of a fix also has a marker. It has no category, and it is not a finding.
    fingerprint: isOwn ? parseFindingMarkers(first.body).find(({ category }) => category)?.fingerprint : undefined,
  };
}

/** An edit in the same second as the command may have come after it. */
function wasEditedSince({ created_at: createdAt, updated_at: updatedAt }: ReviewComment, at: number): boolean {
  return updatedAt !== createdAt && Date.parse(updatedAt ?? '') >= at;
}

/** With a personal token, Sluice shares its account with a person, so its comments are told apart by their markers. */
async function kindOfAuthor(
  client: PullRequestClient,
  { user, body }: ReviewComment,
): Promise<ThreadComment['authorKind']> {
  if (/<!-- sluice-(?:finding|reply):/.test(body) && (await client.isSluiceAccount(user))) return 'sluice';
  return user && isBot(user) ? 'bot' : 'person';
}

function placeOf(comment: ReviewComment): Omit<ReviewThread, 'id' | 'comments' | 'editedLater'> {
  const line = comment.original_line ?? comment.line ?? undefined;
  return {
    path: comment.path,
    commit: comment.original_commit_id ?? comment.commit_id,
    startLine: comment.original_start_line ?? comment.start_line ?? line,
    line,
    isOnDeletedLines: comment.side === 'LEFT' || undefined,
    diffHunk: comment.diff_hunk,
  };
}
