// Webhook payloads to requests. Nothing here asks GitHub anything, so it can run before a delivery is acknowledged.
import type { Requester } from '../../runs/intent.ts';
import { LABELS } from '../read/pull-request.ts';
import { findCommandLines } from './comment-commands.ts';

/** What an event asks of Sluice, before anyone's permission is checked. Plain data: it can be queued or sent on. */
export type GitHubRequest =
  /** The pull request changed in a way that may call for a run. `label` is one that `sender` has just added. */
  | {
      kind: 'pull';
      pull: number;
      cause: 'head' | 'label' | 'close';
      sender: string;
      /** When it did. */
      at?: number;
      label?: string;
      /** Labels that this event makes void. */
      spent: string[];
      /** The id of a request to handle the event afresh. */
      again?: string;
    }
  /** `lines` are commands as typed. `comment` or `label` is what carried them. With `issue`, `pull` is its number. */
  | {
      kind: 'command';
      pull: number;
      person: Requester;
      lines: string[];
      comment?: number;
      label?: string;
      issue?: IssueText;
    }
  /** A command with no pull request or issue behind it. Without `by`, a schedule gave it. */
  | { kind: 'branch'; id: string; by?: string; at: number; line: string }
  | { kind: 'merge_group'; head: string };

/** An issue as it stood when a command was written on it. */
export interface IssueText {
  title: string;
  body: string;
  author: { login: string; type?: string };
}

/** The fields that are read, of all the events that are. */
export interface WebhookPayload {
  action?: string;
  sender?: { login: string; type?: string };
  label?: { name: string };
  changes?: { base?: unknown };
  pull_request?: {
    number: number;
    updated_at: string;
    user?: { login: string } | null;
    head: { sha: string; repo?: { full_name: string } | null };
    base?: { repo: { full_name: string } };
    labels?: { name: string }[];
  };
  issue?: {
    number: number;
    title: string;
    body?: string | null;
    user?: { login: string; type?: string } | null;
    pull_request?: unknown;
  };
  comment?: { id: number; body: string; created_at: string; user: { login: string; type?: string } | null };
  merge_group?: { head_sha: string };
}

const HEAD_ACTIONS = ['opened', 'synchronize', 'reopened', 'ready_for_review'];

export async function parseWebhook(event: string, payload: WebhookPayload): Promise<GitHubRequest | undefined> {
  if (event === 'pull_request' || event === 'pull_request_target') return fromPullRequest(payload);
  if (event === 'issue_comment') return fromComment(payload);
  if (event === 'merge_group' && payload.action === 'checks_requested' && payload.merge_group) {
    return { kind: 'merge_group', head: payload.merge_group.head_sha };
  }
  return undefined;
}

export function isBot(user: { login: string; type?: string }): boolean {
  return user.type === 'Bot' || user.login.endsWith('[bot]');
}

function fromPullRequest({
  action = '',
  pull_request: request,
  sender,
  label,
  changes,
}: WebhookPayload): GitHubRequest | undefined {
  if (!request || !sender) return undefined;
  const { number: pull, head, updated_at: date } = request;
  const at = Date.parse(date) || 0;
  const common = { kind: 'pull' as const, pull, sender: sender.login, at, spent: [] };
  if (action === 'closed') return { ...common, cause: 'close' };
  if (HEAD_ACTIONS.includes(action) || (action === 'edited' && changes?.base)) {
    const answers: string[] = [LABELS.approve, LABELS.reject];
    const spent = (request.labels ?? [])
      .map(({ name }) => name)
      .filter((name) => action === 'synchronize' && answers.includes(name.toLowerCase()));
    return { ...common, cause: 'head', spent };
  }
  if ((action !== 'labeled' && action !== 'unlabeled') || !label) return undefined;

  const name = label.name.toLowerCase();
  if (name === LABELS.skip || !name.startsWith('sluice:')) {
    // Only taking `sluice:skip` away can make a trigger match.
    if (action === 'unlabeled') return name === LABELS.skip ? { ...common, cause: 'label' } : undefined;
    return { ...common, cause: 'label', label: label.name };
  }
  const pipeline = name.startsWith(LABELS.run) ? label.name.slice(LABELS.run.length) : undefined;
  const line = pipeline
    ? `run ${pipeline.replace(/[^\w.-]/g, '_')}`
    : { [LABELS.approve]: 'approve', [LABELS.reject]: 'reject' }[name];
  if (action !== 'labeled' || !line || isBot(sender)) return undefined;
  const person = {
    id: `label:${name}:${sender.login}:${head.sha.slice(0, 7)}:${date}`,
    by: sender.login,
    at,
    head: head.sha,
  };
  return { kind: 'command', pull, person, lines: [line], label: label.name };
}

/** Only a new comment counts: an edit could turn words that were written long ago, or by someone else, into a command. */
async function fromComment({ action, issue, comment }: WebhookPayload): Promise<GitHubRequest | undefined> {
  if (action !== 'created' || !issue || !comment?.user || isBot(comment.user)) return undefined;
  const lines = await findCommandLines(comment.body ?? '');
  if (lines.length === 0) return undefined;
  const person = { id: `comment:${comment.id}`, by: comment.user.login, at: Date.parse(comment.created_at) || 0 };
  const text = {
    title: issue.title,
    body: issue.body ?? '',
    author: { login: issue.user?.login ?? 'ghost', type: issue.user?.type },
  };
  return {
    kind: 'command',
    pull: issue.number,
    person,
    lines,
    comment: comment.id,
    issue: issue.pull_request ? undefined : text,
  };
}
