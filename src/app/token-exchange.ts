// Exchanges a workflow's OIDC token for an installation token, so that the Action can act as the App.
import { createRemoteJWKSet, customFetch, errors, type JWTPayload, jwtVerify } from 'jose';
import { messageOf, SluiceError } from '../errors.ts';
import { type TokenExchangeResponse, WORKFLOW_PATHS } from '../github/app-action-protocol.ts';
import { createGitHubClient, type GitHubClient, httpStatusOf } from '../github/client.ts';
import { fetchWithProxy } from '../proxy.ts';
import { RUN_PERMISSIONS, TEAM_PERMISSIONS, throwAppRequestError } from './identity.ts';
import { isAccountAllowed } from './policy.ts';
import type { AppService } from './service.ts';
import type { ExchangeSettings } from './settings.ts';

/** Rejects with an error of the kind `refused` if the workflow may not have a token. */
export type TokenExchange = (oidcToken: string) => Promise<TokenExchangeResponse>;

interface CallingWorkflow {
  repo: { owner: string; repo: string };
  repositoryId: number;
  path: string;
  commit: string;
}

const refusal = (reason: string): SluiceError => new SluiceError('refused', reason);

export function createTokenExchange(service: AppService, { issuer, audience }: ExchangeSettings): TokenExchange {
  const { identity, settings, log } = service;
  const keys = createRemoteJWKSet(new URL(`${issuer}/.well-known/jwks`), { [customFetch]: fetchWithProxy });

  async function verify(token: string): Promise<JWTPayload> {
    try {
      const rules = { issuer, audience, algorithms: ['RS256'], requiredClaims: ['exp'], clockTolerance: 30 };
      return (await jwtVerify(token, keys, rules)).payload;
    } catch (cause) {
      if (!(cause instanceof errors.JOSEError) || cause instanceof errors.JWKSTimeout) throw cause;
      throw refusal(`The OIDC token is not valid: ${messageOf(cause)}. app-url must be ${audience}.`);
    }
  }

  return async (oidcToken) => {
    const workflow = workflowFromClaims(await verify(oidcToken));
    const { repo, repositoryId: repository } = workflow;
    const name = `${repo.owner}/${repo.repo}`;
    if (!isAccountAllowed(settings.policy, repo.owner)) throw refusal(`This App does not serve ${repo.owner}.`);
    const { data } = await identity.octokit.rest.apps.getRepoInstallation(repo).catch((error: unknown) => {
      if (httpStatusOf(error) === 404) throw refusal(`The App is not installed on ${name}.`);
      return throwAppRequestError('find the installation')(error);
    });
    // The repository is named by its id, so that an old OIDC token cannot open another repository that took over the name.
    const grant = { installation: data.id, repository };
    const token = identity.tokenSource({ ...grant, permissions: { contents: 'read' } });
    const client = createGitHubClient({ apiUrl: settings.credentials.apiUrl, token, redactor: service.newRedactor() });
    await assertMatchesDefaultBranch(client, workflow);
    // GitHub refuses to issue a token with a permission that the installation has not granted.
    const permissions = { ...RUN_PERMISSIONS, ...(data.permissions.members && TEAM_PERMISSIONS) };
    const issued = await identity.createToken({ ...grant, permissions });
    log.info({ repository: name, commit: workflow.commit }, 'Gave a workflow a token');
    return { token: issued.token, expires_at: issued.expiresAt, login: await identity.fetchLogin() };
  };
}

function workflowFromClaims(claims: JWTPayload): CallingWorkflow {
  const { repository, repository_id: id, workflow_ref: ref, workflow_sha: commit } = claims;
  const [, owner, repo] = /^([^/]+)\/([^/]+)$/.exec(String(repository)) ?? [];
  if (!owner || !repo || !/^\d+$/.test(String(id)) || !/^[0-9a-f]{40,64}$/.test(String(commit)))
    throw refusal('The OIDC token names no repository or workflow.');
  const path = WORKFLOW_PATHS.find((known) => String(ref).startsWith(`${repository}/${known}@refs/`));
  if (!path) throw refusal(`Only the workflow ${WORKFLOW_PATHS[0]} is given a token.`);
  return { repo: { owner, repo }, repositoryId: Number(id), path, commit: String(commit) };
}

/** Anyone who can push a branch can run a workflow with the right name, so the file's content is compared too. */
async function assertMatchesDefaultBranch(client: GitHubClient, workflow: CallingWorkflow): Promise<void> {
  const { repo, repositoryId, path, commit } = workflow;
  const fetchBlobId = async (ref: string): Promise<string | undefined> => {
    const found = await client.rest.repos.getContent({ ...repo, path, ref }).catch((error: unknown) => {
      if (httpStatusOf(error) !== 404) throw error;
    });
    return found && !Array.isArray(found.data) && found.data.type === 'file' ? found.data.sha : undefined;
  };
  const { data } = await client.rest.repos.get(repo);
  if (data.id !== repositoryId) throw refusal('The OIDC token is for another repository of that name.');
  const [running, trusted] = await Promise.all([fetchBlobId(commit), fetchBlobId(`refs/heads/${data.default_branch}`)]);
  if (!trusted || running !== trusted)
    throw refusal(`This job's ${path} differs from the file on ${data.default_branch}.`);
}
