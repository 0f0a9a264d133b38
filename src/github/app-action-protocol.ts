// What the App and the Action must agree on to work together.
import { SluiceError } from '../errors.ts';
import type { GitHubRequest } from './webhooks/events.ts';

export const WORKFLOW_PATHS: readonly string[] = ['.github/workflows/sluice.yml', '.github/workflows/sluice.yaml'];

/** Under the App's address: where a workflow posts `{ token }`, its OIDC token. */
export const TOKEN_EXCHANGE_PATH = '/api/token';

export interface TokenExchangeResponse {
  token: string;
  expires_at: string;
  /** Whom the token acts as. */
  login: string;
}

const FORMAT = 1;

/** The Action's `intent` input. */
export function formatIntent(request: GitHubRequest): string {
  return JSON.stringify({ format: FORMAT, request });
}

/** The caller has made sure that the App sent it. */
export function parseIntent(text: string): GitHubRequest {
  let parsed: { format?: unknown; request?: GitHubRequest } | undefined;
  try {
    parsed = JSON.parse(text);
  } catch {}
  if (parsed?.format === FORMAT && parsed.request?.kind) return parsed.request;
  throw new SluiceError(
    'usage',
    'This Action cannot read the input intent. Use the same version of Sluice as the App.',
  );
}
