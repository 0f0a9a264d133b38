import type { Redis } from 'ioredis';
import { SluiceError } from '../../../errors.ts';
import { type Entry, FORMAT, isStored, parseFields, refuseNewerFormat, type Stored } from '../entry.ts';
import type { Limits } from '../settings.ts';
import { type Admission, type Counts, type Kind, kindOf } from '../store.ts';
import { PREFIX, redisError } from './connection.ts';
import { SCRIPT } from './script.ts';
import type { Ticket } from './tickets.ts';

/** The script's operations, typed. */
export interface Ledger<Work> {
  add(entry: Entry<Work>): Promise<Admission>;
  /** Binds the next job to the ticket, unless the ticket still has one. */
  claim(ticket: Ticket): Promise<{ entry: Entry<Work>; orphaned: boolean } | undefined>;
  settle(ticket: Ticket, next: Stored<Work>): Promise<void>;
  /** Wakes what is due, drops what is beyond the limits, and counts the jobs that may start. */
  sweep(): Promise<Record<Kind, number>>;
  /** The resting job with this id, or all of them. */
  resting(id?: string): Promise<Entry<Work>[]>;
  counts(): Promise<Counts>;
  probe(): Promise<number>;
}

type Argument = string | number;
type Scripted = Redis & { ledger(...values: Argument[]): Promise<[unknown, Kind[]]> };

export function createLedger<Work>(redis: Redis, limits: Limits, onReady: (kind: Kind) => void): Ledger<Work> {
  redis.defineCommand('ledger', { numberOfKeys: 1, lua: SCRIPT });

  async function call<Reply>(operation: string, ...values: Argument[]): Promise<Reply> {
    const [reply, woken] = await (redis as Scripted)
      .ledger(`${PREFIX}:`, operation, Date.now(), ...values)
      .catch((cause: unknown) => Promise.reject(redisError(redis, cause)));
    // A sweep's caller issues tickets by the count of ready jobs.
    if (operation !== 'sweep') woken.forEach(onReady);
    return reply as Reply;
  }

  return {
    add: (entry) =>
      call('add', limits.maxJobs, limits.maxJobsPerTenant, entry.job.tenant, entry.job.lane, ...encode(entry)),
    async claim({ kind, id, token }) {
      const [text, orphaned] = await call<[string?, number?]>('claim', kind, id, token);
      return text === undefined ? undefined : { entry: decode(text), orphaned: orphaned === 1 };
    },
    async settle({ id, token }, next) {
      await call('settle', id, token, ...encode(next));
    },
    async sweep() {
      const { maxFailed, maxCompleted, rememberMs } = limits;
      const [ordinary, urgent] = await call<(string | null)[]>('sweep', maxFailed, maxCompleted, rememberMs);
      return { ordinary: Number(ordinary), urgent: Number(urgent) };
    },
    resting: async (id) => (await call<string[]>('resting', ...(id === undefined ? [] : [id]))).map(decode<Work>),
    async counts() {
      const [waiting, running, failed, earliest] = await call<[number, number, number, string?]>('counts');
      return { waiting, running, failed, earliest: earliest === undefined ? undefined : Number(earliest) };
    },
    probe: () => call('probe'),
  };
}

function encode(stored: Stored<unknown>): Argument[] {
  if (stored.state === 'completed') return [stored.id, stored.state, stored.at];
  return [stored.job.id, stored.state, stored.at, JSON.stringify({ format: FORMAT, ...stored }), kindOf(stored)];
}

function decode<Work>(text: string): Entry<Work> {
  const { format, ...fields } = parseFields(text);
  refuseNewerFormat(format, 'A job in Redis');
  const stored: unknown = fields;
  if (isStored<Work>(stored) && stored.state !== 'completed') return stored;
  throw new SluiceError('state', `A job under ${PREFIX}:job: in Redis is unreadable. Restore Redis from a backup.`);
}
