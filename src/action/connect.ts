import * as core from '@actions/core';
import { messageOf, SluiceError, usageError } from '../errors.ts';
import { TOKEN_EXCHANGE_PATH, type TokenExchangeResponse } from '../github/app-action-protocol.ts';
import { createGitHubClient, type TokenSource } from '../github/client.ts';
import {
  ACTIONS_BOT,
  authenticatedRemote,
  fetchTokenLogin,
  type RepositoryClient,
} from '../github/repository-client.ts';
import { fetchWithProxy } from '../proxy.ts';
import type { ActionJob } from './inputs.ts';
import { sanitizeForLog } from './outputs.ts';

const TIMEOUT_MS = 30_000;
const RENEW_BEFORE_EXPIRY_MS = 5 * 60_000;

/**
 * Connects as the App if the input `app-url` is set. If the App gives no token, the job continues with its own token,
 * because a required status must still be posted.
 */
export async function connectAction(job: ActionJob): Promise<RepositoryClient> {
  const { env, inputs, workflow, redactor, signal } = job;
  const { repo, apiUrl, serverUrl } = workflow;
  const { appUrl } = inputs;
  const warn = (error: unknown): void =>
    core.warning(sanitizeForLog(redactor, `${messageOf(error)} This job continues with its own token.`));
  let appToken = appUrl ? await fetchAppToken(appUrl, job).catch(warn) : undefined;
  const token: TokenSource = async ({ renew }) => {
    if (!appUrl || !appToken) return inputs.token;
    if (renew || Date.parse(appToken.expires_at) - Date.now() < RENEW_BEFORE_EXPIRY_MS)
      appToken = await fetchAppToken(appUrl, job);
    return appToken.token;
  };
  const octokit = createGitHubClient({ apiUrl, token, redactor, signal });
  const webUrl = `${serverUrl}/${repo.owner}/${repo.repo}`;
  return {
    octokit,
    repo,
    repositoryId: workflow.payload.repository?.id ?? (Number(env.GITHUB_REPOSITORY_ID) || undefined),
    remote: authenticatedRemote(`${webUrl}.git`, token),
    webUrl,
    login: appToken?.login ?? (await fetchTokenLogin(octokit)),
    committer: appToken
      ? { name: appToken.login, email: `${appToken.login}@users.noreply.github.com` }
      : { name: ACTIONS_BOT, email: `41898282+${ACTIONS_BOT}@users.noreply.github.com` },
    isApp: appToken !== undefined,
  };
}

/** Gets an OIDC token from GitHub, and exchanges it with the App for an installation token. */
async function fetchAppToken(appUrl: string, { env, redactor }: ActionJob): Promise<TokenExchangeResponse> {
  const { ACTIONS_ID_TOKEN_REQUEST_URL: requestUrl, ACTIONS_ID_TOKEN_REQUEST_TOKEN: requestToken } = env;
  if (!requestUrl || !requestToken)
    throw usageError("app-url needs the permission id-token: write, which a fork's job never has.");
  // `core.getIDToken` is not used, because it writes the token to standard output in an `::add-mask::` command.
  const url = new URL(requestUrl);
  url.searchParams.set('audience', appUrl);
  const { value: oidcToken } = await fetchJson<{ value: string }>('GitHub gave no OIDC token', url, {
    headers: { authorization: `Bearer ${requestToken}` },
  });
  redactor.add(oidcToken);
  const failure = `The App at ${appUrl} gave no token`;
  const response = await fetchJson<TokenExchangeResponse>(failure, appUrl + TOKEN_EXCHANGE_PATH, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ token: oidcToken }),
  });
  if (!response.token || !response.login) throw usageError(`${appUrl} is not a Sluice App. Check app-url.`);
  redactor.add(response.token);
  return response;
}

/** If the request fails, the error's message starts with `failure`. */
async function fetchJson<Body>(failure: string, url: URL | string, init: RequestInit): Promise<Body> {
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  const response = await fetchWithProxy(url, { ...init, redirect: 'error', signal }).catch((cause: Error) => {
    throw new SluiceError('transient_error', `${failure}: ${messageOf(cause.cause ?? cause)}.`, { cause });
  });
  const body = (await response.json().catch(() => undefined)) as (Body & { error?: string }) | undefined;
  if (response.ok && body) return body;
  const kind = response.status >= 500 ? 'transient_error' : 'refused';
  throw new SluiceError(kind, `${failure}. ${body?.error ?? `It answered ${response.status}.`}`);
}
