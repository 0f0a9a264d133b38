// Checks where and how GitHub sends the App's webhooks.

import { createAppIdentity, throwAppRequestError } from '../../../app/identity.ts';
import { readManifestFile } from '../../../app/manifest.ts';
import type { AppSettings } from '../../../app/settings.ts';
import { WEBHOOK_PATH, webhookAddress, whyUnreachable } from '../../../app/webhook-address.ts';
import { type GitHubClient, ignoreHttpStatus } from '../../../github/client.ts';
import { debugError } from '../../../log.ts';
import { type CheckResult, combineProblems, failure, warning } from './diagnosis.ts';

const IN_SETTINGS = "in the App's settings on GitHub";
const SET_ADDRESS = `Set the webhook URL to https://YOUR_HOST${WEBHOOK_PATH} ${IN_SETTINGS}.`;

export async function checkWebhook(settings: AppSettings): Promise<CheckResult> {
  const { octokit } = createAppIdentity(settings.credentials);
  const response = await octokit.rest.apps
    .getWebhookConfigForApp()
    .catch(ignoreHttpStatus(404))
    .catch(throwAppRequestError("show the App's webhook"));
  if (!response) return warning(`GitHub shows no webhook for the App. Check that it is active ${IN_SETTINGS}.`);
  const { url = '', content_type: contentType, insecure_ssl: insecureSsl } = response.data;
  if (!URL.canParse(url)) return failure(`The App has no webhook URL. ${SET_ADDRESS}`);

  const problems = checkAddress(new URL(url), settings);
  if (contentType === 'form')
    problems.push(
      failure('The webhook sends forms, but Sluice needs JSON. Set content_type to json with PATCH /app/hook/config.'),
    );
  if (Number(insecureSsl) === 1) problems.push(warning(`SSL verification is off. Turn it on ${IN_SETTINGS}.`));
  problems.push(...(await checkLatestDelivery(octokit)));
  return combineProblems(problems, `GitHub sends events to ${url}`);
}

function checkAddress(url: URL, { github, exchange }: AppSettings): CheckResult[] {
  const unreachable = whyUnreachable(url, github);
  if (unreachable) return [failure(`${unreachable} ${SET_ADDRESS}`)];
  const address = url.origin + url.pathname;
  const expected = webhookAddress(new URL(exchange?.audience ?? address));
  if (address !== expected) {
    const mismatch = `GitHub sends events to ${address}, but Sluice receives them at ${expected}.`;
    const message = `${mismatch} Unless a proxy forwards them there, correct the webhook URL ${IN_SETTINGS}.`;
    return [address.endsWith(WEBHOOK_PATH) ? warning(message) : failure(message)];
  }
  return url.protocol === 'http:' ? [warning(`${address} is not encrypted. Use https:// ${IN_SETTINGS}.`)] : [];
}

/** Other events are left out, because GitHub sends `ping` and `installation` before the server has ever been started. */
async function checkLatestDelivery(octokit: GitHubClient): Promise<CheckResult[]> {
  const deliveries = await octokit.rest.apps
    .listWebhookDeliveries({ per_page: 30 })
    .catch((error: unknown) => debugError('listing the webhook deliveries', error));
  const events = readManifestFile().default_events;
  const latest = deliveries?.data.find(({ event }) => events.includes(event));
  if (!latest || (latest.status_code >= 200 && latest.status_code < 300)) return [];
  const advice = [400, 401].includes(latest.status_code)
    ? `Check that WEBHOOK_SECRET equals the webhook secret ${IN_SETTINGS}.`
    : 'Check that `sluice serve` is running, and that the webhook URL leads to it.';
  return [warning(`The latest delivery, at ${latest.delivered_at}, failed (${latest.status}). ${advice}`)];
}
