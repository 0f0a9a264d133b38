import * as core from '@actions/core';
import { messageOf, SluiceError } from '../errors.ts';
import { TOKEN_EXCHANGE_PATH, type TokenExchangeResponse } from '../github/app-action-protocol.ts';
import { createGitHubClient, type TokenSource } from '../github/client.ts';
import {
  ACTIONS_BOT,
  authenticatedRemote,
  fetchTokenLogin,
  type RepositoryClient,
} from '../github/repository-client.ts';
import type { Redactor } from '../text/redact.ts';
import type { Environment } from '../workspace/git.ts';
import type { Inputs, Runner } from './inputs.ts';
import { inert } from './outputs.ts';

interface Setting {
  env: Environment;
  inputs: Inputs;
  runner: Runner;
  redactor: Redactor;
}

const TIMEOUT_MS = 30_000;
const RENEW_BEFORE_MS = 5 * 60_000;

/** As the App where `app-url` gives a token, and otherwise with the job's own: a required status must still arrive. */
export async function connect(setting: Setting): Promise<RepositoryClient> {
  const { inputs, runner, redactor } = setting;
  const app = inputs.appUrl
    ? await signInAsApp(inputs.appUrl, setting).catch((error: unknown) => {
        core.warning(inert(redactor.redact(`${messageOf(error)} This job goes on with its own token.`)));
      })
    : undefined;
  const token = app?.token ?? (async (): Promise<string> => inputs.token);
  const client = createGitHubClient({ apiUrl: runner.apiUrl, token, redactor });
  const webUrl = `${runner.serverUrl}/${runner.repo.owner}/${runner.repo.repo}`;
  return {
    octokit: client,
    repo: runner.repo,
    remote: authenticatedRemote(`${webUrl}.git`, token),
    webUrl,
    login: app?.login ?? (await fetchTokenLogin(client)),
    committer: app
      ? { name: app.login, email: `${app.login}@users.noreply.github.com` }
      : { name: ACTIONS_BOT, email: `41898282+${ACTIONS_BOT}@users.noreply.github.com` },
    isApp: app !== undefined,
  };
}

async function signInAsApp(appUrl: string, setting: Setting): Promise<{ login: string; token: TokenSource }> {
  let current = await trade(appUrl, setting);
  return {
    login: current.login,
    async token({ renew }) {
      if (renew || Date.parse(current.expires_at) - Date.now() < RENEW_BEFORE_MS)
        current = await trade(appUrl, setting);
      return current.token;
    },
  };
}

async function trade(appUrl: string, { env, redactor }: Setting): Promise<TokenExchangeResponse> {
  const { ACTIONS_ID_TOKEN_REQUEST_URL: address, ACTIONS_ID_TOKEN_REQUEST_TOKEN: bearer } = env;
  if (!address || !bearer)
    throw new SluiceError('usage', "app-url needs the permission id-token: write, which a fork's job never has.");
  const source = new URL(address);
  source.searchParams.set('audience', appUrl);
  const { value } = await ask<{ value: string }>('GitHub gave no OIDC token', source, {
    headers: { authorization: `Bearer ${bearer}` },
  });
  redactor.add(value);
  const exchanged = await ask<TokenExchangeResponse>(
    `The App at ${appUrl} gave no token`,
    appUrl + TOKEN_EXCHANGE_PATH,
    {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ token: value }),
    },
  );
  if (!exchanged.token || !exchanged.login)
    throw new SluiceError('usage', `${appUrl} is no Sluice App. Check app-url.`);
  redactor.add(exchanged.token);
  return exchanged;
}

async function ask<Answer>(failure: string, url: URL | string, init: RequestInit): Promise<Answer> {
  const response = await fetch(url, { ...init, redirect: 'error', signal: AbortSignal.timeout(TIMEOUT_MS) }).catch(
    (cause: Error) => {
      throw new SluiceError('transient_error', `${failure}: ${messageOf(cause.cause ?? cause)}.`, { cause });
    },
  );
  const body = (await response.json().catch(() => undefined)) as (Answer & { error?: string }) | undefined;
  if (response.ok && body) return body;
  const kind = response.status >= 500 ? 'transient_error' : 'refused';
  throw new SluiceError(kind, `${failure}. ${body?.error ?? `It answered ${response.status}.`}`);
}
