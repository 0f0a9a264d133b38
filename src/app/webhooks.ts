import type { Probot } from 'probot';
import { SluiceError } from '../errors.ts';
import { debug, logUnexpectedError } from '../log.ts';
import { jobForDelivery, jobTarget, WEBHOOK_EVENTS, type WebhookDelivery } from './job.ts';
import { isAccountAllowed } from './policy.ts';
import { withTimeout } from './queue/timing.ts';
import type { AppService } from './service.ts';

/** After nine seconds, Probot acknowledges a delivery even if its job has not been stored. */
const STORE_TIMEOUT_MS = 8000;

/** Queues a job for each webhook. Probot checks the signature first, and acknowledges only after the job is durable. */
export function receiveWebhooks(app: Probot, service: AppService): void {
  app.on([...WEBHOOK_EVENTS], async ({ id, name, payload }) => {
    const result = await queueDelivery(service, { id, name, payload } as WebhookDelivery).catch((error: unknown) => {
      service.metrics.deliveries.inc({ result: 'refused' });
      // Probot logs the message of the error that is thrown here, but that error has lost the original stack.
      if (!(error instanceof SluiceError)) logUnexpectedError(error);
      throw Object.assign(new Error(service.redactedMessage(error)), { status: 503 });
    });
    service.metrics.deliveries.inc({ result });
    service.log[result === 'ignored' ? 'debug' : 'info']({ delivery: id, event: name, result }, 'Received a delivery');
  });
  // GitHub sends these two events to every App. What a repository has shared is deleted when it leaves.
  app.on('installation.deleted', ({ payload }) => service.sharedInsights.remove(payload.installation.id));
  app.on('installation_repositories.removed', async ({ payload: { installation, repositories_removed: removed } }) => {
    for (const { id } of removed) if (id !== undefined) await service.sharedInsights.remove(installation.id, id);
  });
}

async function queueDelivery(
  { settings, identity, queue }: AppService,
  delivery: WebhookDelivery,
): Promise<'added' | 'duplicate' | 'ignored'> {
  const job = await jobForDelivery(delivery, { appId: settings.credentials.appId, login: identity.cachedLogin() });
  if (!job) return 'ignored';
  if (!isAccountAllowed(settings.policy, job.work.repository.owner)) {
    debug('decision', 'Ignored a delivery from an account that is not in SLUICE_ALLOWED_ACCOUNTS', jobTarget(job.work));
    return 'ignored';
  }
  const result = await withTimeout(STORE_TIMEOUT_MS, queue.add(job));
  if (!result) throw new SluiceError('timeout', 'The queue did not store the delivery in time. Check its disk.');
  return result;
}
