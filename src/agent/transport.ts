// Sends one HTTP request to a model through the AI SDK, and classifies how it failed.

import { messageOf } from '../errors.ts';
import { createSdkModel, type ModelEndpoint } from './providers.ts';
import type { SdkCallOptions, SdkResult } from './sdk.ts';

/** Node's `fetch` stops waiting for a silent server after this long, so a longer limit would have no effect. */
export const MODEL_TIMEOUT_MS = 300_000;

/** How a request failed. The type depends on what happened on the network, not on the SDK's error message. */
export type ModelRequestFailure =
  | HttpFailure
  /** Nothing reached the provider, so nothing was billed. */
  | { type: 'not_sent' | 'unreachable'; cause: unknown }
  /** The provider may have billed the request. `unfinished` is a reply that needs another request to continue. */
  | { type: 'connection_lost' | 'timeout' | 'unreadable' | 'unfinished'; cause?: unknown };

/** A response whose status is not 2xx. */
export type HttpFailure = { type: 'http_error'; status: number; headers: Headers; body: string; cause?: undefined };

export type ModelRequestResult = { type: 'reply'; reply: SdkResult } | ModelRequestFailure;

const NEVER_CONNECTED =
  /^(?:ECONNREFUSED|ENOTFOUND|EAI_AGAIN|UND_ERR_CONNECT_TIMEOUT|ERR_SSL_WRONG_VERSION_NUMBER)$|CERT|^UNABLE_TO_/;

/** Makes at most one HTTP request, and never throws. */
export async function sendModelRequest(
  endpoint: ModelEndpoint,
  options: SdkCallOptions,
  signal: AbortSignal,
): Promise<ModelRequestResult> {
  const timeout = new AbortController();
  const timer = setTimeout(() => timeout.abort(), MODEL_TIMEOUT_MS);
  const abortSignal = AbortSignal.any([signal, timeout.signal]);
  let sent = false;
  let failure: ModelRequestFailure | undefined;

  const fetchOnce: typeof fetch = async (url, init) => {
    signal.throwIfAborted();
    // Google's client continues a long reply with more requests, for which no budget was reserved.
    if (sent) failure = { type: 'unfinished' };
    else {
      sent = true;
      const result = await fetchWithoutRedirects(url, init);
      if (result instanceof Response) return result;
      failure = result;
    }
    throw new Error('The request failed.');
  };

  try {
    const model = await createSdkModel(endpoint, fetchOnce);
    return { type: 'reply', reply: await model.doGenerate({ ...options, abortSignal }) };
  } catch (cause) {
    if (failure?.type === 'connection_lost' && timeout.signal.aborted) return { type: 'timeout', cause };
    return failure ?? { type: sent ? 'unreadable' : 'not_sent', cause };
  } finally {
    clearTimeout(timer);
  }
}

/** Returns the message of the innermost cause, which is the most specific. */
export function rootCauseMessage(error: unknown): string {
  const root = causeChain(error).at(-1);
  return root?.message || root?.code || messageOf(error);
}

async function fetchWithoutRedirects(
  ...[url, init]: Parameters<typeof fetch>
): Promise<Response | ModelRequestFailure> {
  try {
    // Following a redirect would send the API key and the code to an address that nobody configured.
    const response = await fetch(url, { ...init, redirect: 'manual' });
    const { ok, status, headers } = response;
    if (!ok) return { type: 'http_error', status, headers, body: await response.text().catch(() => '') };
    return new Response(await response.arrayBuffer(), { headers });
  } catch (cause) {
    const causes = causeChain(cause);
    if (causes.some(neverConnected)) return { type: 'unreachable', cause };
    return {
      type: causes.some(({ code }) => code === 'UND_ERR_HEADERS_TIMEOUT') ? 'timeout' : 'connection_lost',
      cause,
    };
  }
}

function neverConnected({ code = '', syscall, message }: NodeJS.ErrnoException): boolean {
  // `fetch` refuses some ports outright, with no code.
  return syscall === 'connect' || syscall === 'getaddrinfo' || NEVER_CONNECTED.test(code) || message === 'bad port';
}

function causeChain(error: unknown): NodeJS.ErrnoException[] {
  if (!(error instanceof Error)) return [];
  return [error, ...causeChain(error instanceof AggregateError ? error.errors[0] : error.cause)];
}
