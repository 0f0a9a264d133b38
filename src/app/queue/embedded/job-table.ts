import { getOrCreate } from '../../../collections.ts';
import { classOf, type JobClass, type QueueLimits } from '../backend.ts';
import type { FailedJob, QueueStats } from '../queue.ts';
import { type JobRecord, type QueueRecord, recordId } from '../record.ts';

/** The embedded queue's jobs in memory. The table decides which job starts next, and does no I/O. */
export class JobTable {
  /** The waiting and running jobs, by id. */
  readonly unfinished = new Map<string, JobRecord>();
  readonly failed = new Map<string, JobRecord>();
  readonly #countByTenant = new Map<string, number>();
  readonly #completedAt = new Map<string, number>();
  readonly #running = new Set<string>();
  readonly #delayed = new Set<JobRecord>();
  /** The jobs that are due, by class and tenant. The first tenant of a map has the next turn. */
  readonly #ready: Record<JobClass, Map<string, Set<JobRecord>>> = { urgent: new Map(), normal: new Map() };

  /**
   * `records` are the journal's latest record of each job. In a process that owns the journal, a record in the state
   * `running` was left by a process that died, so the job waits to be taken again.
   */
  constructor(records: QueueRecord[]) {
    for (const record of records) this.put(record);
  }

  /** Adds a new job, or replaces the record of a job that is running or has failed. */
  put(record: QueueRecord): void {
    const id = recordId(record);
    const previous = this.unfinished.get(id);
    if (previous) this.#count(previous.job.tenant, -1);
    this.unfinished.delete(id);
    this.failed.delete(id);
    this.#running.delete(id);
    if (record.state === 'completed') this.#completedAt.set(id, record.at);
    else if (record.state === 'failed') this.failed.set(id, record);
    else {
      this.unfinished.set(id, record);
      this.#count(record.job.tenant, 1);
      if (record.at > Date.now()) this.#delayed.add(record);
      else this.#makeReady(record);
    }
  }

  #count(tenant: string, change: number): void {
    this.#countByTenant.set(tenant, this.unfinishedOf(tenant) + change);
  }

  unfinishedOf(tenant: string): number {
    return this.#countByTenant.get(tenant) ?? 0;
  }

  #makeReady(record: JobRecord): void {
    getOrCreate(this.#ready[classOf(record.job)], record.job.tenant, () => new Set()).add(record);
  }

  /** Returns the first job of the tenant whose turn it is, and moves that tenant to the back. */
  take(jobClass: JobClass): JobRecord | undefined {
    const byTenant = this.#ready[jobClass];
    const [records] = byTenant.values();
    const [record] = records ?? [];
    if (!records || !record) return undefined;
    records.delete(record);
    byTenant.delete(record.job.tenant);
    if (records.size > 0) byTenant.set(record.job.tenant, records);
    this.#running.add(record.job.id);
    return record;
  }

  /** Lets the delayed jobs that are due start. */
  promoteDelayed(): void {
    const now = Date.now();
    for (const record of this.#delayed) {
      if (record.at > now) continue;
      this.#delayed.delete(record);
      this.#makeReady(record);
    }
  }

  /** Drops the completed ids and the failed jobs that exceed the limits, and returns their ids. */
  trim({ maxCompleted, maxFailed, rememberMs }: QueueLimits): string[] {
    const cutoff = Date.now() - rememberMs;
    return [
      ...dropOldest(this.#completedAt, (at) => this.#completedAt.size > maxCompleted || at <= cutoff),
      ...dropOldest(this.failed, () => this.failed.size > maxFailed),
    ];
  }

  isDuplicate(id: string): boolean {
    return this.unfinished.has(id) || this.#completedAt.has(id);
  }

  listFailed(): FailedJob[] {
    return Array.from(this.failed.values(), ({ job, error = '', attempts, at }) => ({ job, error, attempts, at }));
  }

  /** A process that only reads the journal has taken no jobs, so it passes its own `isRunning`. */
  stats(isRunning = ({ job }: JobRecord): boolean => this.#running.has(job.id)): QueueStats {
    const now = Date.now();
    const waiting = [...this.unfinished.values()].filter((record) => !isRunning(record));
    return {
      waiting: waiting.length,
      running: this.unfinished.size - waiting.length,
      failed: this.failed.size,
      oldestWaitingMs: waiting.reduce((longest, { at }) => Math.max(longest, now - at), 0),
    };
  }
}

function dropOldest<Value>(map: Map<string, Value>, shouldDrop: (value: Value) => boolean): string[] {
  const dropped: string[] = [];
  for (const [id, value] of map) {
    if (!shouldDrop(value)) break;
    map.delete(id);
    dropped.push(id);
  }
  return dropped;
}
