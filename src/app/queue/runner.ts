import { messageOf, SluiceError } from '../../errors.ts';
import type { Entry } from './entry.ts';
import { afterAttempt, isSpent, type Outcome } from './outcome.ts';
import type { Handler, LastWord } from './queue.ts';
import type { Settings } from './settings.ts';
import type { Lease } from './store.ts';
import { createInFlight, waitAtMost } from './waiting.ts';

export interface Runner<Work> {
  /** Makes one attempt at a leased job, and settles it. */
  run(lease: Lease<Work>): Promise<void>;
  drain(graceMs: number): Promise<void>;
}

export function createRunner<Work>(
  { handler, lastWord }: { handler: Handler<Work>; lastWord?: LastWord<Work> },
  settings: Settings,
): Runner<Work> {
  const controllers = new Set<AbortController>();
  const attempts = createInFlight();
  let draining = false;

  async function attempt({ entry, orphaned, lost }: Lease<Work>): Promise<Outcome> {
    if (orphaned || lost?.aborted) return { kind: 'crashed' };
    if (draining) return { kind: 'released' };
    const controller = new AbortController();
    const { signal } = controller;
    const aborted = new Promise<undefined>((resolve) => signal.addEventListener('abort', () => resolve(undefined)));
    lost?.addEventListener('abort', () => controller.abort(lost.reason));
    controllers.add(controller);
    const tell: Handler<Work> = async (job) => lastWord?.(job, { error: entry.error ?? '', signal });
    const handling = handle(isSpent(entry, settings) ? tell : handler, entry, signal);
    const outcome = await Promise.race([aborted, handling]);
    controllers.delete(controller);
    if (outcome) return outcome;
    await waitAtMost(settings.abortWaitMs, handling);
    return { kind: lost?.aborted ? 'crashed' : 'released' };
  }

  async function run(lease: Lease<Work>): Promise<void> {
    const next = afterAttempt(lease.entry, await attempt(lease), settings);
    await lease.settle(next);
    if (next.state !== 'failed') return;
    const message = `Job ${next.job.id} rests as failed after attempt ${next.attempts}; retry it once this is mended`;
    settings.onError(new SluiceError('state', `${message}: ${next.error}`));
  }

  return {
    run: (lease) => attempts.track(run(lease)),
    async drain(graceMs) {
      draining = true;
      await waitAtMost(graceMs, attempts.idle());
      for (const controller of controllers) {
        controller.abort(new SluiceError('transient_error', 'The worker is shutting down. The job stays queued.'));
      }
      // Half of this is for the handlers, half for a store that may be away.
      await waitAtMost(2 * settings.abortWaitMs, attempts.idle());
    },
  };
}

async function handle<Work>(handler: Handler<Work>, entry: Entry<Work>, signal: AbortSignal): Promise<Outcome> {
  try {
    const result = await handler(structuredClone(entry.job), { attempt: entry.attempts + 1, signal });
    if (!result?.again) return { kind: 'completed' };
    const { afterMs, urgent } = result.again;
    if (!Number.isFinite(afterMs)) return { kind: 'failed', error: `again.afterMs must be finite, not ${afterMs}.` };
    return { kind: 'again', afterMs: Math.max(0, Math.ceil(afterMs)), urgent };
  } catch (error) {
    return { kind: 'failed', error: messageOf(error) };
  }
}
