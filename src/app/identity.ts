// Authenticates as the GitHub App itself, and gets installation tokens for repositories.

import { createAppAuth, type InstallationAccessTokenAuthentication } from '@octokit/auth-app';
import { messageOf, SluiceError } from '../errors.ts';
import { createOctokit, type GitHubClient, httpStatusOf, rateLimitWaitMs, type TokenSource } from '../github/client.ts';
import type { AppCredentials } from './settings.ts';

export type TokenPermissions = Record<string, 'read' | 'write'>;

/** The permissions that a run needs. Each token gets only the permissions that its job needs. */
export const RUN_PERMISSIONS: TokenPermissions = {
  checks: 'write',
  contents: 'write',
  issues: 'write',
  pull_requests: 'write',
  statuses: 'write',
};
/** The permission that is needed to start the repository's workflow. */
export const DISPATCH_PERMISSIONS: TokenPermissions = { actions: 'write' };

/** The permission that is needed to read the teams that a gate names as approvers. */
export const TEAM_PERMISSIONS: TokenPermissions = { members: 'read' };

/** The permission that is needed to read the failed jobs of a workflow. */
export const JOB_LOG_PERMISSIONS: TokenPermissions = { actions: 'read' };

/** Limits an installation token to one repository and to the given permissions. */
interface TokenScope {
  installation: number;
  /** The repository's id, or its name without the owner. */
  repository: number | string;
  permissions: TokenPermissions;
}

/** The App's own account on GitHub. */
export interface AppIdentity {
  /** Authenticated as the App, and not as one of its installations. */
  octokit: GitHubClient;
  fetchLogin(): Promise<string>;
  /** Undefined until `fetchLogin` has succeeded. */
  cachedLogin(): string | undefined;
  /** Creates a token for a workflow. It bypasses the cache, so a workflow never shares a token with the App's jobs. */
  createToken(scope: TokenScope & { repository: number }): Promise<{ token: string; expiresAt: string }>;
  /** Tokens for the App's own jobs. `@octokit/auth-app` caches them in memory, one for each scope. */
  tokenSource(scope: TokenScope): TokenSource;
  /** A token for all repositories of an installation. It can list them, but cannot read their contents. */
  metadataTokenSource(installation: number): TokenSource;
}

const REQUEST_TIMEOUT_MS = 30_000;

export function createAppIdentity({ appId, privateKey, apiUrl }: AppCredentials): AppIdentity {
  // Probot's client is not used, because it waits a second between writes and its token requests ignore GHE_HOST.
  const octokit = createOctokit(
    { baseUrl: apiUrl, authStrategy: createAppAuth, auth: { appId, privateKey }, retry: { retries: 1 } },
    REQUEST_TIMEOUT_MS,
  );
  let login: string | undefined;

  function cachedTokens(installation: number, limits: object): TokenSource {
    return async ({ renew }) => {
      const authentication = await octokit
        .auth({ type: 'installation', installationId: installation, ...limits, refresh: renew })
        .catch(throwAppRequestError(`give a token for installation ${installation}`));
      return (authentication as InstallationAccessTokenAuthentication).token;
    };
  }

  return {
    octokit,
    cachedLogin: () => login,
    async fetchLogin() {
      if (login) return login;
      const { data } = await octokit.rest.apps.getAuthenticated().catch(throwAppRequestError('name the App'));
      login = `${data?.slug}[bot]`;
      return login;
    },
    async createToken({ installation, repository, permissions }) {
      const { data } = await octokit.rest.apps
        .createInstallationAccessToken({ installation_id: installation, repository_ids: [repository], permissions })
        .catch(throwAppRequestError(`give a token for installation ${installation}`));
      return { token: data.token, expiresAt: new Date(data.expires_at).toISOString() };
    },
    tokenSource({ installation, repository, permissions }) {
      const only = typeof repository === 'number' ? { repositoryIds: [repository] } : { repositoryNames: [repository] };
      return cachedTokens(installation, { ...only, permissions });
    },
    metadataTokenSource: (installation) => cachedTokens(installation, { permissions: { metadata: 'read' } }),
  };
}

/** Returns a `catch` handler for a request that the App sends as itself. `action` completes "GitHub did not ...". */
export function throwAppRequestError(action: string): (cause: unknown) => never {
  return (cause) => {
    const status = httpStatusOf(cause) ?? 500;
    const message = `GitHub did not ${action}: ${messageOf(cause).replace(/\.? - https?:\S+$/, '')}.`;
    if (rateLimitWaitMs(cause) !== undefined)
      throw new SluiceError('rate_limit', `${message} Try again later.`, { cause });
    if (status >= 500) throw new SluiceError('transient_error', `${message} Check that it can be reached.`, { cause });
    const advice =
      status === 422 || status === 403
        ? 'Check that the installation is active, covers the repository, and has accepted the permissions in app.yml.'
        : "Check APP_ID, the private key, GHE_HOST and this machine's clock.";
    throw new SluiceError('refused', `${message} ${advice}`, { cause });
  };
}
