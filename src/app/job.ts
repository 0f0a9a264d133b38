// Turns a webhook delivery into a job. This runs before the delivery is acknowledged, so it must not call GitHub.
import { LABELS } from '../github/read/pull-request.ts';
import { type CheckPayload, parseCheckWebhook, type SuiteRerun } from '../github/webhooks/check-events.ts';
import { type GitHubRequest, parseWebhook, type WebhookPayload, type Webhooks } from '../github/webhooks/events.ts';

/** The webhooks that the App handles. app.yml subscribes to these events and no others. */
export const WEBHOOK_EVENTS = [
  'pull_request',
  'issue_comment.created',
  'pull_request_review.submitted',
  'pull_request_review_comment.created',
  'merge_group.checks_requested',
  'check_run.requested_action',
  'check_run.rerequested',
  'check_suite.rerequested',
] as const;

/** A delivery that is waiting to be handled. All fields are stored, so jobs of earlier versions must stay readable. */
export interface QueueJob {
  /** The delivery id. Two jobs with the same id are duplicates. */
  id: string;
  /** The installation. Tenants take turns, and each may use only a share of the queue. */
  tenant: string;
  /** Urgent jobs have worker slots of their own, so that they never wait for a long run. They must be short. */
  urgent: boolean;
  work: JobPayload;
}

interface JobPayload {
  installation: number;
  repository: { id: number; owner: string; name: string; defaultBranch: string; cloneUrl: string; webUrl: string };
  request: GitHubRequest | SuiteRerun;
  receivedAt: number;
}

/** The fields of a payload that say where the event happened. */
type SourceField = 'installation' | 'repository';

export interface WebhookDelivery {
  id: string;
  name: string;
  payload: WebhookPayload & CheckPayload & Pick<Partial<Webhooks['webhook-issue-comment-created']>, SourceField>;
}

/** Returns undefined if the delivery asks for nothing. `login` is the App's own login, if it has been fetched yet. */
export async function jobForDelivery(
  { id, name, payload }: WebhookDelivery,
  { appId, login }: { appId: number; login?: string },
): Promise<QueueJob | undefined> {
  const { installation, repository } = payload;
  if (!installation || !repository) return undefined;
  const receivedAt = Date.now();
  const request = name.startsWith('check_')
    ? parseCheckWebhook(payload, { appId, delivery: id, at: receivedAt })
    : await parseWebhook(name, payload);
  const isOwnEvent = login !== undefined && payload.sender?.login === login;
  if (!request || (isOwnEvent && request.kind === 'pull' && request.cause === 'label')) return undefined;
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
  // The App's own push makes no run outdated, and a pull request that has just opened has no run to stop.
  const urgent = !isOwnEvent && payload.action !== 'opened' && isUrgent(request);
  return { id, tenant: String(installation.id), urgent, work };
}

/**
 * Commands, pushes and closes do not wait for a free worker, because they may have to stop a run that is using one.
 * Merge groups and suite re-runs are urgent because they take only a moment. Of the labels, only `sluice:skip` is urgent.
 */
export function isUrgent(request: JobPayload['request']): boolean {
  return request.kind !== 'pull' || request.cause !== 'label' || request.label?.toLowerCase() === LABELS.skip;
}

/** Returns the repository's full name, and the number of the pull request or issue if the job has one. */
export function jobTarget({ repository, request }: JobPayload): { repository: string; pull?: number } {
  return { repository: `${repository.owner}/${repository.name}`, pull: 'pull' in request ? request.pull : undefined };
}

/** Returns a name such as `acme/shop#12 head` or `acme/shop#12 command`. BullMQ dashboards show it. */
export function jobName(payload: JobPayload): string {
  const { repository, pull } = jobTarget(payload);
  const { request } = payload;
  return `${repository}${pull ? `#${pull}` : ''} ${request.kind === 'pull' ? request.cause : request.kind}`;
}
