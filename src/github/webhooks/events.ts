// Turns webhook payloads into requests. Nothing here calls GitHub, so it can run before a delivery is acknowledged.

import type { components } from '@octokit/openapi-webhooks-types';
import type { Requester, UserCommand } from '../../runs/intent.ts';
import type { CurrentSubject } from '../../runs/ports.ts';
import { LABELS } from '../read/pull-request.ts';
import { findCommands } from './comment-commands.ts';
import { type CommentPayload, readPostedText } from './comment-events.ts';
import { readPlainReply } from './plain-replies.ts';

/**
 * What an event asks of Sluice, before anyone's access is checked. Requests are stored in the App's queue and sent to
 * workflows, so their field names are part of those formats.
 */
export type GitHubRequest = PullRequestEvent | CommandRequest | BranchRequest | { kind: 'merge_group'; head: string };

/** The pull request changed in a way that may call for a run. */
export interface PullRequestEvent {
  kind: 'pull';
  pull: number;
  /** With `head`, the job must give the head commit its statuses. With `label`, it may already have them. */
  cause: 'head' | 'label' | 'close';
  sender: string;
  /** When the change happened. */
  at?: number;
  /** The label that `sender` has just added. */
  label?: string;
  /** The label that `sender` has just removed. */
  removedLabel?: string;
  /** The head commit at the time of the change. */
  head?: string;
  /** For a push: the head that it replaced. */
  before?: string;
  /** The other fields that the event changed, with their new values. */
  changed?: Partial<Pick<CurrentSubject, 'baseBranch' | 'title' | 'draft' | 'open'>>;
  /** True if the event shows that the label `sluice:skip` was added while `head` was the head. */
  skipsHead?: boolean;
  /** The labels to remove, because they approved, rejected or skipped an earlier commit. */
  spent: string[];
  /** Set if someone pressed "Re-run" on the job. It identifies that attempt. */
  again?: string;
}

/** Commands that were given on a pull request or an issue. */
export interface CommandRequest {
  kind: 'command';
  /** The number of the pull request or issue. */
  pull: number;
  person: Requester;
  /** The commands as they were typed. */
  lines: string[];
  /** The command of a button or a label. If it is set, `lines` is ignored. */
  command?: UserCommand;
  /** The id of the comment that contains the commands. */
  comment?: number;
  /** The id of the first comment in the review thread that contains the commands. Replies go to that thread. */
  thread?: number;
  /** The reply to a near miss: text that was probably meant as a command. */
  hint?: string;
  /** The text of a reply in a review thread that has no command, but may ask Sluice something. */
  plainReply?: string;
  /** The label that gave the command. */
  label?: string;
  issue?: IssueText;
}

/** A command for the default branch. Without `by`, it came from a schedule. */
export interface BranchRequest {
  kind: 'branch';
  id: string;
  by?: string;
  at: number;
  line: string;
}

/** An issue as it was when a command was written on it. */
export interface IssueText {
  title: string;
  body: string;
  author: { login: string; type?: string };
}

export type Webhooks = components['schemas'];

/** The fields that Sluice reads from the payloads of pull request, comment, review and merge group events. */
export type WebhookPayload = { action?: string } & Partial<
  Pick<Webhooks['webhook-pull-request-labeled'], 'pull_request' | 'label' | 'sender'> &
    Pick<Webhooks['webhook-pull-request-edited'], 'changes'> &
    Pick<Webhooks['webhook-pull-request-synchronize'], 'before'> &
    Pick<Webhooks['webhook-issue-comment-created'], 'issue'> &
    Pick<CommentPayload, 'comment' | 'review'> &
    Pick<Webhooks['webhook-merge-group-checks-requested'], 'merge_group'>
>;

const ONE_COMMIT_LABELS: string[] = [LABELS.approve, LABELS.reject, LABELS.skip];

/** Returns undefined for an event that asks nothing of Sluice. */
export async function parseWebhook(event: string, payload: WebhookPayload): Promise<GitHubRequest | undefined> {
  if (event === 'pull_request' || event === 'pull_request_target') return parsePullRequestEvent(payload);
  if (event === 'merge_group' && payload.action === 'checks_requested' && payload.merge_group)
    return { kind: 'merge_group', head: payload.merge_group.head_sha };
  return parseCommentEvent(event, payload);
}

