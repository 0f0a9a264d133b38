// Reads the job's inputs and its event, and works out from them what the job is asked to do.

import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { getInput, getMultilineInput } from '@actions/core';
import { sameLogin } from '../engine/gate.ts';
import { SluiceError, usageError } from '../errors.ts';
import { parseIntent } from '../github/app-action-protocol.ts';
import { httpStatusOf } from '../github/client.ts';
import { ACTIONS_BOT, type RepositoryClient } from '../github/repository-client.ts';
import type { BranchRequest, GitHubRequest, WebhookPayload } from '../github/webhooks/events.ts';
import { parseWebhook } from '../github/webhooks/events.ts';
import type { ParamValue } from '../pipeline/config/configuration.ts';
import { parseParams } from '../runs/commands/parse.ts';
import type { Requester } from '../runs/intent.ts';
import { parseStateKeys } from '../store/envelope.ts';
import type { Redactor } from '../text/redact.ts';
import type { Environment } from '../workspace/git.ts';

/** One job of the Action. */
export interface ActionJob {
  env: Environment;
  inputs: ActionInputs;
  workflow: WorkflowRun;
  redactor: Redactor;
  /** Aborts when the job is cancelled. */
  signal: AbortSignal;
  /** Set when GitHub refuses to let the job save its state, because its token is read-only. */
  isReadOnly?: boolean;
  /** Set when the sandbox passes secrets to the repository's commands. */
  commandsReceivedSecrets?: boolean;
}

/** The Action's inputs, validated. action/action.yml describes each of them. */
interface ActionInputs {
  token: string;
  extendsToken?: string;
  model?: string;
  pipeline?: string;
  pull?: number;
  params: Record<string, ParamValue>;
  dryRun: boolean;
  command: string;
  stateKeys: string[];
  appUrl?: string;
  appLogin: string;
  intent?: string;
  cacheFolder?: string;
}

/** Read from the runner's environment. The addresses have no defaults, so an Enterprise Server job never calls github.com. */
export interface WorkflowRun {
  event: string;
  payload: WebhookPayload & { repository?: { id?: number; default_branch?: string; private?: boolean } };
  repo: { owner: string; repo: string };
  serverUrl: string;
  apiUrl: string;
  actor: string;
  runId: string;
  attempt: number;
}

const HTTPS_OR_LOCALHOST = /^(https:\/\/|http:\/\/(localhost|127\.0\.0\.1)(:\d+)?(\/|$))/;

