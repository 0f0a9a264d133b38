import { sameLogin } from '../engine/gate.ts';
import { SluiceError } from '../errors.ts';
import { parseIntent } from '../github/app-action-protocol.ts';
import { ACTIONS_BOT, type RepositoryClient } from '../github/repository-client.ts';
import { type GitHubRequest, parseWebhook } from '../github/webhooks/events.ts';
import type { Inputs, Runner } from './inputs.ts';

/** What this job is asked to do: by its event, or by its inputs when a person started it. */
export async function requestOf(
  runner: Runner,
  inputs: Inputs,
  connection: RepositoryClient,
): Promise<GitHubRequest | undefined> {
  const { event, payload, actor, runId, attempt } = runner;
  const id = `job:${runId || Date.now()}`;
  if (inputs.intent) return handedOff(inputs.intent, runner, connection.isApp ? connection.login : inputs.appLogin);
  if (event === 'schedule') return onBranch(inputs, { id, at: Date.now() });
  if (event !== 'workflow_dispatch') {
    const request = await parseWebhook(event, payload);
    // Whoever presses "Re-run" on a pull request's job wants a new run, not the old answer again.
    const again = attempt > 1 && request?.kind === 'pull' && request.cause === 'head';
    return again ? { ...request, again: `${id}:${attempt}` } : request;
  }
  const person = { id, by: actor, at: await dispatchedAt(connection, runId) };
  if (inputs.pull === undefined) return onBranch(inputs, person);
  return { kind: 'command', pull: inputs.pull, person, lines: [inputs.command ?? 'run'] };
}

/** An intent speaks for another person, so it counts only when GitHub says that the App dispatched it. */
function handedOff(intent: string, { event, payload: { sender } }: Runner, app: string): GitHubRequest {
  if (event === 'workflow_dispatch' && sender?.type === 'Bot' && app !== ACTIONS_BOT && sameLogin(sender.login, app))
    return parseIntent(intent);
  throw new SluiceError(
    'refused',
    `The input intent is taken only from the App, ${app}, and ${sender?.login ?? 'someone else'} started this job. Use the input command, or if that is your App, give its name as app-name.`,
  );
}

function onBranch(
  { pipeline, command: line = 'run' }: Inputs,
  asker: { id: string; by?: string; at: number },
): GitHubRequest {
  if (!pipeline && line.toLowerCase() === 'run') {
    throw new SluiceError('usage', 'Give the input pr-number, or name a pipeline to run on the default branch.');
  }
  return { kind: 'branch', ...asker, line };
}

/** An approval is dated by when it was dispatched, not by when a runner came free, if GitHub will say. */
async function dispatchedAt({ octokit: client, repo }: RepositoryClient, runId: string): Promise<number> {
  const run = await client.rest.actions.getWorkflowRun({ ...repo, run_id: Number(runId) }).catch(() => undefined);
  return Date.parse(run?.data.created_at ?? '') || Math.round(performance.timeOrigin);
}
