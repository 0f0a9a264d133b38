import { sameLogin } from '../engine/gate.ts';
import { SluiceError, usageError } from '../errors.ts';
import { parseIntent } from '../github/app-action-protocol.ts';
import { ACTIONS_BOT, type RepositoryClient } from '../github/repository-client.ts';
import { type GitHubRequest, parseWebhook } from '../github/webhooks/events.ts';
import type { ActionInputs, ActionJob, WorkflowRun } from './inputs.ts';

/** Works out what the job is asked to do. A manual or scheduled job says so in its inputs, and any other in its event. */
export async function readActionRequest(
  { workflow, inputs }: ActionJob,
  client: RepositoryClient,
): Promise<GitHubRequest | undefined> {
  const { event, payload, actor, runId, attempt } = workflow;
  const id = `job:${runId || Date.now()}`;
  if (inputs.intent)
    return parseForwardedRequest(inputs.intent, workflow, client.isApp ? client.login : inputs.appLogin);
  if (event === 'schedule') return defaultBranchRequest(inputs, { id, at: Date.now() });
  if (event === 'workflow_dispatch') {
    const person = { id, by: actor, at: await fetchDispatchTime(client, runId) };
    if (inputs.pull === undefined) return defaultBranchRequest(inputs, person);
    return { kind: 'command', pull: inputs.pull, person, lines: [inputs.command] };
  }
  const request = await parseWebhook(event, payload);
  // A user who presses "Re-run" on a pull request's job wants a new run, and not the stored result.
  const isRerun = attempt > 1 && request?.kind === 'pull' && request.cause === 'head';
  return isRerun ? { ...request, again: `${id}:${attempt}` } : request;
}

/** The input `intent` acts in another user's name, so it is accepted only if GitHub says that the App dispatched the job. */
function parseForwardedRequest(
  intent: string,
  { event, payload: { sender } }: WorkflowRun,
  app: string,
): GitHubRequest {
  if (event === 'workflow_dispatch' && sender?.type === 'Bot' && app !== ACTIONS_BOT && sameLogin(sender.login, app))
    return parseIntent(intent);
  throw new SluiceError(
    'refused',
    `The input intent is accepted only from the App, ${app}, but ${sender?.login ?? 'someone else'} started this job. Use the input command instead. If that account is your App, set the input app-name to its name.`,
  );
}

function defaultBranchRequest(
  { pipeline, command }: ActionInputs,
  sender: { id: string; by?: string; at: number },
): GitHubRequest {
  if (!pipeline && command.toLowerCase() === 'run')
    throw usageError('Give the input pr-number, or name a pipeline to run on the default branch.');
  return { kind: 'branch', ...sender, line: command };
}

/**
 * An approval counts from when the workflow was dispatched, and not from when a runner became free.
 * If GitHub does not give that time, this returns the time at which the process started.
 */
async function fetchDispatchTime({ octokit, repo }: RepositoryClient, runId: string): Promise<number> {
  const run = await octokit.rest.actions.getWorkflowRun({ ...repo, run_id: Number(runId) }).catch(() => undefined);
  return Date.parse(run?.data.created_at ?? '') || Math.round(performance.timeOrigin);
}
