// Turns webhook payloads into requests. Nothing here calls GitHub, so it can run before a delivery is acknowledged.

import type { components } from '@octokit/openapi-webhooks-types';
import type { Requester, UserCommand } from '../../runs/intent.ts';
import { LABELS } from '../read/pull-request.ts';
import { findCommandLines } from './comment-commands.ts';

/**
 * What an event asks of Sluice, before anyone's access is checked. Requests are stored in the App's queue and sent to
 * workflows, so their field names are part of those formats.
 */
export type GitHubRequest = PullRequestEvent | CommandRequest | BranchRequest | { kind: 'merge_group'; head: string };

/** The pull request changed in a way that may call for a run. */
export interface PullRequestEvent {
  kind: 'pull';
  pull: number;
  cause: 'head' | 'label' | 'close';
  sender: string;
  /** When the change happened. */
  at?: number;
  /** The label that `sender` has just added. */
  label?: string;
  /** The labels to remove, because they approved or rejected an earlier commit. */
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

/** The fields that Sluice reads from the payloads of pull request, comment and merge group events. */
export type WebhookPayload = { action?: string } & Partial<
  Pick<Webhooks['webhook-pull-request-labeled'], 'pull_request' | 'label' | 'sender'> &
    Pick<Webhooks['webhook-pull-request-edited'], 'changes'> &
    Pick<Webhooks['webhook-issue-comment-created'], 'issue' | 'comment'> &
    Pick<Webhooks['webhook-merge-group-checks-requested'], 'merge_group'>
>;

const NEW_HEAD_ACTIONS = ['opened', 'synchronize', 'reopened', 'ready_for_review'];

/** Returns undefined for an event that asks nothing of Sluice. */
export async function parseWebhook(event: string, payload: WebhookPayload): Promise<GitHubRequest | undefined> {
  if (event === 'pull_request' || event === 'pull_request_target') return parsePullRequestEvent(payload);
  if (event === 'issue_comment') return parseCommentEvent(payload);
  if (event === 'merge_group' && payload.action === 'checks_requested' && payload.merge_group)
    return { kind: 'merge_group', head: payload.merge_group.head_sha };
  return undefined;
}

export function isBot(user: { login: string; type?: string }): boolean {
  return user.type === 'Bot' || user.login.endsWith('[bot]');
}

export function addsSkipLabel({ label }: PullRequestEvent): boolean {
  return label?.toLowerCase() === LABELS.skip;
}

function parsePullRequestEvent(payload: WebhookPayload): GitHubRequest | undefined {
  const { action = '', pull_request: pullRequest, sender, label, changes } = payload;
  if (!pullRequest || !sender) return undefined;
  const { number: pull, head, updated_at: updatedAt } = pullRequest;
  const at = Date.parse(updatedAt) || 0;
  const event = { kind: 'pull' as const, pull, sender: sender.login, at, spent: [] };
  if (action === 'closed') return { ...event, cause: 'close' };
  if (NEW_HEAD_ACTIONS.includes(action) || (action === 'edited' && changes?.base)) {
    const decisionLabels: string[] = action === 'synchronize' ? [LABELS.approve, LABELS.reject] : [];
    const labels = (pullRequest.labels ?? []).map(({ name }) => name);
    return { ...event, cause: 'head', spent: labels.filter((name) => decisionLabels.includes(name.toLowerCase())) };
  }
  if (!label) return undefined;

  const name = label.name.toLowerCase();
  // Triggers only ever require labels, so `sluice:skip` is the only label whose removal can start a run.
  if (action === 'unlabeled' && name === LABELS.skip) return { ...event, cause: 'label' };
  if (action !== 'labeled') return undefined;
  if (name === LABELS.skip || !name.startsWith('sluice:')) return { ...event, cause: 'label', label: label.name };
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

/** Only a new comment counts. An edit could turn old text, or someone else's text, into a command. */
async function parseCommentEvent({ action, issue, comment }: WebhookPayload): Promise<GitHubRequest | undefined> {
  if (action !== 'created' || !issue || !comment?.user || isBot(comment.user)) return undefined;
  const lines = await findCommandLines(comment.body ?? '');
  if (lines.length === 0) return undefined;
  const person = { id: `comment:${comment.id}`, by: comment.user.login, at: Date.parse(comment.created_at) || 0 };
  const author = { login: issue.user?.login ?? 'ghost', type: issue.user?.type };
  const text = issue.pull_request ? undefined : { title: issue.title, body: issue.body ?? '', author };
  return { kind: 'command', pull: issue.number, person, lines, comment: comment.id, issue: text };
}
