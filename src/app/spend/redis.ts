import { DEFAULT_QUEUE_LIMITS } from '../queue/backend.ts';
import { connectFailFast, REDIS_PREFIX, redisError } from '../queue/redis/connection.ts';
import type { SpendStore } from './monthly-limit.ts';

const KEEP_SECONDS = 100 * 24 * 60 * 60;

const ADD_WITHIN_LIMIT = `
local total = tonumber(redis.call('GET', KEYS[1]) or '0') + tonumber(ARGV[1])
if ARGV[2] ~= '' and total > tonumber(ARGV[2]) then return 0 end
redis.call('INCRBY', KEYS[1], ARGV[1])
redis.call('EXPIRE', KEYS[1], ${KEEP_SECONDS})
return 1`;

export async function openRedisSpendStore(url: string): Promise<SpendStore> {
  // This connection never sends a command twice, which could count a charge twice. The queue already reports outages.
  const redis = await connectFailFast(url, { ...DEFAULT_QUEUE_LIMITS, onError() {} });
  return {
    async add({ month, installation }, amount, limit) {
      const added = await redis
        .eval(ADD_WITHIN_LIMIT, 1, `${REDIS_PREFIX}:spend:${month}:${installation}`, amount, limit ?? '')
        .catch((cause: unknown) => Promise.reject(redisError(redis, cause)));
      return added === 1;
    },
    async close() {
      await redis.quit().catch(() => redis.disconnect());
    },
  };
}
