// The App's own dealings with GitHub: who it is, and the tokens that it takes for repositories.
import { ProbotOctokit } from 'probot';
import { messageOf, SluiceError } from '../errors.ts';
import { httpStatusOf, rateLimitWaitMs, type TokenSource } from '../github/client.ts';
import type { AppCredentials } from './settings.ts';

export type TokenPermissions = Record<string, 'read' | 'write'>;

/** What a run needs. A token never carries more than its job does. */
export const RUN_PERMISSIONS: TokenPermissions = {
  checks: 'write',
  contents: 'write',
  issues: 'write',
  pull_requests: 'write',
  statuses: 'write',
};
export const DISPATCH_PERMISSIONS: TokenPermissions = { actions: 'write' };

export interface Grant {
  installation: number;
  repository: number;
  permissions: TokenPermissions;
}

export interface Token {
  token: string;
  expiresAt: number;
}

export interface AppIdentity {
  /** Signed in as the App itself. */
  octokit: ProbotOctokit;
  fetchLogin(): Promise<string>;
  /** The login, if GitHub has said it yet. */
  cachedLogin(): string | undefined;
  createToken(grant: Grant): Promise<Token>;
  /** Tokens are kept in memory, and shared by the jobs on one repository. */
  tokenSource(grant: Grant): TokenSource;
}

const RENEW_BEFORE_MS = 5 * 60_000;
const REQUEST_TIMEOUT_MS = 30_000;

export function createAppIdentity({ appId, privateKey, apiUrl }: AppCredentials): AppIdentity {
  const quiet = (): void => {};
  // Probot's own client would space all tokens a second apart, and its `auth({ type: 'installation' })` ignores GHE_HOST.
  const octokit = new ProbotOctokit({
    auth: { appId, privateKey },
    baseUrl: apiUrl,
    throttle: { enabled: false, onRateLimit: quiet, onSecondaryRateLimit: quiet },
    retry: { retries: 1 },
    log: { debug: quiet, info: quiet, warn: quiet, error: quiet },
    request: {
      fetch: (url: string, init: RequestInit) =>
        fetch(url, { ...init, signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS) }),
    },
  });
  const kept = new Map<string, Token>();
  let login: string | undefined;

  async function mint({ installation, repository, permissions }: Grant): Promise<Token> {
    const { data } = await octokit.rest.apps
      .createInstallationAccessToken({ installation_id: installation, repository_ids: [repository], permissions })
      .catch(throwAppRequestError(`give a token for installation ${installation}`));
    return { token: data.token, expiresAt: Date.parse(data.expires_at) };
  }

  return {
    octokit,
    createToken: mint,
    cachedLogin: () => login,
    async fetchLogin() {
      login ??= `${(await octokit.rest.apps.getAuthenticated().catch(throwAppRequestError('name the App'))).data?.slug}[bot]`;
      return login;
    },
    tokenSource(grant) {
      const key = JSON.stringify(grant);
      const isFresh = ({ expiresAt }: Token): boolean => expiresAt - Date.now() > RENEW_BEFORE_MS;
      return async ({ renew }) => {
        const known = kept.get(key);
        if (known && !renew && isFresh(known)) return known.token;
        const minted = await mint(grant);
        for (const [other, token] of kept) if (!isFresh(token)) kept.delete(other);
        kept.set(key, minted);
        return minted.token;
      };
    },
  };
}

/** For `catch` on a request that the App makes as itself. */
export function throwAppRequestError(what: string): (cause: unknown) => never {
  return (cause) => {
    const status = httpStatusOf(cause) ?? 500;
    const said = `GitHub did not ${what}: ${messageOf(cause).replace(/\.? - https?:\S+$/, '')}.`;
    if (rateLimitWaitMs(cause) !== undefined)
      throw new SluiceError('rate_limit', `${said} Try again later.`, { cause });
    if (status >= 500) throw new SluiceError('transient_error', `${said} Check that it can be reached.`, { cause });
    const advice =
      status === 422 || status === 403
        ? 'Check that the installation is active, covers the repository, and has accepted the permissions in app.yml.'
        : "Check APP_ID, the private key, GHE_HOST and this machine's clock.";
    throw new SluiceError('refused', `${said} ${advice}`, { cause });
  };
}
