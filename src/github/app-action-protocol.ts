// What the App and the Action must agree on when the App hands a request to a repository's workflow.

import { tryOr } from '../collections.ts';
import { usageError } from '../errors.ts';
import type { GateSelector, UserCommand } from '../runs/intent.ts';
import type { GitHubRequest } from './webhooks/events.ts';

export const WORKFLOW_PATHS: readonly string[] = ['.github/workflows/sluice.yml', '.github/workflows/sluice.yaml'];

/** The App's route to which a workflow posts its OIDC token, as `{ token }`. */
export const TOKEN_EXCHANGE_PATH = '/api/token';

export interface TokenExchangeResponse {
  token: string;
  expires_at: string;
  /** The account that the token acts as. */
  login: string;
}

const INTENT_FORMAT = 1;

/** Writes the Action's `intent` input. In this format, the command of a button or a label is text too. */
export function formatIntent(request: GitHubRequest): string {
  const command = request.kind === 'command' && request.command;
  const asText = command ? { ...request, lines: [formatCommand(command)], command: undefined } : request;
  return JSON.stringify({ format: INTENT_FORMAT, request: asText });
}

/** Covers only the commands that buttons and labels give. */
function formatCommand(command: UserCommand): string {
  const { pipeline, node = '', digest }: GateSelector & { type: string } = command;
  if (command.type === 'run') return `run ${pipeline}`;
  if (command.type === 'retry') return `retry ${pipeline}/${node}`;
  const words = [command.type.replace('_', ' '), digest, pipeline && `--gate ${pipeline}/${node}`];
  return words.filter(Boolean).join(' ');
}

/** Reads the Action's `intent` input. The caller must have checked that the App sent it. */
export function parseIntent(text: string): GitHubRequest {
  const parsed: { format?: unknown; request?: GitHubRequest } | undefined = tryOr(() => JSON.parse(text), undefined);
  if (parsed?.format === INTENT_FORMAT && parsed.request?.kind) return parsed.request;
  throw usageError('This Action cannot read the input intent. Use the same version of Sluice as the App.');
}
