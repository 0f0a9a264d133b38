import { once } from 'node:events';
import { Redis, type RedisOptions } from 'ioredis';
import { messageOf, SluiceError } from '../../../errors.ts';
import type { Settings } from '../settings.ts';
import { waitAtMost } from '../waiting.ts';

/** Every key starts with this. */
export const PREFIX = 'sluice';

export interface Connections {
  /** For callers who wait: it fails at once while Redis is away. */
  prompt: Redis;
  /** For workers: it holds commands until Redis is back. */
  patient: Redis;
}

/** Resolves after the first try, whether or not Redis answered. Each outage is reported once. */
export async function connect(url: string, { redisTimeoutMs, onError }: Settings): Promise<Connections> {
  if (!/^rediss?:\/\/./.test(url) || !URL.canParse(url)) {
    throw new SluiceError('usage', 'REDIS_URL is not a Redis address. Write it as redis://HOST:PORT or rediss://….');
  }
  const shared = {
    retryStrategy: (tries: number): number => Math.min(50 * tries, 1000),
    // The default keeps a process alive for two seconds after it disconnects from a Redis that is away.
    disconnectTimeout: 100,
  } satisfies RedisOptions;
  const patient = new Redis(url, { ...shared, maxRetriesPerRequest: null });
  const prompt = new Redis(url, {
    ...shared,
    enableOfflineQueue: false,
    maxRetriesPerRequest: 0,
    commandTimeout: redisTimeoutMs,
  });
  let reported = false;
  let audited: Promise<void> | undefined;
  patient.on('error', () => {});
  prompt.on('error', (cause: Error) => {
    if (!reported) onError(redisError(prompt, cause));
    reported = true;
  });
  prompt.on('ready', () => {
    reported = false;
    audited ??= auditSettings(prompt, onError);
  });
  await waitAtMost(redisTimeoutMs, once(prompt, 'ready'));
  await audited;
  return { prompt, patient };
}

/** Names the host, never the URL, which may hold a password. */
export function redisError(redis: Redis, cause: unknown): SluiceError {
  const { host, port } = redis.options;
  const state = redis.status === 'ready' ? 'did not carry out a command' : 'cannot be reached';
  return new SluiceError(
    'transient_error',
    `Redis at ${host}:${port} ${state} (${messageOf(cause)}). Check REDIS_URL, and that Redis runs and has room.`,
    { cause },
  );
}

const NEEDED = { appendonly: 'yes', appendfsync: 'always', 'maxmemory-policy': 'noeviction' };

/** Only warns, as a hosted Redis may be durable by other means. Many also forbid CONFIG; those are not judged. */
async function auditSettings(redis: Redis, onError: Settings['onError']): Promise<void> {
  const wrong: string[] = [];
  for (const [name, value] of Object.entries(NEEDED)) {
    const reply: unknown = await redis.config('GET', name).catch(() => []);
    const actual = Object.values(reply ?? []).at(-1);
    if (actual !== undefined && actual !== value) wrong.push(`"${name} ${value}"`);
  }
  if (wrong.length === 0) return;
  onError(new SluiceError('configuration', `Redis can lose acknowledged jobs. Set ${wrong.join(', ')} in redis.conf.`));
}
