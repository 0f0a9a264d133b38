import type { Redis } from 'ioredis';
import { DEFAULT_QUEUE_LIMITS } from '../queue/backend.ts';
import { connectFailFast, REDIS_PREFIX, redisError } from '../queue/redis/connection.ts';
import type { SharedInsightStore } from './store.ts';

/** Keeps one hash for each installation. It connects on first use, so that an outage does not delay the App's start. */
export function openRedisInsightStore(url: string): SharedInsightStore {
  let connection: Promise<Redis> | undefined;
  const keyOf = (installation: number): string => `${REDIS_PREFIX}:shared-insights:${installation}`;

  async function send<Reply>(command: (redis: Redis) => Promise<Reply>): Promise<Reply> {
    // The queue already reports outages.
    connection ??= connectFailFast(url, { ...DEFAULT_QUEUE_LIMITS, onError() {} });
    const redis = await connection;
    return command(redis).catch((cause: unknown) => Promise.reject(redisError(redis, cause)));
  }

  return {
    async write(installation, repository, text) {
      await send((redis) => redis.hset(keyOf(installation), repository, text));
    },
    async read(installation) {
      const fields = await send((redis) => redis.hgetall(keyOf(installation)));
      return new Map(Object.entries(fields).map(([repository, text]) => [Number(repository), text]));
    },
    async remove(installation, repository) {
      const key = keyOf(installation);
      await send((redis) => (repository === undefined ? redis.del(key) : redis.hdel(key, String(repository))));
    },
    async close() {
      const redis = await connection;
      await redis?.quit().catch(() => redis.disconnect());
    },
  };
}
