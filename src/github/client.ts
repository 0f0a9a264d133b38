// Sends requests to GitHub's API. This module adds the token, redacts secrets, retries, and explains errors.

import { setTimeout as sleep } from 'node:timers/promises';
import { retry } from '@octokit/plugin-retry';
import { Octokit } from '@octokit/rest';
import pRetry from 'p-retry';
import { messageOf, SluiceError } from '../errors.ts';
import { debug } from '../log.ts';
import { describeProxy, fetchWithProxy } from '../proxy.ts';
import type { Redactor } from '../text/redact.ts';
import { redactDeep } from '../text/redact-deep.ts';

export type GitHubClient = Octokit;

/** Returns the token for the next request. `renew` is true if GitHub has just rejected the previous token. */
export type TokenSource = (options: { renew: boolean }) => Promise<string>;

interface ClientOptions {
  apiUrl: string;
  token: TokenSource;
  redactor: Redactor;
  /** Called after each response with the number of requests that remain in the hourly rate limit. */
  onQuota?(remaining: number): void;
  /** Ends a wait for a rate limit. Requests are still sent afterwards, because a cancelled job must publish its result. */
  signal?: AbortSignal;
}

interface HttpError {
  status?: number;
  cause?: unknown;
  response?: { headers: Record<string, string | number | undefined> };
}

const MAX_RATE_LIMIT_WAIT_MS = 120_000;
const MAX_RATE_LIMIT_WAITS = 4;
/** A cancelled job has a few seconds left, so it still waits this long. */
const MAX_WAIT_AFTER_ABORT_MS = 2000;
const REQUEST_TIMEOUT_MS = 60_000;

/** The request fields that people read. The files of a commit are not redacted, because they must stay as tested. */
const REDACTED_FIELDS = ['body', 'title', 'description', 'output', 'comments'];

/** Sluice finds its own comments by these markers. They are never redacted, even if a planted secret matches one. */
const COMMENT_MARKER = /^(<!-- sluice(?:-finding|-reply)?:[\w.:[\]-]{1,200} -->)$/m;

/** The permission that a token needs for each kind of URL. */
const REQUIRED_PERMISSIONS: [RegExp, string][] = [
  [/check-runs/, 'checks: write'],
  [/\/status/, 'statuses: write'],
  [/\/(pulls|issues)\b/, 'pull-requests: write'],
];

/** Creates an Octokit that retries server errors, and records every attempt in the debug log. */
export function createOctokit(options: ConstructorParameters<typeof Octokit>[0], timeoutMs: number): Octokit {
  const ignore = (): void => {};
  const octokit = new (Octokit.plugin(retry))({
    userAgent: 'sluice',
    log: { debug: ignore, info: ignore, warn: ignore, error: ignore },
    ...options,
  });
  octokit.hook.before('request', (endpoint) => {
    let attempt = 0;
    async function fetchAndLog(url: string, init: RequestInit): Promise<Response> {
      const startedAt = Date.now();
      let response: Response | undefined;
      try {
        response = await fetchWithProxy(url, { ...init, signal: AbortSignal.timeout(timeoutMs) });
        return response;
      } catch (cause) {
        // Octokit reports the message of a failed fetch's cause, so the proxy is named there.
        const proxy = cause instanceof TypeError && describeProxy(url);
        if (!proxy) throw cause;
        throw new TypeError(cause.message, { cause: new Error(`${messageOf(cause.cause ?? cause)}. ${proxy}`) });
      } finally {
        const details = { status: response?.status ?? 'no response', ms: Date.now() - startedAt, attempt: ++attempt };
        debug('github', `${init.method} ${new URL(url).pathname}`, details);
      }
    }
    endpoint.request = { ...endpoint.request, fetch: fetchAndLog };
  });
  return octokit;
}

/**
 * Creates the client for all requests about a repository.
 *
 * The client does not retry a request that creates something, because it may have taken effect despite a server error.
 * Callers first check whether the thing exists, and repeat both steps with `withRetries`.
 *
 * The client waits for rate limits itself, because `@octokit/plugin-throttling` ignores a `retry-after` header unless
 * the error message mentions a secondary rate limit.
 */
