// Makes one HTTP request to a model's server, and reads the whole response. Only silence is limited, not total time.

import { fetchWithProxy } from '../proxy.ts';

export interface HttpResponse {
  type: 'response';
  status: number;
  headers: Headers;
  bytes: Buffer;
}

/** With `unreachable`, nothing reached the server. Otherwise the provider may have billed the request. */
export interface NetworkFailure {
  type: 'unreachable' | 'connection_lost' | 'timeout';
  cause: unknown;
}

export interface HttpOptions {
  signal: AbortSignal;
  /** How long the server may send nothing, before or during its response. */
  idleMs: number;
  /** Is called when the model has read the prompt and begins to answer. */
  onAnswerStart(): void;
}

const NEVER_CONNECTED =
  /^(?:ECONNREFUSED|ENOTFOUND|EAI_AGAIN|UND_ERR_CONNECT_TIMEOUT|ERR_SSL_WRONG_VERSION_NUMBER)$|CERT|^UNABLE_TO_/;
/** Matches the first event of an answer in every protocol, and no event that only keeps the connection open. */
const ANSWER_EVENT = /message_start|delta|output_item|"candidates"|"message"/i;

export async function fetchWholeResponse(
  url: string | URL | Request,
  init: RequestInit | undefined,
  { signal, idleMs, onAnswerStart }: HttpOptions,
): Promise<HttpResponse | NetworkFailure> {
  const idle = new AbortController();
  const startTimer = (): NodeJS.Timeout => setTimeout(() => idle.abort(), idleMs);
  let timer = startTimer();
  const chunks: Buffer[] = [];
  let response: Response | undefined;
  try {
    // Following a redirect would send the API key and the code to an address that nobody configured.
    const options = { ...init, redirect: 'manual', noIdleTimeout: true } as const;
    response = await fetchWithProxy(url, { ...options, signal: AbortSignal.any([signal, idle.signal]) });
    for await (const bytes of response.body ?? []) {
      clearTimeout(timer);
      timer = startTimer();
      const chunk = Buffer.from(bytes);
      chunks.push(chunk);
      if (response.ok && ANSWER_EVENT.test(chunk.toString())) onAnswerStart();
    }
  } catch (cause) {
    // An error status is still useful without the rest of its body.
    if (!response || response.ok) return { type: idle.signal.aborted ? 'timeout' : failureTypeOf(cause), cause };
  } finally {
    clearTimeout(timer);
  }
  return { type: 'response', status: response.status, headers: response.headers, bytes: Buffer.concat(chunks) };
}

/** Returns an error and its causes. The innermost cause, which is the most specific, comes last. */
export function causeChain(error: unknown): NodeJS.ErrnoException[] {
  if (!(error instanceof Error)) return [];
  return [error, ...causeChain(error instanceof AggregateError ? error.errors[0] : error.cause)];
}

function failureTypeOf(error: unknown): NetworkFailure['type'] {
  return causeChain(error).some(neverConnected) ? 'unreachable' : 'connection_lost';
}

function neverConnected({ code = '', syscall, message }: NodeJS.ErrnoException): boolean {
  if (syscall === 'connect' || syscall === 'getaddrinfo' || NEVER_CONNECTED.test(`${code}`)) return true;
  // `fetch` refuses some ports outright, and a proxy may refuse the tunnel. Neither error has its own code.
  return message === 'bad port' || message.startsWith('Proxy response');
}
