// A ticket is a BullMQ job that says "run whichever job is next". BullMQ wakes a worker with a free slot, keeps its
// lease alive, and passes the ticket on if it dies. The job is chosen only then, which is what makes turns fair.
import { type Job, Queue, Worker } from 'bullmq';
import type { Redis } from 'ioredis';
import { SluiceError } from '../../../errors.ts';
import { FORMAT } from '../entry.ts';
import type { Settings } from '../settings.ts';
import type { Kind } from '../store.ts';
import { PREFIX } from './connection.ts';

/** BullMQ must never give a ticket up, as a job may be bound to it. The runner decides when a job rests. */
const ENDLESS = 1_000_000_000;
const MAX_TOP_UP = 1000;

export interface Ticket {
  kind: Kind;
  /** Stays the same when the ticket passes to another worker. */
  id: string;
  /** Differs for each holder. */
  token: string;
}

export interface Tickets {
  issue(count: number): Promise<void>;
  /** Issues what is missing for this many ready jobs. A spare ticket finds no job and is harmless. */
  topUp(ready: number): Promise<void>;
  serve(redeem: (ticket: Ticket, lost: AbortSignal) => Promise<void>, concurrency: number): void;
  pause(): void;
  close(): Promise<void>;
}

export function openTickets(kind: Kind, connection: Redis, { leaseMs, onError }: Settings): Tickets {
  const shared = { connection, prefix: `${PREFIX}:tickets`, skipVersionCheck: true };
  const queue = new Queue(kind, {
    ...shared,
    streams: { events: { maxLen: 100 } },
    defaultJobOptions: {
      attempts: ENDLESS,
      backoff: { type: 'fixed', delay: leaseMs / 4 },
      removeOnComplete: true,
      stackTraceLimit: 1,
    },
  });
  const watchdogs = new Map<string, NodeJS.Timeout>();
  let worker: Worker | undefined;
  let closed = false;

  function report(error: Error): void {
    // An outage is reported once, by the connection.
    if (!closed && connection.status === 'ready') onError(error);
  }

  async function issue(count: number): Promise<void> {
    if (count > 0) await queue.addBulk(Array.from({ length: count }, () => ({ name: kind, data: { format: FORMAT } })));
  }

  /** A worker cut off from Redis hears of no takeover, so it gives up by its own clock, before the lease ends. */
  async function whileLeased(id: string, use: (lost: AbortSignal) => Promise<void>): Promise<void> {
    const lost = new AbortController();
    const reason = 'The worker could not renew its lease in Redis. The job will run again.';
    const watchdog = setTimeout(() => lost.abort(new SluiceError('transient_error', reason)), leaseMs * 0.8).unref();
    watchdogs.set(id, watchdog);
    try {
      await use(lost.signal);
    } finally {
      clearTimeout(watchdog);
      if (watchdogs.get(id) === watchdog) watchdogs.delete(id);
    }
  }

  queue.on('error', report);
  return {
    issue,
    async topUp(ready) {
      if (ready > 0) await issue(Math.min(ready - (await queue.getWaitingCount()), MAX_TOP_UP));
    },
    serve(redeem, concurrency) {
      const process = ({ id = '', token = '' }: Job): Promise<void> =>
        whileLeased(id, (lost) => redeem({ kind, id: `${kind}:${id}`, token }, lost));
      worker = new Worker(kind, process, {
        ...shared,
        concurrency,
        lockDuration: leaseMs,
        lockRenewTime: leaseMs / 5,
        stalledInterval: Math.ceil(leaseMs / 5),
        maxStalledCount: ENDLESS,
        runRetryDelay: leaseMs / 20,
      });
      worker.on('locksRenewed', ({ jobIds }) => {
        for (const id of jobIds) watchdogs.get(id)?.refresh();
      });
      worker.on('failed', (_ticket, error) => report(error));
      worker.on('error', report);
    },
    pause() {
      worker?.pause(true).catch(report);
    },
    async close() {
      closed = true;
      await Promise.all([worker?.close(true), queue.close()]);
    },
  };
}
