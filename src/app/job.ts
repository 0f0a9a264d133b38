// A delivery as the queue keeps it. Nothing here asks GitHub anything, so it runs before the delivery is acknowledged.

import { LABELS } from '../github/read/pull-request.ts';
import { type CheckPayload, parseCheckWebhook, type SuiteRerun } from '../github/webhooks/check-events.ts';
import { type GitHubRequest, parseWebhook, type WebhookPayload } from '../github/webhooks/events.ts';
import type { QueueJob } from './queue/queue.ts';

/** What the App listens for. app.yml subscribes to these events and no others. */
export const WEBHOOK_EVENTS = [
  'pull_request',
  'issue_comment.created',
  'merge_group.checks_requested',
  'check_run.requested_action',
  'check_run.rerequested',
  'check_suite.rerequested',
] as const;

export interface JobPayload {
  installation: number;
  repository: { id: number; owner: string; name: string; defaultBranch: string; cloneUrl: string; webUrl: string };
  request: GitHubRequest | SuiteRerun;
  receivedAt: number;
}

export interface WebhookDelivery {
  id: string;
  name: string;
  payload: WebhookPayload &
    CheckPayload & {
      installation?: { id: number };
      repository?: {
        id: number;
        name: string;
        owner: { login: string };
        default_branch: string;
        clone_url: string;
        html_url: string;
      };
    };
}

/** Undefined where the delivery can change nothing. `login` is the App's own, if it is known yet. */
export async function jobForDelivery(
  { id, name, payload }: WebhookDelivery,
  { appId, login }: { appId: number; login?: string },
): Promise<QueueJob<JobPayload> | undefined> {
  const { installation, repository } = payload;
  if (!installation || !repository) return undefined;
  const receivedAt = Date.now();
  const request = name.startsWith('check_')
    ? parseCheckWebhook(payload, { appId, delivery: id, at: receivedAt })
    : await parseWebhook(name, payload);
  const own = login !== undefined && payload.sender?.login === login;
  if (!request || (own && request.kind === 'pull' && request.cause === 'label')) return undefined;
  const work: JobPayload = {
    installation: installation.id,
    repository: {
      id: repository.id,
      owner: repository.owner.login,
      name: repository.name,
      defaultBranch: repository.default_branch,
      cloneUrl: repository.clone_url,
      webUrl: repository.html_url,
    },
    request,
    receivedAt,
  };
  // The App's own push supersedes nothing, and a pull request that has just opened has no run to stop.
  return createQueueJob(id, work, !own && payload.action !== 'opened' && mayNotWait(request));
}

export function createQueueJob(id: string, work: JobPayload, urgent: boolean): QueueJob<JobPayload> {
  const { installation, repository, request } = work;
  const about = 'pull' in request ? request.pull : 'head' in request ? request.head : repository.defaultBranch;
  return { id, tenant: String(installation), lane: `${repository.id}/${about}`, urgent, work };
}

/** What may stop or answer a run must not wait behind it, and nor need what is over in a moment. */
function mayNotWait(request: JobPayload['request']): boolean {
  return request.kind !== 'pull' || request.cause !== 'label' || request.label?.toLowerCase() === LABELS.skip;
}
