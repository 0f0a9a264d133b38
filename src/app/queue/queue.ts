export interface QueueJob<Work = unknown> {
  /** The delivery id: what makes two jobs the same. */
  id: string;
  /** The installation. Tenants take turns, and each may hold only a share of the queue. */
  tenant: string;
  /** One pull request. Ordinary jobs of a lane run one at a time in arrival order, retries included. */
  lane: string;
  /** Urgent jobs ignore their lane and have slots of their own, so they must be short. */
  urgent: boolean;
  /** Small JSON. */
  work: Work;
}

/** Asks for another turn. It is no failure, and the job joins the back of its lane only once the time has passed. */
export interface Again {
  again: { afterMs: number; urgent?: boolean };
}

/**
 * Runs at least once for each job, so it must be safe to repeat. It fails an attempt by throwing.
 * Once `signal` aborts, its result is ignored and the job runs again later.
 */
export type Handler<Work> = (
  job: QueueJob<Work>,
  context: { attempt: number; signal: AbortSignal },
  // biome-ignore lint/suspicious/noConfusingVoidType: `undefined` would refuse a handler typed Promise<void>.
) => Promise<void | Again>;

/** One more turn for a job whose attempts are used up, to tell whoever waits for it. However it ends, the job rests. */
export type LastWord<Work> = (job: QueueJob<Work>, context: { error: string; signal: AbortSignal }) => Promise<void>;

export interface FailedJob<Work> {
  job: QueueJob<Work>;
  error: string;
  attempts: number;
  at: number;
}

export interface Stats {
  /** Includes the jobs whose time has not come. */
  waiting: number;
  running: number;
  failed: number;
  /** Counted from when the job was due. */
  oldestWaitingMs: number;
}

export interface JobQueue<Work> {
  /**
   * Resolves once the job is durable. A job that is waiting, running or recently completed is a 'duplicate'; one that
   * rests as failed is queued again. Rejects quickly when the queue or the disk is full, or Redis is away.
   */
  add(job: QueueJob<Work>): Promise<'added' | 'duplicate'>;
  /** Call once. `concurrency` bounds this process's ordinary jobs. */
  work(handler: Handler<Work>, options: { concurrency: number; lastWord?: LastWord<Work> }): void;
  /** The jobs that rest after their last attempt, oldest first. */
  listFailed(): Promise<FailedJob<Work>[]>;
  /** Queues a resting job afresh, at the back of its lane. False if no such job rests. */
  retry(id: string): Promise<boolean>;
  stats(): Promise<Stats>;
  /** Rejects with the reason when the queue cannot take jobs. */
  checkReady(): Promise<void>;
  /**
   * Takes no new jobs, waits up to `graceMs` for running ones, then aborts their signal and waits briefly.
   * An aborted job stays queued, and its attempt does not count.
   */
  close(graceMs: number): Promise<void>;
}
