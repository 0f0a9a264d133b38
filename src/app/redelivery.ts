// GitHub never sends a failed delivery again unless it is asked to.
import { httpStatusOf } from '../github/client.ts';
import { throwAppRequestError } from './identity.ts';
import { WEBHOOK_EVENTS } from './job.ts';
import type { AppService } from './service.ts';

const EVERY_MS = 5 * 60_000;
/** Deliveries are listed a little after they were made. */
const OVERLAP_MS = 10 * 60_000;
const MAX_PAGES = 200;
const MAX_TRIES = 6;
/** A refusal with one of these must not keep the later deliveries from being asked for. */
const ABOUT_ONE_DELIVERY = [400, 404, 422];

/** Asks now for all that failed, and from then on for what was refused meanwhile. Returns a function that stops it. */
export function startRedeliveryLoop(service: AppService, { afterMs }: { afterMs: number }): () => void {
  let since = 0;
  let stopped = false;
  let timer = setTimeout(pass, afterMs).unref();

  async function pass(): Promise<void> {
    const began = Date.now();
    try {
      await service.identity.fetchLogin();
      await service.queue.checkReady();
      await redeliverFailed(service, since);
      since = began - OVERLAP_MS;
    } catch (error) {
      if (!stopped) service.log.warn(`Failed deliveries will be asked for later. ${service.redactedMessage(error)}`);
    }
    if (!stopped) timer = setTimeout(pass, EVERY_MS).unref();
  }

  return () => {
    stopped = true;
    clearTimeout(timer);
  };
}

async function redeliverFailed(
  { identity: { octokit }, log, redactedMessage: describe }: AppService,
  since: number,
): Promise<void> {
  const listened: readonly string[] = WEBHOOK_EVENTS;
  const deliveries = new Map<string, { id: number | bigint; tries: number; arrived: boolean }>();
  let pages = 0;
  await octokit
    .paginate('GET /app/hook/deliveries', { per_page: 100 }, ({ data }, done) => {
      for (const { id, guid, event, action, status_code: status } of data) {
        if (!listened.includes(event) && !listened.includes(`${event}.${action}`)) continue;
        const { tries = 0, arrived = false } = deliveries.get(guid) ?? {};
        deliveries.set(guid, { id, tries: tries + 1, arrived: arrived || (status >= 200 && status < 300) });
      }
      if (data.some(({ delivered_at: at }) => Date.parse(at) < since)) done();
      else if (++pages === MAX_PAGES) {
        log.warn(`Only the newest ${MAX_PAGES * 100} deliveries were looked through for failures.`);
        done();
      }
      return [];
    })
    .catch(throwAppRequestError('list its deliveries'));

  // GitHub lists the newest first.
  for (const [delivery, { id, tries, arrived }] of [...deliveries].reverse()) {
    if (arrived || tries >= MAX_TRIES) continue;
    try {
      await octokit.request(`POST /app/hook/deliveries/${id}/attempts`);
      log.info({ delivery }, 'Asked for a failed delivery again');
    } catch (error) {
      if (!ABOUT_ONE_DELIVERY.includes(httpStatusOf(error) ?? 0)) throwAppRequestError(`redeliver ${delivery}`)(error);
      log.warn({ delivery }, `GitHub will not send this delivery again: ${describe(error)}`);
    }
  }
}
