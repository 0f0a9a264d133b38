import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { createProbot } from 'probot';
import { messageOf, SluiceError } from '../errors.ts';
import type { Environment } from '../workspace/git.ts';
import { runRedeliveryLoop } from './redelivery.ts';
import { createRoutes, type HttpHandler } from './routes.ts';
import { type AppService, openAppService } from './service.ts';
import { type AppRole, readAppSettings } from './settings.ts';
import { receiveWebhooks } from './webhooks.ts';
import { startWorker } from './worker.ts';

/** GitHub sends no larger body. A limit is needed because Probot reads the whole body before it checks the signature. */
const MAX_BODY_BYTES = 25 * 2 ** 20;
/** This is longer than proxies keep an idle connection. A delivery is lost if the server closes the connection first. */
const KEEP_ALIVE_MS = 120_000;

/** Runs a server or a worker until `signal` aborts, and then drains it. */
export async function runApp(env: Environment, role: AppRole, signal: AbortSignal): Promise<void> {
  const settings = readAppSettings(env, role);
  const { appId, privateKey, apiUrl } = settings.credentials;
  const probot = await createProbot({
    env: { ...env, LOG_LEVEL: env.LOG_LEVEL || 'info', LOG_FORMAT: env.LOG_FORMAT || 'json' } as NodeJS.ProcessEnv,
    // With `redisConfig`, Probot would fetch ioredis through npx, for a throttle that Sluice does not use.
    overrides: { appId, privateKey, baseUrl: apiUrl, secret: settings.webhookSecret, redisConfig: undefined },
  }).ready();
  const service = await openAppService(settings, probot.log);
  let server: Server | undefined;
  try {
    const handlers = [createRoutes(service)];
    if (role === 'server') {
      receiveWebhooks(probot, service);
      handlers.push((await probot.getNodeMiddleware()) as HttpHandler);
    }
    await logRedisWarning(service);
    if (settings.port !== undefined) server = await listen(service, handlers);
    if (role === 'server') void runRedeliveryLoop(service, { afterMs: 0 });
    if (settings.concurrency > 0) await startWorker(service);
    const { port } = (server?.address() ?? {}) as Partial<AddressInfo>;
    const queue = settings.queue.redisUrl ? 'redis' : 'embedded';
    const host = server && settings.host;
    service.log.info({ role, host, port, queue, concurrency: settings.concurrency }, 'Started');
    if (!signal.aborted) await once(signal, 'abort');
    service.log.info('Draining');
  } finally {
    // The server keeps listening while it drains, so that it can answer /readyz and each delivery with 503.
    await service.drain();
    server?.close().closeAllConnections();
  }
  service.log.info('Stopped');
}

async function logRedisWarning({ settings: { queue }, log }: AppService): Promise<void> {
  if (!queue.redisUrl) return;
  const { redisPasswordWarning } = await import('./queue/redis/password.ts');
  const warning = await redisPasswordWarning(queue.redisUrl);
  if (warning) log.warn(warning);
}

/** Probot's own server is not used, because it logs the headers of every request, including the metrics token. */
async function listen({ settings, logError }: AppService, handlers: HttpHandler[]): Promise<Server> {
  const { host, port } = settings;
  const server = createServer({ keepAliveTimeout: KEEP_ALIVE_MS }, async (request, response) => {
    const { 'content-length': length = 0, 'transfer-encoding': chunked } = request.headers;
    if (chunked) request.once('resume', () => limitBodySize(request));
    if (Number(length) > MAX_BODY_BYTES) return void response.writeHead(413, { connection: 'close' }).end();
    try {
      for (const handler of handlers) if (await handler(request, response)) return;
      if (!response.headersSent) response.writeHead(404).end();
    } catch (error) {
      logError('error', error);
      if (!response.headersSent) response.writeHead(500);
      response.end();
    }
  });
  await once(server.listen(port, host), 'listening').catch((cause: unknown) => {
    const advice = 'Choose another address with HOST and PORT, or SLUICE_WORKER_PORT for a worker.';
    throw new SluiceError('usage', `Cannot listen on ${host}:${port}: ${messageOf(cause)}. ${advice}`, { cause });
  });
  return server;
}

function limitBodySize(request: IncomingMessage): void {
  let bytes = 0;
  request.on('data', (chunk: Buffer) => {
    bytes += chunk.length;
    if (bytes > MAX_BODY_BYTES) request.destroy(new Error('The body is larger than any that GitHub sends.'));
  });
}
