// Runs attempts for either back end, and decides whether a job is complete, runs again or has failed for good.

import { once, setMaxListeners } from 'node:events';
import { messageOf, SluiceError } from '../../errors.ts';
import { debug, debugError } from '../../log.ts';
import { LEAVE_FOR_NEXT_JOB } from '../../runs/ports.ts';
import type { AttemptOutcome, BackendOptions, ClaimedJob, RunAttempt } from './backend.ts';
import { type JobHandler, PermanentJobError } from './queue.ts';
import { waitAtMost } from './timing.ts';

const MAX_ERROR_LENGTH = 2000;
const CRASH_MESSAGE =
  'The worker died or lost its connection to the queue while it ran the job. Check its memory limit and its log.';

export interface JobRunner {
  run: RunAttempt;
  /** Waits up to `graceMs` for the running attempts, and then aborts them. */
  drain(graceMs: number): Promise<void>;
}

export function createJobRunner(handler: JobHandler, options: BackendOptions): JobRunner {
  const running = new Map<AbortController, Promise<AttemptOutcome>>();
  let draining = false;

  async function run(claimed: ClaimedJob): Promise<AttemptOutcome> {
    if (draining || claimed.lockLost?.aborted) return { kind: 'release' };
    const controller = new AbortController();
    setMaxListeners(0, controller.signal);
    claimed.lockLost?.addEventListener('abort', () => controller.abort(LEAVE_FOR_NEXT_JOB));
    const outcome = runUntilAborted(claimed, controller.signal).finally(() => running.delete(controller));
    running.set(controller, outcome);
    return outcome;
  }

  async function runUntilAborted(claimed: ClaimedJob, signal: AbortSignal): Promise<AttemptOutcome> {
    const attempt = runAttempt(claimed, signal);
    await Promise.race([once(signal, 'abort'), attempt]);
    if (signal.aborted) {
      await waitAtMost(options.abortWaitMs, attempt);
      return { kind: 'release' };
    }
    const outcome = await attempt;
    debug('queue', 'An attempt ended', { delivery: claimed.job.id, attempt: claimed.attempts + 1, ...outcome });
    return outcome;
  }

  async function runAttempt(claimed: ClaimedJob, signal: AbortSignal): Promise<AttemptOutcome> {
    const { job, attempts, crashes, crashed } = claimed;
    // A crash is a failed attempt, so the job backs off. That separates a job that kills its worker from other jobs.
    if (crashed || crashes >= options.maxCrashes) return retryOrGiveUp(claimed, CRASH_MESSAGE, signal);
    try {
      const postponement = await handler.run(structuredClone(job), { attempt: attempts + 1, signal });
      return postponement ? { kind: 'postpone', ...postponement } : { kind: 'complete' };
    } catch (error) {
      const message = messageOf(error).slice(0, MAX_ERROR_LENGTH);
      if (error instanceof PermanentJobError) return giveUp(claimed, message, signal);
      return retryOrGiveUp(claimed, message, signal);
    }
  }

  async function retryOrGiveUp(claimed: ClaimedJob, error: string, signal: AbortSignal): Promise<AttemptOutcome> {
    const hasAttemptsLeft = claimed.attempts + 1 < options.maxAttempts && claimed.crashes < options.maxCrashes;
    return hasAttemptsLeft && !signal.aborted ? { kind: 'retry', error } : giveUp(claimed, error, signal);
  }

  /** The job is stored as failed only after `onGiveUp`, so a shutdown or a crash cannot lose the report. */
  async function giveUp(claimed: ClaimedJob, error: string, signal: AbortSignal): Promise<AttemptOutcome> {
    const { job, attempts, crashes } = claimed;
    if (signal.aborted) return { kind: 'release' };
    // More crashes than the limit mean that `onGiveUp` itself killed the worker.
    if (crashes <= options.maxCrashes) {
      await handler
        .onGiveUp?.(structuredClone(job), { error, signal })
        .catch((cause: unknown) => debugError('reporting a failed job', cause));
    }
    if (signal.aborted) return { kind: 'release' };
    const advice = `Fix the cause, then run \`sluice queue --retry ${job.id}\`.`;
    options.onError(new SluiceError('state', `Job ${job.id} failed after attempt ${attempts + 1}: ${error} ${advice}`));
    return { kind: 'fail', error };
  }

  return {
    run,
    async drain(graceMs) {
      draining = true;
      await waitAtMost(graceMs, ...running.values());
      // With this reason, the job saves its run and releases the lease, instead of cancelling the run.
      for (const controller of running.keys()) controller.abort(LEAVE_FOR_NEXT_JOB);
      await Promise.allSettled(running.values());
    },
  };
}
