// Makes tenants take turns, which the free edition of BullMQ does not do.
//
// A job's BullMQ priority is the number of the round in which it will start, and a tenant gets one job in each round.
// A new job joins the round after its tenant's latest job, or after the current round if that is later. If one tenant
// has jobs in rounds 7 to 1000 and round 6 has started, another tenant's first job joins round 7.
//
// A job that was delayed has missed its round, so it has no priority. BullMQ hands out such jobs first, and the worker
// then gives each a new round instead of running it. Many retries that are due together therefore take turns too.
import { PRIORITY_LIMIT, type Queue } from 'bullmq';
import type { Redis } from 'ioredis';

/** A hash with the current round, and the latest round of each tenant. */
const roundsKey = (queue: Queue): string => queue.toKey('rounds');

/** BullMQ's priorities end at about two million, so the count restarts after one million, when no job is waiting. */
const TAKE_ROUND = `
local function read(field) return tonumber(redis.call('HGET', KEYS[1], field) or 0) end
if read('current') > 1000000 and redis.call('EXISTS', KEYS[2]) == 0 then redis.call('DEL', KEYS[1]) end
local round = math.min(math.max(read('current'), read(ARGV[1])) + 1, ${PRIORITY_LIMIT})
redis.call('HSET', KEYS[1], ARGV[1], round)
return round`;

const ADVANCE_ROUND = `redis.call('HSET', KEYS[1], 'current', math.max(redis.call('HGET', KEYS[1], 'current') or 0, ARGV[1]))`;

/** Returns the priority for the tenant's next job. */
export async function takeRound(redis: Redis, queue: Queue, tenant: string): Promise<number> {
  return Number(await redis.eval(TAKE_ROUND, 2, roundsKey(queue), queue.toKey('prioritized'), `tenant:${tenant}`));
}

/** Records that a job has started. The round never goes back, even if a job from an earlier round starts again. */
export async function advanceRound(redis: Redis, queue: Queue, priority: number): Promise<void> {
  await redis.eval(ADVANCE_ROUND, 1, roundsKey(queue), priority);
}
