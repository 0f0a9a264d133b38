import { createHmac, randomUUID } from 'node:crypto';
import { timestamp } from './time.ts';

const RESPONSE_TIMEOUT_MS = 10_000;

/**
 * Signs and posts `event` once, and resolves with the delivery's record. The option `id` is the `X-GitHub-Delivery`
 * value, which is recorded as `guid`. The recorded `status` is 0 if the receiver is down or responds too late.
 */
export async function deliver(github, url, event, options = {}) {
  const { secret = github.app.webhookSecret, id: guid = randomUUID(), redelivery = false } = options;
  const body = JSON.stringify(event.payload);
  const headers = {
    'content-type': 'application/json',
    'user-agent': 'GitHub-Hookshot/local',
    'x-github-delivery': guid,
    'x-github-event': event.name,
    'x-github-hook-installation-target-id': String(github.app.id),
    'x-github-hook-installation-target-type': 'integration',
    'x-hub-signature-256': `sha256=${createHmac('sha256', secret).update(body).digest('hex')}`,
  };
  const delivery = { id: github.nextId(), guid, url, event, redelivery, delivered_at: timestamp(), status: 0 };
  try {
    const response = await fetch(url, {
      method: 'POST',
      headers,
      body,
      signal: AbortSignal.timeout(RESPONSE_TIMEOUT_MS),
    });
    Object.assign(delivery, { status: response.status, response: await response.text() });
  } catch (error) {
    delivery.error = error.cause?.message ?? error.message;
  }
  github.deliveries.push(delivery);
  return delivery;
}
