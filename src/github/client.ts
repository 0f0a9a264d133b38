import { setTimeout as sleep } from 'node:timers/promises';
import { retry } from '@octokit/plugin-retry';
import { Octokit } from '@octokit/rest';
import { messageOf, SluiceError } from '../errors.ts';
import type { Redactor } from '../text/redact.ts';
import { redactDeep } from '../text/redact-deep.ts';

export type GitHubClient = Octokit;

/** Gives the token at the time of use. With `renew`, the last one was refused. */
export type TokenSource = (options: { renew: boolean }) => Promise<string>;

export interface ClientOptions {
  apiUrl: string;
  token: TokenSource;
  redactor: Redactor;
  /** Told what each answer says is left of the hourly quota. */
  onQuota?(remaining: number): void;
}

const LONGEST_WAIT_MS = 120_000;
const MAX_WAITS = 4;
const REQUEST_TIMEOUT_MS = 60_000;

/** The parts of a request that people will read. A commit's content is not among them: it must stay exact. */
const TEXT_FIELDS = ['body', 'title', 'description', 'output', 'comments'];

/** Sluice finds its own comments by these, so a planted "secret" must not be able to blank one. */
const MARKER = /^(<!-- sluice(?:-finding|-reply)?:[\w.:[\]-]{1,200} -->)$/m;

interface Refusal {
  status?: number;
  response?: { headers: Record<string, string | number | undefined> };
}

export function httpStatusOf(error: unknown): number | undefined {
  return (
    (error as Refusal | undefined)?.status ??
    (error instanceof Error && error.cause ? httpStatusOf(error.cause) : undefined)
  );
}

/** Whether the same request might succeed a little later. */
export function isRetryable(error: unknown): boolean {
  return error instanceof SluiceError ? error.kind === 'transient_error' : false;
}

/**
 * Every request to GitHub leaves through this client, redacted. A request that creates something is never repeated
 * here after a server error, as it may have taken effect: its caller looks first.
 */
export function createGitHubClient({ apiUrl, token, redactor, onQuota }: ClientOptions): GitHubClient {
  const quiet = (): void => {};
  const redact = (text: string): string =>
    text
      .split(MARKER)
      .map((part, index) => (index % 2 ? part : redactor.redact(part)))
      .join('');
  const client = new (Octokit.plugin(retry))({
    baseUrl: apiUrl.replace(/\/$/, ''),
    userAgent: 'sluice',
    log: { debug: quiet, info: quiet, warn: quiet, error: quiet },
    retry: { doNotRetry: [400, 401, 403, 404, 409, 410, 422, 429, 451], retryAfterBaseValue: 400 },
    request: {
      fetch: (url: string, init: RequestInit) =>
        fetch(url, { ...init, signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS) }),
    },
  });

  client.hook.wrap('request', async (request, options) => {
    const { output } = options as { output?: { annotations?: unknown[] } };
    if (options.method === 'POST' || output?.annotations?.length) options.request = { ...options.request, retries: 0 };
    for (const field of TEXT_FIELDS) if (field in options) options[field] = redactDeep(options[field], redact);
    for (let waits = 0, renew = false, renewed = false; ; ) {
      options.headers.authorization = `token ${await token({ renew })}`;
      try {
        const response = await request(options);
        const remaining = response.headers['x-ratelimit-remaining'];
        if (remaining !== undefined) onQuota?.(Number(remaining));
        return response;
      } catch (error) {
        renew = httpStatusOf(error) === 401 && !renewed;
        renewed ||= renew;
        if (renew) continue;
        const wait = rateLimitWaitMs(error);
        if (wait === undefined || wait > LONGEST_WAIT_MS || ++waits > MAX_WAITS) throw explained(error, options, wait);
        await sleep(wait);
      }
    }
  });
  return client;
}

/** Set when the error is a rate limit. */
export function rateLimitWaitMs(error: unknown): number | undefined {
  const { status, response } = error as Refusal;
  if (status !== 403 && status !== 429) return undefined;
  const headers = response?.headers ?? {};
  if (headers['retry-after'] !== undefined) return Number(headers['retry-after']) * 1000 || 1000;
  if (headers['x-ratelimit-remaining'] === '0')
    return Math.max(1000, Number(headers['x-ratelimit-reset']) * 1000 - Date.now());
  return status === 429 || /secondary rate/i.test(messageOf(error)) ? 60_000 : undefined;
}

const PERMISSIONS: [RegExp, string][] = [
  [/check-runs/, 'checks: write'],
  [/\/status/, 'statuses: write'],
  [/\/(pulls|issues)\b/, 'pull-requests: write'],
];

function explained(cause: unknown, { method, url }: { method: string; url: string }, wait?: number): SluiceError {
  const status = httpStatusOf(cause) ?? 500;
  const said = `GitHub answered ${status} to ${method} ${url.replace('/repos/{owner}/{repo}', '')}: ${messageOf(cause).replace(/ - https?:\S+$/, '')}.`;
  if (wait !== undefined)
    return new SluiceError('rate_limit', `${said} Try again in ${Math.ceil(wait / 60_000)} min.`, { cause });
  if (status >= 500) return new SluiceError('transient_error', `${said} Try again.`, { cause });
  const needed = status === 403 && PERMISSIONS.find(([pattern]) => pattern.test(url))?.[1];
  const advice = status === 401 ? ' Check the token.' : needed ? ` The token needs ${needed}.` : '';
  return new SluiceError('refused', said + advice, { cause });
}

/** For a step that looks before it creates, and so is safe to repeat. */
export async function withRetries<T>(step: () => Promise<T>): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await step();
    } catch (error) {
      if (attempt === 4 || !isRetryable(error)) throw error;
      await sleep(400 * attempt ** 2);
    }
  }
}
