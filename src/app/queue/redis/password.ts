import { Redis } from 'ioredis';

const TIMEOUT_MS = 2000;

/**
 * Returns a warning if Redis answers a client that gives no password. The server is asked, because it may accept such a
 * client even if REDIS_URL contains a password. If Redis cannot be reached, the URL decides.
 */
export async function redisPasswordWarning(redisUrl: string): Promise<string | undefined> {
  const url = new URL(redisUrl);
  const hasPassword = url.password !== '' || url.searchParams.has('password');
  if (!(await answersWithoutPassword(url).catch(() => !hasPassword))) return undefined;
  return (
    `Redis at ${url.host} has no password, so a repository's install script could read and change the queue. ` +
    'Set requirepass in redis.conf, and write REDIS_URL as redis://:PASSWORD@HOST:PORT.'
  );
}

/** Rejects if Redis cannot be reached. */
async function answersWithoutPassword({ protocol, host }: URL): Promise<boolean> {
  const redis = new Redis(`${protocol}//${host}`, {
    retryStrategy: () => null,
    enableReadyCheck: false,
    connectTimeout: TIMEOUT_MS,
    commandTimeout: TIMEOUT_MS,
    disconnectTimeout: 100,
  });
  let wasRefused = false;
  const noteRefusal = (error: Error): void => {
    wasRefused ||= /^(NOAUTH|NOPERM|DENIED)/.test(error.message);
  };
  redis.on('error', noteRefusal);
  try {
    await redis.ping();
    return true;
  } catch (error) {
    noteRefusal(error as Error);
    if (wasRefused) return false;
    throw error;
  } finally {
    redis.disconnect();
  }
}