export function isBot(user: { login: string; type?: string }): boolean {
  return user.type === 'Bot' || user.login.endsWith('[bot]');
}

export function addsSkipLabel({ label }: PullRequestEvent): boolean {
  return label?.toLowerCase() === LABELS.skip;
}

function parsePullRequestEvent(payload: WebhookPayload): GitHubRequest | undefined {
  const { action, pull_request: pullRequest, sender, label, changes, before } = payload;
  if (!pullRequest || !sender) return undefined;
  const { number: pull, head, base, title, updated_at: updatedAt } = pullRequest;
  const at = Date.parse(updatedAt) || 0;
  const labels = (pullRequest.labels ?? []).map(({ name }) => name);
  const event = { kind: 'pull' as const, pull, sender: sender.login, at, head: head.sha, spent: [] };
  switch (action) {
    case 'opened':
      return { ...event, cause: 'head', skipsHead: labels.some((name) => name.toLowerCase() === LABELS.skip) };
    case 'synchronize': {
      const spent = labels.filter((name) => ONE_COMMIT_LABELS.includes(name.toLowerCase()));
      return { ...event, cause: 'head', before: before === head.sha ? undefined : before, spent };
    }
    case 'reopened':
      return { ...event, cause: 'head', changed: { open: true } };
    case 'ready_for_review':
      return { ...event, cause: 'head', changed: { draft: false } };
    case 'converted_to_draft':
      return { ...event, cause: 'label', changed: { draft: true } };
    case 'closed':
      return { ...event, cause: 'close', changed: { open: false } };
    case 'edited':
      if (!changes?.base && !changes?.title) return undefined;
      return { ...event, cause: 'head', changed: changes.base ? { baseBranch: base.ref } : { title } };
  }
  if (!label) return undefined;

  const name = label.name.toLowerCase();
  // Triggers only ever require labels, so `sluice:skip` is the only label whose removal can start a run.
  if (action === 'unlabeled' && name === LABELS.skip) return { ...event, cause: 'head', removedLabel: label.name };
  if (action !== 'labeled') return undefined;
  if (name === LABELS.skip) return { ...event, cause: 'label', label: label.name, skipsHead: true };
  if (!name.startsWith('sluice:')) return { ...event, cause: 'label', label: label.name };
  const command = commandOfLabel(label.name);
  if (!command || isBot(sender)) return undefined;
  const id = `label:${name}:${sender.login}:${head.sha.slice(0, 7)}:${updatedAt}`;
  const person = { id, by: sender.login, at, head: head.sha };
  return { kind: 'command', pull, person, lines: [], command, label: label.name };
}

function commandOfLabel(label: string): UserCommand | undefined {
  const name = label.toLowerCase();
  if (name === LABELS.approve) return { type: 'approve' };
  if (name === LABELS.reject) return { type: 'reject', kind: 'unwanted', reason: '' };
  const pipeline = name.startsWith(LABELS.run) && label.slice(LABELS.run.length).replace(/[^\w.-]/g, '_');
  return pipeline ? { type: 'run', pipeline, params: {}, dryRun: false } : undefined;
}

async function parseCommentEvent(event: string, payload: WebhookPayload): Promise<GitHubRequest | undefined> {
  const posted = readPostedText(event, payload);
  if (!posted || isBot(posted.user)) return undefined;
  const { id, number: pull, user, at, head, comment, thread } = posted;
  const { lines, hint } = await findCommands(posted.body);
  const person = { id, by: user.login, at, head };
  if (lines.length === 0 && !hint) {
    const plainReply = thread !== undefined && thread !== comment && readPlainReply(posted.body);
    return plainReply ? { kind: 'command', pull, person, lines, comment, thread, plainReply } : undefined;
  }
  return { kind: 'command', pull, person, lines, hint, comment, thread, issue: readIssueText(payload) };
}

function readIssueText({ issue }: WebhookPayload): IssueText | undefined {
  if (!issue || issue.pull_request) return undefined;
  const author = { login: issue.user?.login ?? 'ghost', type: issue.user?.type };
  return { title: issue.title, body: issue.body ?? '', author };
}
