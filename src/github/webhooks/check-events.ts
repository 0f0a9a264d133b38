// Turns a press on a button or on "Re-run" of one of the App's checks into a request.

import type { Requester, UserCommand } from '../../runs/intent.ts';
import { type CheckId, parseCheckId } from '../report/check-id.ts';
import { type GitHubRequest, isBot, type Webhooks } from './events.ts';

/** The fields that Sluice reads from the payloads of check run and check suite events. */
export type CheckPayload = { action?: string } & Partial<
  Pick<Webhooks['webhook-check-run-requested-action'], 'check_run' | 'requested_action' | 'sender'> &
    Pick<Webhooks['webhook-check-suite-rerequested'], 'check_suite'>
>;

interface CheckRunRef {
  head_sha: string;
  external_id?: string | null;
  app?: { id: number } | null;
}

/** GitHub does not say when a button was pressed, so `at` is when the delivery arrived. */
type ButtonPress = Pick<Requester, 'id' | 'by' | 'at'>;

/** "Re-run all checks". Its payload names no pipeline, and no pull request of a fork, so its checks must be read. */
export interface SuiteRerun {
  kind: 'suite';
  head: string;
  press: ButtonPress;
}

export function parseCheckWebhook(
  { action, sender, check_run: check, check_suite: suite, requested_action: button }: CheckPayload,
  { appId, delivery, at }: { appId: number; delivery: string; at: number },
): GitHubRequest | SuiteRerun | undefined {
  if (!sender || isBot(sender) || (check ?? suite)?.app?.id !== appId) return undefined;
  const press = { id: `button:${delivery}`, by: sender.login, at };
  if (suite && action === 'rerequested') return { kind: 'suite', head: suite.head_sha, press };
  const checkId = parseCheckId(check?.external_id);
  if (!check || !checkId) return undefined;
  if (action === 'rerequested') return rerunRequest(check, checkId, press);
  const command = action === 'requested_action' && commandOfButton(button?.identifier, checkId);
  return command ? commandRequest(check, checkId, press, command) : undefined;
}

/** Asks for one new run of each pipeline for which this App has a check on the commit. */
export function suiteRerunRequests(checks: CheckRunRef[], { press }: SuiteRerun, appId: number): GitHubRequest[] {
  const requests = new Map<string, GitHubRequest | undefined>();
  for (const check of checks.filter(({ app }) => app?.id === appId)) {
    const checkId = parseCheckId(check.external_id);
    if (!checkId || checkId.node) continue;
    const key = checkId.pull === undefined ? 'group' : `${checkId.pull}:${checkId.pipeline}`;
    requests.set(key, rerunRequest(check, checkId, { ...press, id: `${press.id}:${key}` }));
  }
  return [...requests.values()].filter((request) => request !== undefined);
}

function commandOfButton(button: string | undefined, { pipeline, node, digest }: CheckId): UserCommand | undefined {
  if (button === 'raise') return { type: 'approve_budget', pipeline };
  if (button === 'retry') return { type: 'retry', pipeline, node };
  if (button === 'approve' && digest) return { type: 'approve', pipeline, node, digest };
  if (button === 'reject' && digest) return { type: 'reject', pipeline, node, kind: 'unwanted', reason: '' };
  return undefined;
}

function rerunRequest(check: CheckRunRef, checkId: CheckId, press: ButtonPress): GitHubRequest | undefined {
  const { pull, pipeline, node } = checkId;
  // Only the check of a merge group has no pull request.
  if (pull === undefined) return { kind: 'merge_group', head: check.head_sha };
  if (node) return commandRequest(check, checkId, press, { type: 'retry', pipeline, node });
  return commandRequest(check, checkId, press, { type: 'run', pipeline, params: {}, dryRun: false });
}

function commandRequest(
  check: CheckRunRef,
  { pull, run, digest }: CheckId,
  press: ButtonPress,
  command: UserCommand,
): GitHubRequest | undefined {
  const person = { ...press, head: check.head_sha, run, digest };
  return pull === undefined ? undefined : { kind: 'command', pull, person, lines: [], command };
}
