import type { Probot } from 'probot';
import { SluiceError } from '../errors.ts';
import { serves } from './policy.ts';
import type { Service } from './service.ts';
import { type Delivery, jobFor, SUBSCRIPTIONS } from './work.ts';

/** After nine seconds Probot acknowledges a delivery by itself, stored or not. */
const STORE_WITHIN_MS = 8000;

/** Probot checks each signature first, and answers when the handler has returned: here, once the job is durable. */
export function takeDeliveries(app: Probot, service: Service): void {
  app.on([...SUBSCRIPTIONS], async ({ id, name, payload }) => {
    const result = await store(service, { id, name, payload } as Delivery).catch((error: unknown) => {
      service.metrics.deliveries.inc({ result: 'refused' });
      throw Object.assign(new Error(service.describe(error)), { status: 503 });
    });
    service.metrics.deliveries.inc({ result });
    service.log[result === 'ignored' ? 'debug' : 'info']({ delivery: id, event: name, result }, 'Took a delivery');
  });
}

async function store(
  { settings, identity, queue }: Service,
  delivery: Delivery,
): Promise<'added' | 'duplicate' | 'ignored'> {
  const job = await jobFor(delivery, { appId: settings.credentials.appId, login: identity.cachedLogin() });
  if (!job || !serves(settings.policy, job.work.repository.owner)) return 'ignored';
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<never>((_resolve, reject) => {
    timer = setTimeout(
      () => reject(new SluiceError('timeout', 'The queue did not store the delivery in time. Check its disk.')),
      STORE_WITHIN_MS,
    );
  });
  return Promise.race([queue.add(job), late]).finally(() => clearTimeout(timer));
}
