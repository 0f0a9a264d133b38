import { once } from 'node:events';
import type { ApplicationFunctionOptions, Probot } from 'probot';
import { takeDeliveries } from './intake.ts';
import { keepCaughtUp } from './redelivery.ts';
import { routesOf } from './routes.ts';
import { openService } from './service.ts';
import { readSettings } from './settings.ts';
import { startWorking } from './worker.ts';

/** Probot starts to listen only after it has loaded its apps. */
const UNTIL_LISTENING_MS = 3000;

/** Sluice as a Probot app, for `probot run`. It reads its settings from the environment, and drains on SIGTERM. */
export async function sluice(app: Probot, { addHandler }: ApplicationFunctionOptions): Promise<void> {
  const settings = readSettings(process.env, 'server');
  if (settings.metricsToken) app.log.warn('Only `sluice serve` serves /metrics: Probot would log the token.');
  const service = await openService({ ...settings, metricsToken: undefined }, app.log);
  takeDeliveries(app, service);
  const routes = routesOf(service);
  try {
    addHandler(routes);
  } catch {
    app.log.warn('This Probot has no server, so /healthz and /readyz are not served.');
  }
  const stopCatchingUp = keepCaughtUp(service, { afterMs: UNTIL_LISTENING_MS });
  if (settings.concurrency > 0) await startWorking(service);
  void once(process, 'SIGTERM').then(async () => {
    stopCatchingUp();
    await service.drain();
    process.exit(0);
  });
}
