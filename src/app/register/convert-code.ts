import { randomBytes } from 'node:crypto';
import { messageOf, SluiceError } from '../../errors.ts';
import { createOctokit, httpStatusOf, rateLimitWaitMs } from '../../github/client.ts';
import type { GitHubHost } from '../github-host.ts';

export interface RegisteredApp {
  id: number;
  name: string;
  installUrl: string;
  privateKey: string;
  webhookSecret: string;
  /** True if GitHub generated no webhook secret, so the operator must enter `webhookSecret` in the App's settings. */
  needsWebhookSecret: boolean;
}

const REQUEST_TIMEOUT_MS = 30_000;

/** Exchanges the code in GitHub's redirect for the new App's credentials. A code works once, and for one hour. */
export async function convertManifestCode(github: GitHubHost, code: string): Promise<RegisteredApp> {
  const octokit = createOctokit({ baseUrl: github.apiUrl, retry: { retries: 1 } }, REQUEST_TIMEOUT_MS);
  const { data } = await octokit.rest.apps.createFromManifest({ code }).catch((cause: unknown) => {
    const problem = `GitHub did not return the App's credentials: ${messageOf(cause).replace(/\.? - https?:\S+$/, '')}.`;
    if ((httpStatusOf(cause) ?? 500) >= 500 || rateLimitWaitMs(cause) !== undefined)
      throw new SluiceError('transient_error', `${problem} Reload the page in your browser to try again.`, { cause });
    const advice = 'If GitHub created the App, delete it in your developer settings. Then run `sluice register` again.';
    throw new SluiceError('refused', `${problem} The code may have expired. ${advice}`, { cause });
  });
  if (!data.id || !data.pem)
    throw new SluiceError('refused', `${github.apiUrl} returned no App ID or private key. Check GHE_HOST.`);
  return {
    id: data.id,
    name: data.name ?? String(data.id),
    installUrl: `${data.html_url ?? `${github.webUrl}/apps/${data.slug}`}/installations/new`,
    privateKey: data.pem,
    webhookSecret: data.webhook_secret || randomBytes(32).toString('hex'),
    needsWebhookSecret: !data.webhook_secret,
  };
}
