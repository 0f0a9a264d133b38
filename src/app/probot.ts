import type { ApplicationFunctionOptions, Probot } from 'probot';
import { runRedeliveryLoop } from './redelivery.ts';
import { createRoutes } from './routes.ts';
import { openAppService } from './service.ts';
import { readAppSettings } from './settings.ts';
import { receiveWebhooks } from './webhooks.ts';
import { startWorker } from './worker.ts';

/** Probot starts to listen only after it has loaded its apps. A redelivery that arrived before then would fail again. */
const REDELIVERY_DELAY_MS = 3000;

/** Sluice as a Probot app, for `probot run`. It reads its settings from the environment, and drains on SIGTERM. */
export async function sluice(app: Probot, { addHandler }: ApplicationFunctionOptions): Promise<void> {
  const settings = readAppSettings(process.env, 'server');
  if (settings.metricsToken) app.log.warn('Only `sluice serve` serves /metrics: Probot would log the token.');
  const service = await openAppService({ ...settings, metricsToken: undefined }, app.log);
  receiveWebhooks(app, service);
  const routes = createRoutes(service);
  try {
    addHandler(routes);
  } catch {
    app.log.warn('This Probot has no server, so /healthz and /readyz are not served.');
  }
  void runRedeliveryLoop(service, { afterMs: REDELIVERY_DELAY_MS });
  if (settings.concurrency > 0) await startWorker(service);
  process.once('SIGTERM', async () => {
    await service.drain();
    process.exit(0);
  });
}
