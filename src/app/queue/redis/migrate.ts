// Turns the jobs that Sluice 0.1.0 left in Redis into BullMQ jobs. That version kept each job as a format 1 record in
// the hash `sluice:job:ID`. Its set of completed ids, `sluice:completed`, is still in use and needs no migration.
//
// Each job is added to BullMQ before its old hash is deleted, and adding a job twice has no effect. It is therefore safe
// for several processes to migrate at once, and for a process to die at any step.

import type { Redis } from 'ioredis';
import pLimit from 'p-limit';
import { unique } from '../../../collections.ts';
import { SluiceError } from '../../../errors.ts';
import { debug } from '../../../log.ts';
import { classOf } from '../backend.ts';
import { assertKnownFormat, isQueueRecord, type JobRecord, parseJsonFields } from '../record.ts';
import { REDIS_PREFIX } from './connection.ts';
import { bullJobId, type RedisJobs } from './jobs.ts';

/** Version 0.1.0 adds every new job to this set, so the key exists again if a server of that version is still running. */
export const OLD_WAITING_KEY = `${REDIS_PREFIX}:waiting`;
const OLD_STATE_KEYS = [OLD_WAITING_KEY, `${REDIS_PREFIX}:running`, `${REDIS_PREFIX}:failed`];
const OLD_JOB_PREFIX = `${REDIS_PREFIX}:job:`;
const OLD_INDEX_KEY = new RegExp(`^${REDIS_PREFIX}:(lane|ready|turns|tickets|load|running|sleeping|failed)(:|$)`);
const PARALLEL_COMMANDS = 100;

/** BullMQ cannot add a job as failed. Such a job is added with this delay, and then moved to the failed set. */
const FAILED_JOB_DELAY_MS = 24 * 60 * 60_000;

/** Deletes the old hash, and sets the fields of the BullMQ job that its API cannot set. `atm` is `attemptsMade`. */
const FINISH_JOB = `
local oldJob, newJob, delayed, failed = unpack(KEYS)
local id, attempts, state, at, reason = unpack(ARGV)
if redis.call('DEL', oldJob) == 0 or redis.call('EXISTS', newJob) == 0 then return end
redis.call('HSETNX', newJob, 'atm', attempts)
if state == 'failed' and redis.call('ZREM', delayed, id) == 1 then
  redis.call('ZADD', failed, at, id)
  redis.call('HSET', newJob, 'failedReason', reason, 'stacktrace', cjson.encode({ reason }), 'finishedOn', at, 'delay', 0)
end`;

export async function migrateOldJobs(jobs: RedisJobs, onError: (error: Error) => void): Promise<void> {
  const { redis } = jobs;
  // This key is deleted before the scan, so that a job which the scan misses creates it again.
  await redis.del(OLD_WAITING_KEY);
  const keys = await scanKeys(redis);
  // Without these keys, a worker of the old version cannot start any more jobs.
  const indexKeys = keys.filter((key) => OLD_INDEX_KEY.test(key));
  await pLimit(PARALLEL_COMMANDS).map(indexKeys, (key) => redis.del(key));
  const records = await readRecords(redis, keys, onError);
  await pLimit(PARALLEL_COMMANDS).map(records, (record) => migrateJob(jobs, record));
  if (records.length > 0) debug('queue', 'Migrated the jobs of Sluice 0.1.0', { jobs: records.length });
}

/** Migrates the job with this id if it has failed and is still in the old format, so that it can be retried. */
export async function migrateFailedJob(jobs: RedisJobs, id: string): Promise<void> {
  const key = OLD_JOB_PREFIX + id;
  const text = await jobs.redis.hget(key, 'entry');
  const record = text && parseRecord(key, text);
  if (record && record.state === 'failed') await migrateJob(jobs, record);
}

/** Returns the jobs that no server has begun to migrate, and changes nothing. */
export async function readOldJobs(redis: Redis, onError: (error: Error) => void): Promise<JobRecord[]> {
  return (await redis.exists(OLD_STATE_KEYS)) ? readRecords(redis, await scanKeys(redis), onError) : [];
}

async function scanKeys(redis: Redis): Promise<string[]> {
  const keys: string[] = [];
  for await (const batch of redis.scanStream({ match: `${REDIS_PREFIX}:*`, count: 1000 })) keys.push(...batch);
  // SCAN may return a key more than once.
  return unique(keys);
}

/** Returns the old jobs among `keys`, oldest first. A job that cannot be read is passed to `onError` and left in Redis. */
async function readRecords(redis: Redis, keys: string[], onError: (error: Error) => void): Promise<JobRecord[]> {
  const records: JobRecord[] = [];
  const jobKeys = keys.filter((key) => key.startsWith(OLD_JOB_PREFIX));
  await pLimit(PARALLEL_COMMANDS).map(jobKeys, async (key) => {
    const text = await redis.hget(key, 'entry');
    try {
      if (text) records.push(parseRecord(key, text));
    } catch (error) {
      onError(error as Error);
    }
  });
  return records.sort((left, right) => left.at - right.at);
}

/** The record of a running job still has its earlier state. Its interrupted attempt is not counted. */
function parseRecord(key: string, text: string): JobRecord {
  const fields = parseJsonFields(text);
  assertKnownFormat(fields.format, `The job ${key} in Redis`);
  const record: unknown = fields;
  if (isQueueRecord(record) && record.state !== 'completed') return record;
  throw new SluiceError('state', `The job ${key} in Redis is unreadable. Delete that key, and redeliver its webhook.`);
}

async function migrateJob(jobs: RedisJobs, record: JobRecord): Promise<void> {
  const { job, state, at, attempts, crashes, error = '' } = record;
  if ((await jobs.stateOf(job.id)) === 'unknown') {
    if (state === 'failed') await jobs.enqueue(job, { delay: FAILED_JOB_DELAY_MS });
    else {
      await jobs.reserveShare(job, Number.MAX_SAFE_INTEGER);
      const timestamp = Math.min(at, Date.now());
      // The job gets no priority here. A worker gives it a round, as for any job that was delayed.
      await jobs.enqueue(job, { timestamp, delay: at - timestamp }, crashes);
    }
  }
  const id = bullJobId(job.id);
  const newKeys = [id, 'delayed', 'failed'].map((name) => jobs.queues[classOf(job)].toKey(name));
  await jobs.redis.eval(FINISH_JOB, 4, OLD_JOB_PREFIX + job.id, ...newKeys, id, attempts, state, at, error);
}
