import { SluiceError } from '../../errors.ts';
import type { QueueJob } from './queue.ts';

/** The version of what both back ends store. */
export const FORMAT = 1;

const STATES = ['queued', 'deferred', 'running', 'retrying', 'failed'] as const;

/** A job that has not completed, as it is stored. Never changed in place. */
export interface Entry<Work> {
  /**
   * `queued` stands in its lane. `deferred` stays out of it until `at`. `running` and `retrying` hold its head, the
   * latter waiting for `at`. `failed` rests.
   */
  state: (typeof STATES)[number];
  /** When the job is or was due; for a failed one, when it came to rest. */
  at: number;
  /** Failed attempts, crashes included. */
  attempts: number;
  crashes: number;
  error?: string;
  job: QueueJob<Work>;
}

/** All that is kept of a completed job. */
export interface Completed {
  state: 'completed';
  at: number;
  id: string;
}

export type Stored<Work> = Entry<Work> | Completed;

export function freshEntry<Work>(job: QueueJob<Work>): Entry<Work> {
  return { state: 'queued', at: Date.now(), attempts: 0, crashes: 0, job };
}

export function idOf(stored: Stored<unknown>): string {
  return stored.state === 'completed' ? stored.id : stored.job.id;
}

export function holdsLane(stored: Stored<unknown>): boolean {
  return stored.state === 'running' || stored.state === 'retrying';
}

/** The object in a piece of JSON; an empty one if there is none. */
export function parseFields(text: string): Record<string, unknown> {
  try {
    return fieldsOf(JSON.parse(text));
  } catch {
    return {};
  }
}

function fieldsOf(value: unknown): Record<string, unknown> {
  return typeof value === 'object' && value !== null ? (value as Record<string, unknown>) : {};
}

export function isJob<Work>(value: unknown): value is QueueJob<Work> {
  const { id, tenant, lane, urgent } = fieldsOf(value);
  return id !== '' && [id, tenant, lane].every((name) => typeof name === 'string') && typeof urgent === 'boolean';
}

export function isStored<Work>(value: unknown): value is Stored<Work> {
  const { state, at, id, attempts, crashes, job } = fieldsOf(value);
  if (state === 'completed') return typeof id === 'string' && Number.isFinite(at);
  return STATES.some((known) => known === state) && [at, attempts, crashes].every(Number.isFinite) && isJob(job);
}

export function refuseNewerFormat(format: unknown, place: string): void {
  if (typeof format !== 'number' || format <= FORMAT) return;
  throw new SluiceError(
    'state',
    `${place} has format ${format}, but this Sluice reads only format ${FORMAT}. It was left untouched. Upgrade Sluice.`,
  );
}
