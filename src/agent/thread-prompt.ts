// Turns a review thread into prompt text.

import type { ReviewThread, ThreadComment } from '../engine/review-thread.ts';
import { pluralize, shortCommit } from '../text/format.ts';
import { truncateEnd } from '../text/plain.ts';
import { wrapUntrusted, wrapUntrustedProse } from './untrusted.ts';

const MAX_COMMENTS = 20;
const MAX_COMMENT_CHARACTERS = 6000;
const MAX_HUNK_CHARACTERS = 4000;

/** Everything that other people wrote is wrapped, so the system prompt must contain `UNTRUSTED_DATA_RULE`. */
export function threadPrompt(thread: ReviewThread): string {
  const { comments, diffHunk, editedLater } = thread;
  // The first comment says what the thread is about, so a long thread loses comments from its middle.
  const shown = comments.filter((_, index) => index === 0 || index > comments.length - MAX_COMMENTS);
  const leftOut = comments.length - shown.length + editedLater;
  return [
    'The maintainer wrote in this review thread.',
    wrapUntrusted('where the thread is', describePlace(thread)),
    // A hunk ends at the line that was commented on.
    diffHunk && wrapUntrusted('the diff at that place', diffHunk.slice(-MAX_HUNK_CHARACTERS)),
    ...shown.map((comment) =>
      wrapUntrustedProse(`comment by ${describeAuthor(comment)}`, truncateEnd(comment.body, MAX_COMMENT_CHARACTERS)),
    ),
    leftOut > 0 && `Not shown: ${pluralize(leftOut, 'comment')} of the thread.`,
  ]
    .filter(Boolean)
    .join('\n\n');
}

function describePlace({ path, commit, startLine, line, isOnDeletedLines }: ReviewThread): string {
  const lines = line === undefined ? '' : `:${startLine && startLine !== line ? `${startLine}-` : ''}${line}`;
  if (isOnDeletedLines) return `${path}${lines}, in the code that the pull request deleted`;
  return `${path}${lines}${commit ? `, at commit ${shortCommit(commit)}` : ''}`;
}

function describeAuthor({ author, authorKind }: ThreadComment): string {
  return { sluice: 'Sluice, which is you', bot: `the bot ${author}`, person: author }[authorKind];
}
