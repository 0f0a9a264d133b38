import type { Entry, Stored } from './entry.ts';

export const KINDS = ['ordinary', 'urgent'] as const;
export type Kind = (typeof KINDS)[number];

export function kindOf(entry: Entry<unknown>): Kind {
  return entry.job.urgent ? 'urgent' : 'ordinary';
}

export type Admission = 'added' | 'duplicate' | 'queue_full' | 'tenant_full';

/** One worker's hold on a job and its lane. */
export interface Lease<Work> {
  entry: Entry<Work>;
  /** The job's last worker never settled it. */
  orphaned: boolean;
  /** Aborts when another worker may be about to take the job over. */
  lost?: AbortSignal;
  /** Stores what the job has become, and ends the lease. Does nothing after a takeover. */
  settle(next: Stored<Work>): Promise<void>;
}

export interface Counts {
  waiting: number;
  running: number;
  failed: number;
  /** The earliest `at` of a waiting job. */
  earliest: number | undefined;
}

/** A back end: it keeps entries and decides whose turn it is. What an attempt makes of an entry is not its concern. */
export interface Store<Work> {
  add(entry: Entry<Work>): Promise<Admission>;
  /** Undefined if no job with this id rests. */
  retry(id: string): Promise<Admission | undefined>;
  /** Calls `run` for each job in turn, within the slots of its kind. */
  serve(run: (lease: Lease<Work>) => Promise<void>, slots: Record<Kind, number>): void;
  /** Stops serving. A lease that is already on its way may still arrive. */
  pause(): void;
  failed(): Promise<Entry<Work>[]>;
  counts(): Promise<Counts>;
  /** Rejects when nothing can be stored; else gives the number of jobs that wait or run. */
  probe(): Promise<number>;
  close(): Promise<void>;
}
