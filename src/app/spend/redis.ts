import { connect, PREFIX, redisError } from '../queue/redis/connection.ts';
import { DEFAULT_LIMITS } from '../queue/settings.ts';
import type { SpendStore } from './accounts.ts';

const KEEP_SECONDS = 100 * 24 * 60 * 60;

const ADD = `
local total = tonumber(redis.call('GET', KEYS[1]) or '0') + tonumber(ARGV[1])
if ARGV[2] ~= '' and total > tonumber(ARGV[2]) then return 0 end
redis.call('INCRBY', KEYS[1], ARGV[1])
redis.call('EXPIRE', KEYS[1], ${KEEP_SECONDS})
return 1`;

export async function openRedisSpendStore(url: string): Promise<SpendStore> {
  // The queue reports each outage already.
  const { prompt, patient } = await connect(url, { ...DEFAULT_LIMITS, onError() {} });
  // A command that is held and sent again after an outage could be counted twice.
  patient.disconnect();
  return {
    async add({ month, installation }, amount, limit) {
      const added = await prompt
        .eval(ADD, 1, `${PREFIX}:spend:${month}:${installation}`, amount, limit ?? '')
        .catch((cause: unknown) => {
          throw redisError(prompt, cause);
        });
      return added === 1;
    },
    async close() {
      await prompt.quit().catch(() => prompt.disconnect());
    },
  };
}
