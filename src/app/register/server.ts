// The loopback server for GitHub's manifest flow. Its page posts the manifest to GitHub, and GitHub then redirects the
// browser back to this server with a code.

import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { messageOf, SluiceError } from '../../errors.ts';
import { isRetryable } from '../../github/client.ts';
import type { GitHubHost } from '../github-host.ts';
import type { AppManifest } from '../manifest.ts';
import { errorPage, registeredPage, startPage } from './pages.ts';

interface RegistrationOptions {
  github: GitHubHost;
  manifest: AppManifest;
  organization?: string;
  onListening(url: string): void;
  /** Exchanges the code and saves the credentials. After a `transient_error`, the user can reload the page. */
  complete(code: string): Promise<{ settingsFile: string; installUrl: string }>;
  onRetryableError(message: string): void;
}

interface PageResponse {
  status: number;
  html: string;
  /** Set on the last page of the flow. */
  outcome?: { error?: unknown };
}

const CALLBACK_PATH = '/callback';

/** GitHub allows one hour for the whole flow. */
const TIME_LIMIT_MS = 3_600_000;

const HEADERS = {
  'content-type': 'text/html; charset=utf-8',
  'cache-control': 'no-store',
  'content-security-policy': "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'",
};

/** Resolves when `complete` has succeeded. Rejects if it fails for good, or if the time runs out. */
export async function serveRegistration(options: RegistrationOptions): Promise<void> {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const respondTo = createPageHandler(options, origin);
  try {
    await new Promise<void>((resolve, reject) => {
      const timeout = new SluiceError('timeout', 'No App was registered within an hour. Run `sluice register` again.');
      setTimeout(reject, TIME_LIMIT_MS, timeout).unref();
      server.on('request', async (request, response) => {
        const { status, html, outcome } = await respondTo(request);
        const end = (): void => (outcome?.error ? reject(outcome.error) : resolve());
        // The browser may have disconnected while the code was exchanged.
        if (outcome && response.destroyed) end();
        else if (outcome) response.once('close', end);
        response.writeHead(status, HEADERS).end(html);
      });
      options.onListening(`${origin}/`);
    });
  } finally {
    server.close().closeAllConnections();
  }
}

function createPageHandler(
  { github, manifest, organization, complete, onRetryableError }: RegistrationOptions,
  origin: string,
): (request: IncomingMessage) => Promise<PageResponse> {
  // Any website can send the browser to the callback. Only a redirect that started on this page knows the state.
  const state = randomBytes(24).toString('hex');
  const formAction = `${github.webUrl}${organization ? `/organizations/${organization}` : ''}/settings/apps/new?state=${state}`;
  const form = startPage({ ...manifest, redirect_url: origin + CALLBACK_PATH }, formAction, organization);
  const refuse = (status: number, problem: string): PageResponse => ({
    status,
    html: errorPage(`${problem} Start at ${origin}/`),
  });
  /** A reload during the exchange waits for the same exchange, because a code works only once. */
  let exchange: Promise<PageResponse> | undefined;

  async function exchangeCode(code: string): Promise<PageResponse> {
    try {
      const { settingsFile, installUrl } = await complete(code);
      return { status: 200, html: registeredPage(settingsFile, installUrl), outcome: {} };
    } catch (error) {
      const response = { status: 502, html: errorPage(messageOf(error)) };
      if (!isRetryable(error)) return { ...response, outcome: { error } };
      exchange = undefined;
      onRetryableError(messageOf(error));
      return response;
    }
  }

  return async ({ url = '', headers }) => {
    // A website whose name resolves to 127.0.0.1 must not be able to read the state.
    if (!/^(127\.0\.0\.1|localhost)(:\d+)?$/.test(headers.host ?? '')) return refuse(403, 'This host name is refused.');
    const [path, search] = url.split('?');
    if (path === '/') return { status: 200, html: form };
    if (path !== CALLBACK_PATH) return refuse(404, 'There is no such page.');
    const query = new URLSearchParams(search);
    if (query.get('state') !== state) return refuse(400, 'This link does not belong to the current registration.');
    const code = query.get('code');
    if (!code) return refuse(400, 'GitHub sent no code.');
    exchange ??= exchangeCode(code);
    return exchange;
  };
}
