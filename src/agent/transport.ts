import { messageOf } from '../errors.ts';
import { createSdkModel, type ModelEndpoint } from './providers.ts';
import type { SdkCallOptions, SdkResult } from './sdk.ts';

/** Node's `fetch` gives up on a silent server after this long, so a longer limit would have no effect. */
export const MODEL_TIMEOUT_MS = 300_000;

/** How a request failed, judged by what happened on the wire and not by the SDK's wording. */
export type ModelRequestFailure =
  | { type: 'status'; status: number; headers: Headers; body: string }
  /** Nothing reached the provider. */
  | { type: 'unsent' | 'unreachable'; cause: unknown }
  /** The provider may have done the work. `unfinished` is a reply that asks for a further request. */
  | { type: 'lost' | 'timeout' | 'unreadable' | 'unfinished'; cause: unknown };

export type ModelRequestResult = { type: 'reply'; generated: SdkResult } | ModelRequestFailure;

const NEVER_CONNECTED =
  /^(?:ECONNREFUSED|ENOTFOUND|EAI_AGAIN|UND_ERR_CONNECT_TIMEOUT|ERR_SSL_WRONG_VERSION_NUMBER)$|CERT|^UNABLE_TO_/;

/** Makes at most one HTTP request, and never throws. */
export async function sendModelRequest(
  endpoint: ModelEndpoint,
  options: SdkCallOptions,
  signal: AbortSignal,
): Promise<ModelRequestResult> {
  const call = new AbortController();
  const abort = (): void => call.abort();
  const timer = setTimeout(abort, MODEL_TIMEOUT_MS);
  signal.addEventListener('abort', abort);
  let sent = false;
  let fault: ModelRequestFailure | undefined;

  const fetchOnce: typeof fetch = async (url, init) => {
    signal.throwIfAborted();
    // Google's client would continue a long reply by itself, with requests that nobody reserved.
    if (sent) fault = { type: 'unfinished', cause: undefined };
    else {
      sent = true;
      const result = await fetchWithoutRedirects(url, init);
      if (result instanceof Response) return result;
      fault = result;
    }
    throw new Error('The request failed.');
  };

  try {
    const model = await createSdkModel(endpoint, fetchOnce);
    return { type: 'reply', generated: await model.doGenerate({ ...options, abortSignal: call.signal }) };
  } catch (cause) {
    if (fault?.type === 'lost' && call.signal.aborted && !signal.aborted) return { type: 'timeout', cause };
    return fault ?? { type: sent ? 'unreadable' : 'unsent', cause };
  } finally {
    clearTimeout(timer);
    signal.removeEventListener('abort', abort);
  }
}

/** The message of the innermost cause, which is the one that says what happened. */
export function rootCauseMessage(error: unknown): string {
  const root = causeChain(error).at(-1);
  return root?.message || root?.code || messageOf(error);
}

async function fetchWithoutRedirects(
  ...[url, init]: Parameters<typeof fetch>
): Promise<Response | ModelRequestFailure> {
  try {
    // Following a redirect would hand the key and the code to an address that nobody configured.
    const response = await fetch(url, { ...init, redirect: 'manual' });
    const { ok, status, headers } = response;
    if (!ok) return { type: 'status', status, headers, body: await response.text().catch(() => '') };
    return new Response(await response.arrayBuffer(), { headers });
  } catch (cause) {
    const causes = causeChain(cause);
    if (causes.some(neverConnected)) return { type: 'unreachable', cause };
    return { type: causes.some(({ code }) => code === 'UND_ERR_HEADERS_TIMEOUT') ? 'timeout' : 'lost', cause };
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
