import { setTimeout as sleep } from 'node:timers/promises';
import type { SharedBudget } from '../engine/budget.ts';
import type { Run } from '../engine/run.ts';
import { debug } from '../log.ts';
import type { StoredState } from '../store/record.ts';
import { amountToReserve, couldFitLater, findFullLimit, type SharedLimit, sharedLimits } from './budget-limits.ts';
import type { Checkpointer } from './checkpoint.ts';
import type { JobContext } from './ports.ts';

const POLL_MS = 2000;

/** Reserves money for a run's model calls under the limits that it shares with other runs. Each reservation is saved. */
export function createSharedBudget(job: JobContext, run: Run, checkpointer: Checkpointer): SharedBudget {
  const gates = job.config.configuration.cost_gates;
  const limitsIn = (state: StoredState): SharedLimit[] => sharedLimits(state, gates, checkpointer.lease.token);

  /** Polls, without writing, until the money is available or can no longer become available. */
  async function waitForRoom(neededUsd: number, signal: AbortSignal): Promise<void> {
    let full: SharedLimit | undefined;
    do {
      await sleep(POLL_MS, undefined, { signal });
      full = findFullLimit(limitsIn(await job.platform.store.read()), neededUsd);
    } while (full && couldFitLater(full, neededUsd));
  }

  return {
    reservedUsd: checkpointer.spendLimitUsd,
    remainingUsd() {
      const { state, unsavedUsd } = checkpointer.lastRead();
      return Math.min(...limitsIn(state).map(({ limit, used, reserved }) => limit - used + reserved)) - unsavedUsd;
    },
    async reserve(totalUsd, { waitForOtherJobs, spareUsd, signal }) {
      for (;;) {
        const { full, neededUsd } = await checkpointer.commit('Reserve budget for', ({ state, reserve }) => {
          const neededUsd = totalUsd - run.costUsd;
          const limits = limitsIn(state);
          const full = findFullLimit(limits, neededUsd);
          if (!full) reserve(amountToReserve(run, gates, limits, { neededUsd, spareUsd }));
          // Give the reservation back before waiting. Otherwise two jobs could wait for each other's money for ever.
          else if (waitForOtherJobs) reserve(0);
          return { full, neededUsd };
        });
        if (!full) return undefined;
        if (!waitForOtherJobs || !couldFitLater(full, neededUsd))
          return { name: full.name, limit: full.limit, used: full.used - full.reserved, needed: neededUsd };
        debug('decision', 'Waiting for other jobs to give back budget', { limit: full.name, neededUsd });
        await waitForRoom(neededUsd, signal);
      }
    },
  };
}
