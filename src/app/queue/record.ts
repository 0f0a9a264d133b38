// Format 1 of a stored job. The embedded queue writes it to its journal. Sluice 0.1.0 also wrote it to Redis.

import { tryOr } from '../../collections.ts';
import { SluiceError } from '../../errors.ts';
import type { QueueJob } from '../job.ts';

export const QUEUE_FORMAT = 1;

/** `deferred` (postponed) and `retrying` (backing off) are read exactly like `queued`: the job waits until `at`. */
const STATES = ['queued', 'deferred', 'retrying', 'running', 'failed'] as const;

/** A job that has not completed. A record is replaced, never changed in place. */
export interface JobRecord {
  state: (typeof STATES)[number];
  /** When the job is due. For a failed job, when it failed. */
  at: number;
  /** Failed attempts, including crashes. */
  attempts: number;
  crashes: number;
  error?: string;
  job: QueueJob;
}

/** Only the id and the time are kept of a completed job. */
export type QueueRecord = JobRecord | { state: 'completed'; at: number; id: string };

export function newJobRecord(job: QueueJob): JobRecord {
  return { state: 'queued', at: Date.now(), attempts: 0, crashes: 0, job };
}

export function recordId(record: QueueRecord): string {
  return record.state === 'completed' ? record.id : record.job.id;
}

/** Returns an empty object if the text is not a JSON object. */
export function parseJsonFields(text: string): Record<string, unknown> {
  return fieldsOf(tryOr(() => JSON.parse(text), undefined));
}

function fieldsOf(value: unknown): Record<string, unknown> {
  return typeof value === 'object' && value !== null ? (value as Record<string, unknown>) : {};
}

export function isQueueJob(value: unknown): value is QueueJob {
  const { id, tenant, urgent } = fieldsOf(value);
  return typeof id === 'string' && id !== '' && typeof tenant === 'string' && typeof urgent === 'boolean';
}

export function isQueueRecord(value: unknown): value is QueueRecord {
  const { state, at, id, attempts, crashes, job } = fieldsOf(value);
  if (state === 'completed') return typeof id === 'string' && Number.isFinite(at);
  return STATES.some((known) => known === state) && [at, attempts, crashes].every(Number.isFinite) && isQueueJob(job);
}

/** Throws if a later version of Sluice wrote the data. `location` names the data in the message. */
export function assertKnownFormat(format: unknown, location: string): void {
  if (typeof format !== 'number' || format <= QUEUE_FORMAT) return;
  throw new SluiceError(
    'state',
    `${location} has format ${format}, but this Sluice reads only format ${QUEUE_FORMAT}. It was left untouched. Upgrade Sluice.`,
  );
}
