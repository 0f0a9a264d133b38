import { once } from 'node:events';
import { Redis } from 'ioredis';
import { messageOf, SluiceError, usageError } from '../../../errors.ts';
import type { BackendOptions } from '../backend.ts';
import { waitAtMost } from '../timing.ts';

/** Every key that Sluice writes starts with this prefix and a colon. */
export const REDIS_PREFIX = 'sluice';

const RECONNECT_OPTIONS = {
  retryStrategy: (tries: number): number => Math.min(50 * tries, 1000),
  // With the default, a process stays alive for two seconds after it disconnects from a Redis that is down.
  disconnectTimeout: 100,
};

/**
 * Opens a connection whose commands fail at once while Redis is down, for callers that must answer a request.
 * Resolves after the first try, even if Redis did not answer. Each outage is passed to `onError` once.
 */
export async function connectFailFast(url: string, { redisTimeoutMs, onError }: BackendOptions): Promise<Redis> {
  if (!/^rediss?:\/\/./.test(url) || !URL.canParse(url)) {
    throw usageError('REDIS_URL is not a Redis address. Write it as redis://HOST:PORT or rediss://….');
  }
  const redis = new Redis(url, {
    ...RECONNECT_OPTIONS,
    enableOfflineQueue: false,
    maxRetriesPerRequest: 0,
    commandTimeout: redisTimeoutMs,
  });
  let outageReported = false;
  let durabilityCheck: Promise<void> | undefined;
  redis.on('error', (cause: Error) => {
    if (!outageReported) onError(redisError(redis, cause));
    outageReported = true;
  });
  redis.on('ready', () => {
    outageReported = false;
    durabilityCheck ??= checkDurability(redis, onError);
  });
  await waitAtMost(redisTimeoutMs, once(redis, 'ready'));
  await durabilityCheck;
  return redis;
}

/** Opens a connection whose commands wait until Redis is back, as BullMQ's workers require. It reports no outage. */
export function connectForWorkers(url: string): Redis {
  return new Redis(url, { ...RECONNECT_OPTIONS, maxRetriesPerRequest: null }).on('error', () => {});
}

/** The message names the host and not the URL, because the URL may contain a password. */
export function redisError(redis: Redis, cause: unknown): SluiceError {
  if (cause instanceof SluiceError) return cause;
  const { host, port } = redis.options;
  const problem = redis.status === 'ready' ? 'failed to run a command' : 'cannot be reached';
  const advice = 'Check REDIS_URL, and that Redis is running and has free memory.';
  const message = `Redis at ${host}:${port} ${problem} (${messageOf(cause)}). ${advice}`;
  return new SluiceError('transient_error', message, { cause });
}

const DURABLE_CONFIG = { appendonly: 'yes', appendfsync: 'always', 'maxmemory-policy': 'noeviction' };

/** Only warns, because a hosted Redis may be durable by other means. A Redis that forbids CONFIG gets no warning. */
async function checkDurability(redis: Redis, onError: BackendOptions['onError']): Promise<void> {
  const wrong: string[] = [];
  for (const [name, value] of Object.entries(DURABLE_CONFIG)) {
    const reply: unknown = await redis.config('GET', name).catch(() => []);
    const actual = Object.values(reply ?? []).at(-1);
    if (actual !== undefined && actual !== value) wrong.push(`"${name} ${value}"`);
  }
  if (wrong.length === 0) return;
  onError(new SluiceError('configuration', `Redis can lose acknowledged jobs. Set ${wrong.join(', ')} in redis.conf.`));
}
