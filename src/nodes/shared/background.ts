// What a reviewer reads before the code: the description, the linked issues, the discussion and the list of changed files.
// Other people wrote all of it, so it is wrapped as untrusted data.

import { wrapUntrusted, wrapUntrustedProse } from '../../agent/untrusted.ts';
import { fileHeaderOf } from '../../context/sections.ts';
import { BYTES_PER_TOKEN, estimateTokens, takeWithinBudget } from '../../context/tokens.ts';
import { truncateEnd } from '../../text/plain.ts';
import type { ChangedFile } from '../../workspace/change.ts';
import type { Discussion, NodeContext } from '../node-context.ts';
import { describePullRequest, paragraphs } from './prompt-parts.ts';
import { listAllChangedFiles } from './read-tools.ts';

const MAX_COMMENT_BYTES = 1200;

/** Each of the four parts may use a quarter of `maxTokens`. */
export async function describeBackground(context: NodeContext, maxTokens: number): Promise<string> {
  const tokens = maxTokens / 4;
  const bytes = Math.floor(tokens * BYTES_PER_TOKEN);
  const { issues, comments, problem } = await context.readDiscussion();
  if (problem) context.note(problem);
  const issueTexts = issues.map(({ number, title, body }) =>
    wrapUntrustedProse(`linked issue ${number}`, truncateEnd(`${title}\n\n${body}`, Math.floor(bytes / issues.length))),
  );
  const texts = paragraphs(describePullRequest(context, bytes), ...issueTexts, describeComments(comments, tokens));
  // The list of files also gets what the other parts have left.
  return paragraphs(texts, listChangedFiles(await listAllChangedFiles(context), maxTokens - estimateTokens(texts)));
}

/** Keeps the newest comments that fit. Each is wrapped separately, so that none can hide or imitate another. */
function describeComments(comments: Discussion['comments'], tokens: number): string {
  const texts = comments.map(({ author, path, body }) =>
    wrapUntrustedProse(`comment by ${author}${path ? ` on ${path}` : ''}`, truncateEnd(body, MAX_COMMENT_BYTES)),
  );
  return takeWithinBudget(texts.toReversed(), tokens, estimateTokens).toReversed().join('\n');
}

function listChangedFiles(files: ChangedFile[], tokens: number): string {
  if (files.length === 0) return '';
  const lines = files.map((file) => (file.status === 'modified' ? file.path : fileHeaderOf(file)));
  const shown = takeWithinBudget(lines, tokens, (line) => estimateTokens(`${line}\n`));
  const more = shown.length < lines.length ? [`… and ${lines.length - shown.length} more`] : [];
  return wrapUntrusted('all changed files', [...shown, ...more].join('\n'));
}
