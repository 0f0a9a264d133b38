import { type ErrorKind, messageOf } from '../errors.ts';
import type { Endpoint } from './providers.ts';
import { quote } from './quote.ts';
import { CUT_OFF } from './reply.ts';
import { CALL_TIMEOUT_MS, type Fault, rootMessageOf } from './transport.ts';

interface Diagnosis {
  kind: ErrorKind;
  /** Completes a sentence that starts with the model's name. */
  problem: string;
  /** Set if another attempt could succeed. Without `afterMs`, the provider named no wait. */
  retry?: { afterMs?: number };
}

type StatusFault = Extract<Fault, { type: 'status' }>;

const MAX_WAIT_MS = 60_000;
const PASSING_STATUSES = new Set([408, 500, 502, 503, 504, 529]);
const EXHAUSTED_CODE = /insufficient_quota|billing_hard_limit|spend_limit|PerDay/;
/** Google words a per-minute limit like this too, but then it names a wait. */
const EXHAUSTED_WORDING = /exceeded your current quota|spend(?:ing)? (?:limit|cap)|usage limit|credit|balance/i;

/** What a fault means, and what to do about it. `redact` is applied to whatever the provider said. */
export function diagnose(fault: Fault, endpoint: Endpoint, redact: (text: string) => string): Diagnosis {
  const { apiKey, variables } = endpoint;
  const said = (text: string): string => quote(redact(apiKey ? text.replaceAll(apiKey, '[redacted]') : text), 300);
  switch (fault.type) {
    case 'status':
      return diagnoseStatus(fault, said(explanationIn(fault.body)), variables);
    case 'unsent':
      return unusable(`could not be asked: ${said(messageOf(fault.cause))}. Check the node's settings.`);
    case 'unreachable':
    case 'lost': {
      const event = fault.type === 'lost' ? 'dropped the connection' : 'could not be reached';
      const problem = `${event}: ${said(rootMessageOf(fault.cause))}. Check the network and ${variables.address}.`;
      return { kind: 'transient_error', problem, retry: {} };
    }
    case 'timeout': {
      const problem = `did not answer within ${CALL_TIMEOUT_MS / 1000} s. Try again, or lower max_tokens.`;
      return { kind: 'timeout', problem };
    }
    case 'unreadable':
      return unusable(
        `sent a reply that Sluice cannot use: ${said(messageOf(fault.cause))}. ` +
          `Check that ${variables.address} speaks this provider's protocol.`,
      );
    case 'unfinished':
      return unusable(CUT_OFF);
  }
}

export function refusesTemperature(fault: Fault): boolean {
  return fault.type === 'status' && [400, 422].includes(fault.status) && /temperature/i.test(fault.body);
}

function diagnoseStatus(fault: StatusFault, said: string, variables: Endpoint['variables']): Diagnosis {
  const { status, body } = fault;
  const answered = `answered ${status}: ${said}.`;
  const afterMs = waitNamedBy(fault);
  const exhausted = EXHAUSTED_CODE.test(body) || (afterMs === undefined && EXHAUSTED_WORDING.test(body));
  if (status === 402 || (exhausted && (status === 429 || status === 400))) {
    return unusable(`${answered} The account's quota or spend cap is used up: raise it with the provider.`);
  }
  if (status === 429 || PASSING_STATUSES.has(status)) {
    const kind = status === 429 ? 'rate_limit' : 'transient_error';
    if (afterMs !== undefined && afterMs > MAX_WAIT_MS) {
      return { kind, problem: `${answered} It asks for a wait of ${Math.ceil(afterMs / 1000)} s: try again then.` };
    }
    const advice = status === 429 ? 'Try again later, or lower max_parallel.' : 'Try again later.';
    return { kind, problem: `${answered} ${advice}`, retry: { afterMs } };
  }
  if (status === 401 || status === 403) return unusable(`${answered} Check ${variables.key}.`);
  if (status === 404 || status < 400) return unusable(`${answered} Check the model's id and ${variables.address}.`);
  return unusable(`${answered} Check the node's settings, or name another model.`);
}

function unusable(problem: string): Diagnosis {
  return { kind: 'model_error', problem };
}

function waitNamedBy({ headers, body }: StatusFault): number | undefined {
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

function explanationIn(body: string): string {
  try {
    const message: unknown = JSON.parse(body).error.message;
    return typeof message === 'string' ? message : body;
  } catch {
    return body || 'no reason given';
  }
}
