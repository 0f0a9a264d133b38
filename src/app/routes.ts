import { createHash, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { json } from 'node:stream/consumers';
import { SluiceError } from '../errors.ts';
import { TOKEN_EXCHANGE_PATH } from '../github/app-action-protocol.ts';
import type { AppService } from './service.ts';
import { createTokenExchange, type TokenExchange } from './token-exchange.ts';

/** Resolves to whether it answered the request. */
export type HttpHandler = (request: IncomingMessage, response: ServerResponse) => Promise<boolean>;

interface Answer {
  status: number;
  text: string;
  type?: string;
}

const MAX_EXCHANGE_BYTES = 16 * 1024;

/** All that the App serves beside webhooks. */
export function createRoutes(service: AppService): HttpHandler {
  const { settings, queue, metrics, log, redactedMessage: describe } = service;
  const { metricsToken } = settings;
  const routes = new Map<string, (request: IncomingMessage) => Promise<Answer>>();
  routes.set('GET /healthz', async () => ({ status: 200, text: 'ok\n' }));
  routes.set('GET /readyz', () =>
    queue.checkReady().then(
      () => ({ status: 200, text: 'ok\n' }),
      (error: unknown) => {
        log.warn(`Not ready. ${describe(error)}`);
        return { status: 503, text: 'The queue cannot take jobs. The log says why.\n' };
      },
    ),
  );
  if (metricsToken) {
    routes.set('GET /metrics', async ({ headers }) =>
      isSame(headers.authorization ?? '', `Bearer ${metricsToken}`)
        ? { status: 200, ...(await metrics.render()) }
        : { status: 401, text: 'Send SLUICE_METRICS_TOKEN as a bearer token.\n' },
    );
  }
  const exchange = settings.exchange && createTokenExchange(service, settings.exchange);
  routes.set(`POST ${TOKEN_EXCHANGE_PATH}`, (request) => trade(service, exchange, request));

  return async (request, response) => {
    const route = routes.get(`${request.method === 'HEAD' ? 'GET' : request.method} ${request.url?.split('?')[0]}`);
    if (!route) return false;
    const { status, text, type = 'text/plain' } = await route(request);
    response.writeHead(status, { 'content-type': type, 'cache-control': 'no-store' }).end(text);
    return true;
  };
}

function isSame(given: string, expected: string): boolean {
  const digest = (text: string): Buffer => createHash('sha256').update(text).digest();
  return timingSafeEqual(digest(given), digest(expected));
}

/** The OIDC token travels in the body, as proxies and Probot log headers. */
async function trade(
  { log, redactedMessage: describe }: AppService,
  exchange: TokenExchange | undefined,
  request: IncomingMessage,
): Promise<Answer> {
  const answer = (status: number, body: object): Answer => ({
    status,
    text: JSON.stringify(body),
    type: 'application/json',
  });
  if (!exchange) return answer(404, { error: 'This App gives no tokens. Its operator must set SLUICE_APP_URL.' });
  const fits = Number(request.headers['content-length']) <= MAX_EXCHANGE_BYTES;
  const body = (fits ? await json(request).catch(() => undefined) : undefined) as { token?: unknown } | undefined;
  if (typeof body?.token !== 'string') return answer(400, { error: 'Send the OIDC token as { "token": "…" }.' });
  try {
    return answer(200, await exchange(body.token));
  } catch (error) {
    log.warn(`Gave a workflow no token. ${describe(error)}`);
    return error instanceof SluiceError && error.kind === 'refused'
      ? answer(403, { error: describe(error) })
      : answer(503, { error: 'The App could not check the token with GitHub. Try again.' });
  }
}
