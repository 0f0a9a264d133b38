// Issues OIDC tokens for Actions jobs, at the same path as GitHub Enterprise Server does.
import { createPrivateKey, createPublicKey, randomBytes } from 'node:crypto';
import { SignJWT } from 'jose';

const PATH = '/_services/token';

export function createOidc(github) {
  const jobs = new Map();
  const key = () => createPrivateKey(github.app.privateKey);
  const json = (status, body) => ({
    status,
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify(body),
  });

  /** Signs a token for a job of sluice.yml on the default branch. `claims` override the default claims. */
  function token(repo, claims, signer = key()) {
    const now = Math.floor(Date.now() / 1000);
    return new SignJWT({
      iss: github.url + PATH,
      iat: now,
      exp: now + 300,
      repository: repo.fullName,
      repository_id: String(repo.id),
      workflow_ref: `${repo.fullName}/.github/workflows/sluice.yml@refs/heads/${repo.defaultBranch}`,
      workflow_sha: repo.head(),
      ...claims,
    })
      .setProtectedHeader({ alg: 'RS256', kid: 'local' })
      .sign(signer);
  }

  return {
    token,
    /** Returns the environment variables that the runner gives to a job with `id-token: write`. */
    env(repo, claims = {}) {
      const bearer = randomBytes(16).toString('hex');
      jobs.set(`Bearer ${bearer}`, { repo, claims });
      return {
        ACTIONS_ID_TOKEN_REQUEST_URL: `${github.url}${PATH}/request?api-version=2.0`,
        ACTIONS_ID_TOKEN_REQUEST_TOKEN: bearer,
      };
    },
    serves: (url) => url.pathname.startsWith(`${PATH}/`),
    async serve({ url, headers }) {
      if (url.pathname === `${PATH}/.well-known/jwks`)
        return json(200, {
          keys: [{ ...createPublicKey(key()).export({ format: 'jwk' }), kid: 'local', alg: 'RS256' }],
        });
      const job = jobs.get(headers.authorization);
      if (!job) return json(401, { message: 'Bad credentials' });
      return json(200, { value: await token(job.repo, { aud: url.searchParams.get('audience'), ...job.claims }) });
    },
  };
}
