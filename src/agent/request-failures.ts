import { type ErrorKind, messageOf } from '../errors.ts';
import { quoteExcerpt } from './excerpts.ts';
import type { ModelEndpoint } from './providers.ts';
import { TOKEN_LIMIT_PROBLEM } from './reply.ts';
import { MODEL_TIMEOUT_MS, type ModelRequestFailure, rootCauseMessage } from './transport.ts';

interface Diagnosis {
  kind: ErrorKind;
  /** Completes a sentence that starts with the model's name. */
  problem: string;
  /** Set if another attempt could succeed. Without `afterMs`, the provider named no wait. */
  retry?: { afterMs?: number };
}

type HttpFailure = Extract<ModelRequestFailure, { type: 'status' }>;

const MAX_WAIT_MS = 60_000;
const RETRYABLE_STATUSES = new Set([408, 500, 502, 503, 504, 529]);
const QUOTA_ERROR_CODE = /insufficient_quota|billing_hard_limit|spend_limit|PerDay/;
/** Google words a per-minute limit like this too, but then it names a wait. */
const QUOTA_ERROR_TEXT = /exceeded your current quota|spend(?:ing)? (?:limit|cap)|usage limit|credit|balance/i;

/** What a fault means, and what to do about it. `redact` is applied to whatever the provider said. */
export function diagnoseFailure(
  fault: ModelRequestFailure,
  endpoint: ModelEndpoint,
  redact: (text: string) => string,
): Diagnosis {
  const { apiKey, variables } = endpoint;
  const said = (text: string): string =>
    quoteExcerpt(redact(apiKey ? text.replaceAll(apiKey, '[redacted]') : text), 300);
  switch (fault.type) {
    case 'status':
      return diagnoseStatus(fault, said(errorMessageIn(fault.body)), variables);
    case 'unsent':
      return permanentFailure(`could not be asked: ${said(messageOf(fault.cause))}. Check the node's settings.`);
    case 'unreachable':
    case 'lost': {
      const event = fault.type === 'lost' ? 'dropped the connection' : 'could not be reached';
      const problem = `${event}: ${said(rootCauseMessage(fault.cause))}. Check the network and ${variables.address}.`;
      return { kind: 'transient_error', problem, retry: {} };
    }
    case 'timeout': {
      const problem = `did not answer within ${MODEL_TIMEOUT_MS / 1000} s. Try again, or lower max_tokens.`;
      return { kind: 'timeout', problem };
    }
    case 'unreadable':
      return permanentFailure(
        `sent a reply that Sluice cannot use: ${said(messageOf(fault.cause))}. ` +
          `Check that ${variables.address} speaks this provider's protocol.`,
      );
    case 'unfinished':
      return permanentFailure(TOKEN_LIMIT_PROBLEM);
  }
}

export function isTemperatureRejected(fault: ModelRequestFailure): boolean {
  return fault.type === 'status' && [400, 422].includes(fault.status) && /temperature/i.test(fault.body);
}

function diagnoseStatus(fault: HttpFailure, said: string, variables: ModelEndpoint['variables']): Diagnosis {
  const { status, body } = fault;
  const answered = `answered ${status}: ${said}.`;
  const afterMs = requestedWaitMs(fault);
  const exhausted = QUOTA_ERROR_CODE.test(body) || (afterMs === undefined && QUOTA_ERROR_TEXT.test(body));
  if (status === 402 || (exhausted && (status === 429 || status === 400))) {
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
  const after = headers.get('retry-after') || undefined;
  const waits = [
    Number(headers.get('retry-after-ms') || undefined),
    Number(after) * 1000,
    Date.parse(after ?? '') - Date.now(),
    // Google names its wait in the body.
    Number(/"retryDelay":\s*"([\d.]+)s"/.exec(body)?.[1]) * 1000,
  ];
  const wait = waits.find(Number.isFinite);
  return wait === undefined ? undefined : Math.max(0, wait);
}

function errorMessageIn(body: string): string {
  try {
    const message: unknown = JSON.parse(body).error.message;
    return typeof message === 'string' ? message : body;
  } catch {
    return body || 'no reason given';
  }
}
