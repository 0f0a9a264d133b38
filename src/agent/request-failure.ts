// The ways in which one request to a model can fail.

import { tryOr } from '../collections.ts';
import type { NetworkFailure } from './http.ts';

/** An error that the server reported, with a status that is not 2xx or inside a response. */
export interface ServerError {
  type: 'server_error';
  status: number;
  headers: Headers;
  body: string;
  url: string;
  cause?: undefined;
}

/** How a request failed. The type depends on what happened on the network, not on the SDK's error message. */
export type ModelRequestFailure =
  | ServerError
  | NetworkFailure
  | { type: 'not_sent' | 'unreadable' | 'unreadable_stream'; cause: unknown }
  /** The response ended early, or the provider says that generating it went wrong. */
  | { type: 'incomplete'; reason: string; cause?: undefined };

/** Returns the message in an error response of any protocol, or else the whole body. */
export function errorMessageIn(body: string): string {
  const parsed = tryOr(() => [JSON.parse(body)].flat()[0], undefined);
  const error = parsed?.error ?? parsed;
  // OpenRouter puts the error of the host that it called in `metadata.raw`.
  const parts: unknown[] = [error?.message ?? error, error?.metadata?.raw];
  return parts.filter((part) => typeof part === 'string').join(': ') || body || 'no reason given';
}
