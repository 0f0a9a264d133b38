// Words the error message for a failed request, and decides whether, and for how long, to try again.

import { type ErrorKind, messageOf } from '../errors.ts';
import { describeProxy } from '../proxy.ts';
import type { Redactor } from '../text/redact.ts';
import { quoteExcerpt } from './excerpts.ts';
import { causeChain } from './http.ts';
import type { ModelEndpoint } from './providers.ts';
import { errorMessageIn, type ModelRequestFailure, type ServerError } from './request-failure.ts';
import { IDLE_VARIABLE, RETRY_LIMITS, type RetryLimit } from './retry-limits.ts';

export interface FailureDiagnosis {
  kind: ErrorKind;
  /** Completes a sentence that starts with the model's name. */
  problem: string;
  /** Set if another attempt could succeed. */
  retry?: RetryLimit;
  /** The wait that the provider asked for. */
  afterMs?: number;
}

const QUOTA_ERROR_CODE = /insufficient_quota|billing_hard_limit|spend_limit|budget_exceeded|PerDay|per-day/;
/** Google also uses these words for a per-minute limit, but then it asks for a wait. */
const QUOTA_ERROR_TEXT = /exceeded your current quota|spend(?:ing)? (?:limit|cap)|usage limit|credit|balance/i;
/** Some hosts answer 400 when the model wrote a tool call or JSON that they cannot parse. */
const GENERATION_ERROR = /tool_use_failed|json_validate_failed|output_parse_failed|MALFORMED_FUNCTION_CALL/;

/** `redact` is applied to all text from the provider. */
export function diagnoseFailure(
  failure: ModelRequestFailure,
  endpoint: ModelEndpoint,
  { redact, idleMs }: { redact: Redactor['redact']; idleMs: number },
): FailureDiagnosis {
  const { variables } = endpoint;
  const quote = (text: string): string => quoteProviderText(text, endpoint, redact);
  switch (failure.type) {
    case 'server_error':
      return diagnoseStatus(failure, quote(errorMessageIn(failure.body)), variables);
    case 'not_sent':
      return permanentFailure(`could not be called: ${quote(messageOf(failure.cause))}. Check the node's settings.`);
    case 'unreachable':
    case 'connection_lost': {
      const isLost = failure.type === 'connection_lost';
      const root = causeChain(failure.cause).at(-1);
      const reason = quote(root?.message || root?.code || messageOf(failure.cause));
      const advice = describeProxy(endpoint.baseURL) || `Check the network and ${variables.address}.`;
      const problem = `${isLost ? 'dropped the connection' : 'could not be reached'}: ${reason}. ${advice}`;
      return { kind: 'transient_error', problem, retry: isLost ? RETRY_LIMITS.billed : RETRY_LIMITS.unreachable };
    }
    case 'timeout': {
      const problem = `sent nothing for ${idleMs / 1000} s. Try again, or raise ${IDLE_VARIABLE} if the server is slow.`;
      return { kind: 'timeout', problem, retry: RETRY_LIMITS.silent };
    }
    case 'incomplete': {
      const problem = `did not finish its reply: ${quote(failure.reason)}. Try again later, or name another model.`;
      return { kind: 'transient_error', problem, retry: RETRY_LIMITS.billed };
    }
    case 'unreadable':
    case 'unreadable_stream':
      return permanentFailure(
        `sent a reply that Sluice cannot use: ${quote(messageOf(failure.cause))}. ` +
          `Check that the server at ${variables.address} implements this provider's API.`,
      );
  }
}

export function quoteProviderText(text: string, endpoint: ModelEndpoint, redact: Redactor['redact']): string {
  let safe = text;
  for (const secret of [endpoint.apiKey, ...(endpoint.signInSecrets ?? [])]) {
    if (secret) safe = safe.replaceAll(secret, '[redacted]');
  }
  return quoteExcerpt(redact(safe), 300);
}

function diagnoseStatus(failure: ServerError, reason: string, variables: ModelEndpoint['variables']): FailureDiagnosis {
  const { status, body } = failure;
  const answered = `answered ${status}: ${reason}.`;
  const afterMs = requestedWaitMs(failure);
  const isQuotaUsedUp = QUOTA_ERROR_CODE.test(body) || (afterMs === undefined && QUOTA_ERROR_TEXT.test(body));
  if (status === 402 || (isQuotaUsedUp && (status === 429 || status === 400))) {
    return permanentFailure(`${answered} The account's quota or spend cap is used up: raise it with the provider.`);
  }
  const retry = retryLimitOf(failure);
  if (retry) {
    const kind = status === 429 ? 'rate_limit' : 'transient_error';
    const usualAdvice = status === 429 ? 'Try again later, or lower max_parallel.' : 'Try again later.';
    const isLongWait = afterMs !== undefined && afterMs > 60_000;
    const advice = isLongWait ? `It asks for a wait of ${Math.ceil(afterMs / 1000)} s: try again then.` : usualAdvice;
    return { kind, problem: `${answered} ${advice}`, retry, afterMs };
  }
  if (status === 401 || status === 403) return permanentFailure(`${answered} Check ${variables.key}.`);
  if (status === 404 || status < 400)
    return permanentFailure(`${answered} Check the model's id and ${variables.address}.`);
  return permanentFailure(`${answered} Check the node's settings, or name another model.`);
}

function retryLimitOf({ status, body }: ServerError): RetryLimit | undefined {
  if (status === 429) return RETRY_LIMITS.rateLimited;
  if (status === 503 || status === 529) return RETRY_LIMITS.overloaded;
  if ([408, 409, 424].includes(status) || (status >= 500 && status !== 501 && status !== 505))
    return RETRY_LIMITS.broken;
  return GENERATION_ERROR.test(body) ? RETRY_LIMITS.billed : undefined;
}

function permanentFailure(problem: string): FailureDiagnosis {
  return { kind: 'model_error', problem };
}

function requestedWaitMs({ headers, body }: ServerError): number | undefined {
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
