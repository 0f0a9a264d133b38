import { timingSafeEqual } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { text as readText } from 'node:stream/consumers';
import { SluiceError } from '../errors.ts';
import { TOKEN_EXCHANGE_PATH } from '../github/app-action-protocol.ts';
import { sha256 } from '../hash.ts';
import { parseJsonFields } from './queue/record.ts';
import type { AppService } from './service.ts';
import { createTokenExchange, type TokenExchange } from './token-exchange.ts';

/** Resolves to true if it sent a response, and to false if the request is for another handler. */
export type HttpHandler = (request: IncomingMessage, response: ServerResponse) => Promise<boolean>;

interface RouteResponse {
  status: number;
  text: string;
  type?: string;
}

const MAX_EXCHANGE_BYTES = 16 * 1024;

/** Serves every route except the webhook: the health checks, the metrics and the token exchange. */
export function createRoutes(service: AppService): HttpHandler {
  const { settings, queue, metrics, logError } = service;
  const { metricsToken } = settings;
  const routes = new Map<string, (request: IncomingMessage) => Promise<RouteResponse>>();
  routes.set('GET /healthz', async () => ({ status: 200, text: 'ok\n' }));
  routes.set('GET /readyz', () =>
    queue.checkReady().then(
      () => ({ status: 200, text: 'ok\n' }),
      (error: unknown) => {
        logError('warn', error, 'Not ready.');
        return { status: 503, text: 'The queue cannot accept jobs. The log says why.\n' };
      },
    ),
  );
  if (metricsToken) {
    routes.set('GET /metrics', async ({ headers }) =>
      timingSafeEquals(headers.authorization ?? '', `Bearer ${metricsToken}`)
        ? { status: 200, ...(await metrics.render()) }
        : { status: 401, text: 'Send SLUICE_METRICS_TOKEN as a bearer token.\n' },
    );
  }
  const exchange = settings.exchange && createTokenExchange(service, settings.exchange);
  routes.set(`POST ${TOKEN_EXCHANGE_PATH}`, (request) => exchangeToken(service, exchange, request));

  return async (request, response) => {
    const route = routes.get(`${request.method === 'HEAD' ? 'GET' : request.method} ${request.url?.split('?')[0]}`);
    if (!route) return false;
    const { status, text, type = 'text/plain' } = await route(request);
    response.writeHead(status, { 'content-type': type, 'cache-control': 'no-store' }).end(text);
    return true;
  };
}

function timingSafeEquals(given: string, expected: string): boolean {
  return timingSafeEqual(Buffer.from(sha256(given)), Buffer.from(sha256(expected)));
}

/** The OIDC token is sent in the body, because proxies and Probot log headers. */
async function exchangeToken(
  { logError, redactedMessage }: AppService,
  exchange: TokenExchange | undefined,
  request: IncomingMessage,
): Promise<RouteResponse> {
  if (!exchange) return jsonResponse(404, { error: 'This App gives no tokens. Its operator must set SLUICE_APP_URL.' });
  const isSmallEnough = Number(request.headers['content-length']) <= MAX_EXCHANGE_BYTES;
  const { token } = isSmallEnough ? parseJsonFields(await readText(request).catch(() => '')) : {};
  if (typeof token !== 'string') return jsonResponse(400, { error: 'Send the OIDC token as { "token": "…" }.' });
  try {
    return jsonResponse(200, await exchange(token));
  } catch (error) {
    logError('warn', error, 'Did not give a token to a workflow.');
    return error instanceof SluiceError && error.kind === 'refused'
      ? jsonResponse(403, { error: redactedMessage(error) })
      : jsonResponse(503, { error: 'The App could not check the token with GitHub. Try again.' });
  }
}

function jsonResponse(status: number, body: object): RouteResponse {
  return { status, text: JSON.stringify(body), type: 'application/json' };
}
