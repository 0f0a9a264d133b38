// Buttons and re-runs on the App's checks, as the commands that a person could have typed.

import { type CheckId, parseCheckId } from '../report/check-id.ts';
import { type GitHubRequest, isBot } from './events.ts';

export interface CheckRun {
  head_sha: string;
  external_id?: string | null;
  app?: { id: number } | null;
}

export interface CheckPayload {
  action?: string;
  sender?: { login: string; type?: string };
  check_run?: CheckRun;
  check_suite?: { head_sha: string; app?: { id: number } | null };
  requested_action?: { identifier?: string };
}

/** GitHub does not say when a button was pressed, so `at` is when its delivery arrived. */
export interface Press {
  id: string;
  by: string;
  at: number;
}

/** A suite names no pull request of a fork, and no pipeline: `rerunsOf` reads them from its checks. */
export interface SuiteRerun {
  kind: 'suite';
  head: string;
  press: Press;
}

export function parseCheckWebhook(
  { action, sender, check_run: check, check_suite: suite, requested_action: button }: CheckPayload,
  { appId, delivery, at }: { appId: number; delivery: string; at: number },
): GitHubRequest | SuiteRerun | undefined {
  if (!sender || isBot(sender) || (check ?? suite)?.app?.id !== appId) return undefined;
  const press = { id: `button:${delivery}`, by: sender.login, at };
  if (suite && action === 'rerequested') return { kind: 'suite', head: suite.head_sha, press };
  const about = parseCheckId(check?.external_id);
  if (!check || !about) return undefined;
  if (action === 'rerequested') return rerun(check, about, press);
  const line = action === 'requested_action' ? lineFor(button?.identifier, about) : undefined;
  return line ? command(check, about, press, line) : undefined;
}

/** One new run for each pipeline that this App has judged the commit with. */
export function suiteRerunRequests(checks: CheckRun[], { press }: SuiteRerun, appId: number): GitHubRequest[] {
  const requests = new Map<string, GitHubRequest | undefined>();
  for (const check of checks.filter(({ app }) => app?.id === appId)) {
    const about = parseCheckId(check.external_id);
    if (!about || about.node) continue;
    const key = about.pull === undefined ? 'group' : `${about.pull}:${about.pipeline}`;
    requests.set(key, rerun(check, about, { ...press, id: `${press.id}:${key}` }));
  }
  return [...requests.values()].filter((request) => request !== undefined);
}

function lineFor(button: string | undefined, { pipeline, node = '', digest }: CheckId): string | undefined {
  const gate = `--gate ${pipeline}/${node}`;
  if (button === 'raise') return `approve budget ${gate}`;
  if (button === 'retry' && node) return `retry ${pipeline}/${node}`;
  if (button === 'approve' && digest) return `approve ${digest} ${gate}`;
  return button === 'reject' && digest ? `reject ${gate}` : undefined;
}

function rerun(check: CheckRun, about: CheckId, press: Press): GitHubRequest | undefined {
  const { pull, pipeline, node } = about;
  // Only a merge group's check has no pull request.
  if (pull === undefined) return { kind: 'merge_group', head: check.head_sha };
  return command(check, about, press, node ? `retry ${pipeline}/${node}` : `run ${pipeline}`);
}

function command(
  check: CheckRun,
  { pull, run, digest }: CheckId,
  press: Press,
  line: string,
): GitHubRequest | undefined {
  const person = { ...press, head: check.head_sha, run, digest };
  return pull === undefined ? undefined : { kind: 'command', pull, person, lines: [line] };
}
