// GitHub does not repeat a failed delivery by itself, so the server lists its deliveries and asks for the failed ones.
import { setTimeout as sleep } from 'node:timers/promises';
import { httpStatusOf } from '../github/client.ts';
import { throwAppRequestError } from './identity.ts';
import { WEBHOOK_EVENTS } from './job.ts';
import type { AppService } from './service.ts';

const INTERVAL_MS = 5 * 60_000;
/** GitHub lists a delivery with some delay, so each check overlaps the previous check. */
const OVERLAP_MS = 10 * 60_000;
const MAX_PAGES = 200;
const MAX_TRIES = 6;
/** These statuses concern a single delivery, so the loop continues with the next delivery. */
const SINGLE_DELIVERY_ERRORS = [400, 404, 422];

/** Runs until the service drains. The first check covers all deliveries, and later checks cover the new ones. */
export async function runRedeliveryLoop(service: AppService, { afterMs }: { afterMs: number }): Promise<void> {
  const { identity, queue, draining, logError } = service;
  let since = 0;
  await sleep(afterMs, undefined, { ref: false });
  while (!draining.aborted) {
    const startedAt = Date.now();
    try {
      await identity.fetchLogin();
      await queue.checkReady();
      await redeliverFailed(service, since);
      since = startedAt - OVERLAP_MS;
    } catch (error) {
      if (!draining.aborted)
        logError('warn', error, 'Could not ask GitHub for failed deliveries. Sluice will try again.');
    }
    await sleep(INTERVAL_MS, undefined, { ref: false });
  }
}

async function redeliverFailed({ identity, log, redactedMessage }: AppService, since: number): Promise<void> {
  const handledEvents: readonly string[] = WEBHOOK_EVENTS;
  const deliveries = new Map<string, { id: number | bigint; tries: number; succeeded: boolean }>();
  let pages = 0;
  await identity.octokit
    .paginate('GET /app/hook/deliveries', { per_page: 100 }, ({ data }, done) => {
      for (const { id, guid, event, action, status_code: status } of data) {
        if (!handledEvents.includes(event) && !handledEvents.includes(`${event}.${action}`)) continue;
        const { tries = 0, succeeded = false } = deliveries.get(guid) ?? {};
        deliveries.set(guid, { id, tries: tries + 1, succeeded: succeeded || (status >= 200 && status < 300) });
      }
      if (data.some(({ delivered_at: at }) => Date.parse(at) < since)) done();
      else if (++pages === MAX_PAGES) {
        log.warn(`Only the newest ${MAX_PAGES * 100} deliveries were checked for failures.`);
        done();
      }
      return [];
    })
    .catch(throwAppRequestError('list its deliveries'));

  // GitHub lists the newest delivery first.
  for (const [delivery, { id, tries, succeeded }] of [...deliveries].reverse()) {
    if (succeeded || tries >= MAX_TRIES) continue;
    try {
      await identity.octokit.request(`POST /app/hook/deliveries/${id}/attempts`);
      log.info({ delivery }, 'Asked GitHub to repeat a failed delivery');
    } catch (error) {
      if (!SINGLE_DELIVERY_ERRORS.includes(httpStatusOf(error) ?? 0))
        throwAppRequestError(`redeliver ${delivery}`)(error);
      log.warn({ delivery }, `GitHub will not send this delivery again: ${redactedMessage(error)}`);
    }
  }
}
