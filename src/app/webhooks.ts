import type { Probot } from 'probot';
import { SluiceError } from '../errors.ts';
import { jobForDelivery, WEBHOOK_EVENTS, type WebhookDelivery } from './job.ts';
import { isAccountAllowed } from './policy.ts';
import type { AppService } from './service.ts';

/** After nine seconds Probot acknowledges a delivery by itself, stored or not. */
const STORE_WITHIN_MS = 8000;

/** Probot checks each signature first, and answers when the handler has returned: here, once the job is durable. */
export function receiveWebhooks(app: Probot, service: AppService): void {
  app.on([...WEBHOOK_EVENTS], async ({ id, name, payload }) => {
    const result = await store(service, { id, name, payload } as WebhookDelivery).catch((error: unknown) => {
      service.metrics.deliveries.inc({ result: 'refused' });
      throw Object.assign(new Error(service.redactedMessage(error)), { status: 503 });
    });
    service.metrics.deliveries.inc({ result });
    service.log[result === 'ignored' ? 'debug' : 'info']({ delivery: id, event: name, result }, 'Took a delivery');
  });
}

async function store(
  { settings, identity, queue }: AppService,
  delivery: WebhookDelivery,
): Promise<'added' | 'duplicate' | 'ignored'> {
  const job = await jobForDelivery(delivery, { appId: settings.credentials.appId, login: identity.cachedLogin() });
  if (!job || !isAccountAllowed(settings.policy, job.work.repository.owner)) return 'ignored';
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<never>((_resolve, reject) => {
    timer = setTimeout(
      () => reject(new SluiceError('timeout', 'The queue did not store the delivery in time. Check its disk.')),
      STORE_WITHIN_MS,
    );
  });
  return Promise.race([queue.add(job), late]).finally(() => clearTimeout(timer));
}