export function createGitHubClient({ apiUrl, token, redactor, onQuota, signal }: ClientOptions): GitHubClient {
  const redactExceptMarkers = (text: string): string =>
    text
      .split(COMMENT_MARKER)
      .map((part, index) => (index % 2 ? part : redactor.redact(part)))
      .join('');
  const retry = { doNotRetry: [400, 401, 403, 404, 409, 410, 422, 429, 451], retryAfterBaseValue: 400 };
  const octokit = createOctokit({ baseUrl: apiUrl.replace(/\/$/, ''), retry }, REQUEST_TIMEOUT_MS);

  octokit.hook.wrap('request', async (request, options) => {
    // An update of a check run appends its annotations, so repeating it would duplicate them.
    const { output } = options as { output?: { annotations?: unknown[] } };
    if (options.method === 'POST' || output?.annotations?.length) options.request = { ...options.request, retries: 0 };
    for (const field of REDACTED_FIELDS) {
      if (field in options) options[field] = redactDeep(options[field], redactExceptMarkers);
    }

    let waits = 0;
    let rejections = 0;
    let renew = false;
    while (true) {
      options.headers.authorization = `token ${await token({ renew })}`;
      try {
        const response = await request(options);
        const remaining = response.headers['x-ratelimit-remaining'];
        if (remaining !== undefined) onQuota?.(Number(remaining));
        return response;
      } catch (error) {
        renew = httpStatusOf(error) === 401 && ++rejections === 1;
        if (renew) continue;
        const waitMs = rateLimitWaitMs(error);
        if (waitMs === undefined || waitMs > MAX_RATE_LIMIT_WAIT_MS || ++waits > MAX_RATE_LIMIT_WAITS)
          throw toSluiceError(error, options, waitMs);
        debug('github', 'Waiting for a rate limit', { waitMs });
        await sleep(waitMs, undefined, { signal: waitMs > MAX_WAIT_AFTER_ABORT_MS ? signal : undefined }).catch(() => {
          throw toSluiceError(error, options, waitMs);
        });
      }
    }
  });
  return octokit;
}

/** Returns the HTTP status of an error, or of the error that caused it. */
export function httpStatusOf(error: unknown): number | undefined {
  if (!error) return undefined;
  const { status, cause } = error as HttpError;
  return status ?? httpStatusOf(cause);
}

/** Returns a `catch` handler that turns an error with this HTTP status into undefined, and rethrows all others. */
export function ignoreHttpStatus(status: number): (error: unknown) => undefined {
  return (error) => {
    if (httpStatusOf(error) !== status) throw error;
  };
}

/** Returns how long GitHub asks the client to wait, or undefined if the error is not a rate limit. */
export function rateLimitWaitMs(error: unknown): number | undefined {
  const { status, response } = error as HttpError;
  if (status !== 403 && status !== 429) return undefined;
  const headers = response?.headers ?? {};
  if (headers['retry-after'] !== undefined) return Number(headers['retry-after']) * 1000 || 1000;
  if (headers['x-ratelimit-remaining'] === '0')
    return Math.max(1000, Number(headers['x-ratelimit-reset']) * 1000 - Date.now());
  return status === 429 || /secondary rate/i.test(messageOf(error)) ? 60_000 : undefined;
}

function toSluiceError(cause: unknown, { method, url }: { method: string; url: string }, waitMs?: number): SluiceError {
  const { cause: inner } = cause as HttpError;
  // Octokit wraps whatever `fetch` throws, including the error for an invalid proxy variable.
  if (inner instanceof SluiceError) return inner;
  const status = httpStatusOf(cause) ?? 500;
  const reason = messageOf(cause).replace(/\.?( - https?:\S+)?$/, '');
  let message = `GitHub answered ${status} to ${method} ${url.replace('/repos/{owner}/{repo}', '')}: ${reason}.`;
  if (waitMs !== undefined)
    return new SluiceError('rate_limit', `${message} Try again in ${Math.ceil(waitMs / 60_000)} min.`, { cause });
  if (status >= 500) return new SluiceError('transient_error', `${message} Try again.`, { cause });
  const permission = REQUIRED_PERMISSIONS.find(([pattern]) => pattern.test(url))?.[1];
  if (status === 401) message += ' Check the token.';
  if (status === 403 && permission) message += ` The token needs ${permission}.`;
  return new SluiceError('refused', message, { cause });
}

/** True for a server or network error, after which the same request may succeed. */
export function isRetryable(error: unknown): boolean {
  return error instanceof SluiceError && error.kind === 'transient_error';
}

/** Tries `step` up to four times. The step must be safe to repeat: it must check what exists before it creates anything. */
export function withRetries<T>(step: () => Promise<T>): Promise<T> {
  return pRetry(step, {
    retries: 3,
    minTimeout: 400,
    factor: 3,
    shouldRetry: ({ error }) => isRetryable(error),
    onFailedAttempt: ({ error, attemptNumber }) => debug('github', `Attempt ${attemptNumber} failed: ${error.message}`),
  });
}

/** Runs each step with retries, even if an earlier step failed. Then throws the first error, if there was one. */
export async function publishAll(steps: (() => Promise<unknown>)[]): Promise<void> {
  const errors: unknown[] = [];
  for (const step of steps) await withRetries(step).catch((error) => errors.push(error));
  if (errors.length > 0) throw errors[0];
}
