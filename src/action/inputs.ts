import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { getInput } from '@actions/core';
import { usageError } from '../errors.ts';
import type { WebhookPayload } from '../github/webhooks/events.ts';
import type { ParamValue } from '../pipeline/config/configuration.ts';
import { parseParams } from '../runs/commands/parse.ts';
import { parseStateKeys } from '../store/envelope.ts';
import type { Environment } from '../workspace/git.ts';

export interface Inputs {
  token: string;
  model?: string;
  pipeline?: string;
  pull?: number;
  params: Record<string, ParamValue>;
  dryRun: boolean;
  command?: string;
  stateKeys: string[];
  appUrl?: string;
  appLogin: string;
  intent?: string;
  cacheFolder?: string;
}

/** What the runner says about the job. Every address comes from here: none has a default. */
export interface Runner {
  event: string;
  payload: WebhookPayload & { repository?: { default_branch?: string; private?: boolean } };
  repo: { owner: string; repo: string };
  serverUrl: string;
  apiUrl: string;
  actor: string;
  runId: string;
  attempt: number;
}

export function readInputs(env: Environment): Inputs {
  const optional = (name: string): string | undefined => getInput(name) || undefined;
  const token = optional('github-token');
  if (!token) throw usageError('The input github-token is empty. Leave it out, or give it a token.');
  const pull = optional('pr-number')?.replace(/^#/, '');
  if (pull && !/^[1-9]\d*$/.test(pull)) throw usageError(`The input pr-number must be a number, not "${pull}".`);
  const dryRun = optional('dry-run')?.toLowerCase() ?? 'false';
  if (dryRun !== 'true' && dryRun !== 'false')
    throw usageError(`The input dry-run must be true or false, not "${dryRun}".`);
  const appUrl = optional('app-url')?.replace(/\/+$/, '');
  if (appUrl && !(URL.canParse(appUrl) && /^(https:\/\/|http:\/\/(localhost|127\.0\.0\.1)(:\d+)?(\/|$))/.test(appUrl)))
    throw usageError(`The input app-url must start with https://, not "${appUrl}".`);
  return {
    token,
    model: optional('model') ?? (env.SLUICE_MODEL || undefined),
    pipeline: optional('pipeline'),
    pull: pull ? Number(pull) : undefined,
    params: readParams(getInput('params')),
    dryRun: dryRun === 'true',
    command: optional('command')?.replace(/^\/sluice\b\s*/i, ''),
    stateKeys: parseStateKeys(optional('state-key')),
    appUrl,
    appLogin: `${(optional('app-name') ?? 'sluice').replace(/\[bot\]$/, '')}[bot]`,
    intent: optional('intent'),
    cacheFolder: optional('cache-folder') && resolve(getInput('cache-folder')),
  };
}

function readParams(text: string): Record<string, ParamValue> {
  if (!text.startsWith('{'))
    return parseParams(
      text
        .split(/\r?\n/)
        .map((line) => line.trim())
        .filter(Boolean),
    );
  try {
    return JSON.parse(text);
  } catch {
    throw usageError('The input params must be a JSON object, or NAME=VALUE on each line.');
  }
}

export function readRunner(env: Environment): Runner {
  const need = (name: string): string => {
    const value = env[name];
    if (!value)
      throw usageError(`${name} is not set. This is the GitHub Action: outside a workflow, use the sluice command.`);
    return value;
  };
  const [owner = '', repo = ''] = need('GITHUB_REPOSITORY').split('/');
  const payload: Runner['payload'] = JSON.parse(readFileSync(need('GITHUB_EVENT_PATH'), 'utf8'));
  return {
    event: need('GITHUB_EVENT_NAME'),
    payload,
    repo: { owner, repo },
    serverUrl: need('GITHUB_SERVER_URL').replace(/\/$/, ''),
    apiUrl: need('GITHUB_API_URL'),
    actor: env.GITHUB_TRIGGERING_ACTOR || payload.sender?.login || need('GITHUB_ACTOR'),
    runId: env.GITHUB_RUN_ID ?? '',
    attempt: Number(env.GITHUB_RUN_ATTEMPT) || 1,
  };
}
