// What the providers share that get their credentials from a cloud's sign-in library.

import { messageOf, SluiceError } from '../../errors.ts';
import { fetchWithProxy } from '../../proxy.ts';
import { quoteExcerpt } from '../excerpts.ts';

const SIGN_IN_TIMEOUT_MS = 30_000;
const TEMPORARY_CODE = /^(?:ECONNRESET|ETIMEDOUT|EAI_AGAIN|UND_ERR_\w+|TimeoutError|Throttling\w*)$/;

/** The fields in which the libraries of AWS and Google say why a request failed. */
interface RequestError extends Error {
  code?: unknown;
  status?: number;
  $metadata?: { httpStatusCode?: number };
}

/** Sends a sign-in library's request. It does not count as a call to the model. */
export function signInFetch(input: string | URL | Request, init?: RequestInit): Promise<Response> {
  return fetchWithProxy(input, { ...init, signal: AbortSignal.timeout(SIGN_IN_TIMEOUT_MS) });
}

export function signInError(modelName: string, cause: unknown, advice: string): SluiceError {
  if (cause instanceof SluiceError) return cause;
  const problem = `The model ${modelName} could not sign in: ${quoteExcerpt(messageOf(cause), 300)}.`;
  return isTemporary(cause)
    ? new SluiceError('transient_error', `${problem} Check the network, and try again.`)
    : new SluiceError('configuration', `${problem} ${advice}`);
}

function isTemporary(error: unknown): boolean {
  if (!(error instanceof Error)) return false;
  const { name, code, $metadata, status = $metadata?.httpStatusCode ?? 0, cause }: RequestError = error;
  return (
    status === 429 || status >= 500 || [name, `${code}`].some((text) => TEMPORARY_CODE.test(text)) || isTemporary(cause)
  );
}

/** In the bundle, a CommonJS package that is imported lazily has only a default export. */
export function commonJsExports<Exports extends object>(module: Exports): Exports {
  return 'default' in module ? (module.default as Exports) : module;
}
