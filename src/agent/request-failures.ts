// Turns a failed model request into an error message, and decides whether to retry it.

import { tryOr } from '../collections.ts';
import { type ErrorKind, messageOf } from '../errors.ts';
import { quoteExcerpt } from './excerpts.ts';
import type { ModelEndpoint } from './providers.ts';
import { TOKEN_LIMIT_PROBLEM } from './reply.ts';
import { type HttpFailure, MODEL_TIMEOUT_MS, type ModelRequestFailure, rootCauseMessage } from './transport.ts';

interface Diagnosis {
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
  redact: (text: string) => string,
): Diagnosis {
  const { apiKey, variables } = endpoint;
  const quote = (text: string): string =>
    quoteExcerpt(redact(apiKey ? text.replaceAll(apiKey, '[redacted]') : text), 300);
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

function diagnoseStatus(failure: HttpFailure, reason: string, variables: ModelEndpoint['variables']): Diagnosis {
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

function permanentFailure(problem: string): Diagnosis {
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
