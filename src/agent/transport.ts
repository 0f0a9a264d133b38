// Sends one HTTP request to a model through the AI SDK. If the request fails, this classifies the failure, words an
// error message, and decides whether to retry.

import { tryOr } from '../collections.ts';
import { type ErrorKind, messageOf } from '../errors.ts';
import type { Redactor } from '../text/redact.ts';
import { quoteExcerpt } from './excerpts.ts';
import { createSdkModel, type ModelEndpoint } from './providers.ts';
import { TOKEN_LIMIT_PROBLEM } from './reply.ts';
import type { SdkCallOptions, SdkResult } from './sdk.ts';

/** Node's `fetch` stops waiting for a silent server after this long, so a longer limit would have no effect. */
const MODEL_TIMEOUT_MS = 300_000;

/** How a request failed. The type depends on what happened on the network, not on the SDK's error message. */
type ModelRequestFailure =
  | HttpFailure
  /** Nothing reached the provider, so nothing was billed. */
  | { type: 'not_sent' | 'unreachable'; cause: unknown }
  /** The provider may have billed the request. `unfinished` is a reply that needs another request to continue. */
  | { type: 'connection_lost' | 'timeout' | 'unreadable' | 'unfinished'; cause?: unknown };

/** A response whose status is not 2xx. */
type HttpFailure = { type: 'http_error'; status: number; headers: Headers; body: string; cause?: undefined };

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
function rootCauseMessage(error: unknown): string {
  const root = causeChain(error).at(-1);
  return root?.message || root?.code || messageOf(error);
}

async function fetchWithoutRedirects(
  url: string | URL | Request,
  init?: RequestInit,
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
    const timedOut = causes.some(({ code }) => code === 'UND_ERR_HEADERS_TIMEOUT');
    return { type: timedOut ? 'timeout' : 'connection_lost', cause };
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

interface FailureDiagnosis {
  kind: ErrorKind;
  /** Completes a sentence that starts with the model's name. */
  problem: string;
  /** Set if another attempt could succeed. `afterMs` is the wait that the provider asked for, if any. */
  retry?: { afterMs?: number };
}

const MAX_WAIT_MS = 60_000;
const RETRYABLE_STATUSES = new Set([408, 500, 502, 503, 504, 529]);
const QUOTA_ERROR_CODE = /insufficient_quota|billing_hard_limit|spend_limit|PerDay/;
/** Google also uses these words for a per-minute limit, but then it asks for a wait. */
const QUOTA_ERROR_TEXT = /exceeded your current quota|spend(?:ing)? (?:limit|cap)|usage limit|credit|balance/i;

/** `redact` is applied to all text from the provider. */
export function diagnoseFailure(
  failure: ModelRequestFailure,
  endpoint: ModelEndpoint,
  redact: Redactor['redact'],
): FailureDiagnosis {
  const { apiKey, variables } = endpoint;
  const quote = (text: string) => quoteExcerpt(redact(apiKey ? text.replaceAll(apiKey, '[redacted]') : text), 300);
  switch (failure.type) {
    case 'http_error':
      return diagnoseStatus(failure, quote(errorMessageIn(failure.body)), variables);
    case 'not_sent':
      return permanentFailure(`could not be called: ${quote(messageOf(failure.cause))}. Check the node's settings.`);
    case 'unreachable':
    case 'connection_lost': {
      const event = failure.type === 'connection_lost' ? 'dropped the connection' : 'could not be reached';
      const problem = `${event}: ${quote(rootCauseMessage(failure.cause))}. Check the network and ${variables.address}.`;
      return { kind: 'transient_error', problem, retry: {} };
    }
    case 'timeout': {
      const problem = `did not answer within ${MODEL_TIMEOUT_MS / 1000} s. Try again, or lower max_tokens.`;
      return { kind: 'timeout', problem };
    }
    case 'unreadable':
      return permanentFailure(
        `sent a reply that Sluice cannot use: ${quote(messageOf(failure.cause))}. ` +
          `Check that the server at ${variables.address} implements this provider's API.`,
      );
    case 'unfinished':
      return permanentFailure(TOKEN_LIMIT_PROBLEM);
  }
}

export function isTemperatureRejected(failure: ModelRequestFailure): boolean {
  return failure.type === 'http_error' && [400, 422].includes(failure.status) && /temperature/i.test(failure.body);
}

function diagnoseStatus(failure: HttpFailure, reason: string, variables: ModelEndpoint['variables']): FailureDiagnosis {
  const { status, body } = failure;
  const answered = `answered ${status}: ${reason}.`;
  const afterMs = requestedWaitMs(failure);
  const isQuotaUsedUp = QUOTA_ERROR_CODE.test(body) || (afterMs === undefined && QUOTA_ERROR_TEXT.test(body));
  if (status === 402 || (isQuotaUsedUp && (status === 429 || status === 400))) {
    return permanentFailure(`${answered} The account's quota or spend cap is used up: raise it with the provider.`);
  }
  if (status === 429 || RETRYABLE_STATUSES.has(status)) {
    const kind = status === 429 ? 'rate_limit' : 'transient_error';
    if (afterMs !== undefined && afterMs > MAX_WAIT_MS) {
      return { kind, problem: `${answered} It asks for a wait of ${Math.ceil(afterMs / 1000)} s: try again then.` };
    }
    const advice = status === 429 ? 'Try again later, or lower max_parallel.' : 'Try again later.';
    return { kind, problem: `${answered} ${advice}`, retry: { afterMs } };
  }
  if (status === 401 || status === 403) return permanentFailure(`${answered} Check ${variables.key}.`);
  if (status === 404 || status < 400)
    return permanentFailure(`${answered} Check the model's id and ${variables.address}.`);
  return permanentFailure(`${answered} Check the node's settings, or name another model.`);
}

function permanentFailure(problem: string): FailureDiagnosis {
  return { kind: 'model_error', problem };
}

function requestedWaitMs({ headers, body }: HttpFailure): number | undefined {
  const retryAfter = headers.get('retry-after') || undefined;
  const waits = [
    Number(headers.get('retry-after-ms') || undefined),
    Number(retryAfter) * 1000,
    Date.parse(retryAfter ?? '') - Date.now(),
    // Google puts the wait in the body.
    Number(/"retryDelay":\s*"([\d.]+)s"/.exec(body)?.[1]) * 1000,
  ];
  const wait = waits.find(Number.isFinite);
  return wait === undefined ? undefined : Math.max(0, wait);
}

function errorMessageIn(body: string): string {
  const message: unknown = tryOr(() => JSON.parse(body).error.message, undefined);
  return typeof message === 'string' ? message : body || 'no reason given';
}