export function readActionInputs(env: Environment): ActionInputs {
  const optional = (name: string): string | undefined => getInput(name) || undefined;
  const token = optional('github-token');
  if (!token) throw usageError('The input github-token is empty. Leave it out, or give it a token.');
  const pull = optional('pr-number')?.replace(/^#/, '');
  if (pull && !/^[1-9]\d*$/.test(pull)) throw usageError(`The input pr-number must be a number, not "${pull}".`);
  const dryRun = optional('dry-run')?.toLowerCase() ?? 'false';
  if (dryRun !== 'true' && dryRun !== 'false')
    throw usageError(`The input dry-run must be true or false, not "${dryRun}".`);
  const appUrl = optional('app-url')?.replace(/\/+$/, '');
  if (appUrl && !(URL.canParse(appUrl) && HTTPS_OR_LOCALHOST.test(appUrl)))
    throw usageError(`The input app-url must start with https://, not "${appUrl}".`);
  return {
    token,
    extendsToken: optional('extends-token'),
    model: optional('model') ?? (env.SLUICE_MODEL || undefined),
    pipeline: optional('pipeline'),
    pull: pull ? Number(pull) : undefined,
    params: readParamsInput(),
    dryRun: dryRun === 'true',
    command: optional('command')?.replace(/^\/sluice\b\s*/i, '') ?? 'run',
    stateKeys: parseStateKeys(optional('state-key')),
    appUrl,
    appLogin: `${(optional('app-name') ?? 'sluice').replace(/\[bot\]$/, '')}[bot]`,
    intent: optional('intent'),
    cacheFolder: optional('cache-folder') && resolve(getInput('cache-folder')),
  };
}

/** The secrets among the inputs, apart from the job's own token. */
export function secretInputs({ stateKeys, extendsToken }: ActionInputs): string[] {
  return extendsToken ? [...stateKeys, extendsToken] : stateKeys;
}

function readParamsInput(): Record<string, ParamValue> {
  const text = getInput('params');
  if (!text.startsWith('{')) return parseParams(getMultilineInput('params').filter(Boolean));
  try {
    return JSON.parse(text);
  } catch {
    throw usageError('The input params must be a JSON object, or NAME=VALUE on each line.');
  }
}

export function readWorkflowRun(env: Environment): WorkflowRun {
  const requireVariable = (name: string): string => {
    const value = env[name];
    if (!value)
      throw usageError(`${name} is not set. This is the GitHub Action: outside a workflow, use the sluice command.`);
    return value;
  };
  const [owner = '', repo = ''] = requireVariable('GITHUB_REPOSITORY').split('/');
  const payload: WorkflowRun['payload'] = JSON.parse(readFileSync(requireVariable('GITHUB_EVENT_PATH'), 'utf8'));
  return {
    event: requireVariable('GITHUB_EVENT_NAME'),
    payload,
    repo: { owner, repo },
    serverUrl: requireVariable('GITHUB_SERVER_URL').replace(/\/$/, ''),
    apiUrl: requireVariable('GITHUB_API_URL'),
    actor: env.GITHUB_TRIGGERING_ACTOR || payload.sender?.login || requireVariable('GITHUB_ACTOR'),
    runId: env.GITHUB_RUN_ID ?? '',
    attempt: Number(env.GITHUB_RUN_ATTEMPT) || 1,
  };
}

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
    const person = { id, by: actor, ...(await fetchDispatchTime(client, workflow)) };
    if (inputs.pull === undefined) return defaultBranchRequest(inputs, person);
    return { kind: 'command', pull: inputs.pull, person, lines: [inputs.command] };
  }
  const request = await parseWebhook(event, payload);
  // A user who presses "Re-run" on a pull request's job wants a new run, and not the stored result.
  const isRerun = attempt > 1 && request?.kind === 'pull' && request.cause === 'head';
  return isRerun ? { ...request, again: `${id}:${attempt}` } : request;
}

/** The input `intent` acts in another user's name, so it is accepted only if GitHub says that the App dispatched the job. */
function parseForwardedRequest(intent: string, { event, payload }: WorkflowRun, app: string): GitHubRequest {
  const { sender } = payload;
  if (event === 'workflow_dispatch' && sender?.type === 'Bot' && app !== ACTIONS_BOT && sameLogin(sender.login, app))
    return parseIntent(intent);
  const cause = `The input intent is accepted only from the App, ${app}, but ${sender?.login ?? 'someone else'} started this job.`;
  const advice = 'Use the input command instead. If that account is your App, set the input app-name to its name.';
  throw new SluiceError('refused', `${cause} ${advice}`);
}

function defaultBranchRequest(inputs: ActionInputs, sender: Pick<BranchRequest, 'id' | 'by' | 'at'>): BranchRequest {
  const { pipeline, command } = inputs;
  if (!pipeline && command.toLowerCase() === 'run')
    throw usageError('Give the input pr-number, or name a pipeline to run on the default branch.');
  return { kind: 'branch', ...sender, line: command };
}

/** A command applies to what the person saw when they dispatched the workflow, which can be long before the job starts. */
async function fetchDispatchTime(
  { octokit, repo }: RepositoryClient,
  { runId, payload }: WorkflowRun,
): Promise<Pick<Requester, 'at' | 'isTimeUnknown'>> {
  const startedAt = Math.round(performance.timeOrigin);
  try {
    const { data } = await octokit.rest.actions.getWorkflowRun({ ...repo, run_id: Number(runId) });
    return { at: Date.parse(data.created_at) };
  } catch (error) {
    // Anyone may read a public repository's workflow runs. A 404 then means that the server keeps none.
    const serverKeepsNoRuns = httpStatusOf(error) === 404 && payload.repository?.private === false;
    return { at: startedAt, isTimeUnknown: !serverKeepsNoRuns };
  }
}
