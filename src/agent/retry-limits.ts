// How long Sluice waits for a model's server, and how long it tries again after each kind of temporary fault.

import { LONGEST_TIMER_MS } from '../async.ts';
import { usageError } from '../errors.ts';
import type { ModelAccess } from './model-access.ts';

export const IDLE_VARIABLE = 'SLUICE_MODEL_IDLE_SECONDS';
const RETRY_VARIABLE = 'SLUICE_MODEL_RETRY_SECONDS';

/** A local server can be silent for minutes while it loads a model and reads the prompt. */
const DEFAULT_IDLE_SECONDS = 600;
/** The limit for all waits of one call together. */
const DEFAULT_RETRY_SECONDS = 300;
const FIRST_BACKOFF_MS = 1_000;
const MAX_BACKOFF_MS = 30_000;
/** The shortest wait, so that a server that asks for no wait at all does not get a flood of requests. */
const MIN_WAIT_MS = 100;

export interface RetryLimit {
  attempts: number;
  /** The server is busy, so its other calls wait too. */
  pausesEndpoint?: boolean;
}

/** A busy server recovers, so it gets all the time. The other faults are more likely to last, or cost money. */
export const RETRY_LIMITS = {
  rateLimited: { attempts: 100, pausesEndpoint: true },
  overloaded: { attempts: 15, pausesEndpoint: true },
  /** About one minute. */
  broken: { attempts: 7 },
  /** About half a minute, in which a server can restart. */
  unreachable: { attempts: 6 },
  billed: { attempts: 5 },
  silent: { attempts: 2 },
} satisfies Record<string, RetryLimit>;

export function readTimeLimits(env: ModelAccess['env']): { idleMs: number; retryMs: number } {
  return {
    idleMs: readMilliseconds(env, IDLE_VARIABLE, 0) || DEFAULT_IDLE_SECONDS * 1000,
    retryMs: readMilliseconds(env, RETRY_VARIABLE, DEFAULT_RETRY_SECONDS),
  };
}

/** Returns how long to wait after the given number of failed attempts. `afterMs` is what the provider asked for. */
export function retryWaitMs(failures: number, afterMs: number | undefined): number {
  if (afterMs !== undefined) return Math.max(afterMs, MIN_WAIT_MS);
  // The jitter keeps parallel nodes from retrying at the same moment.
  return Math.min(FIRST_BACKOFF_MS * 2 ** (failures - 1), MAX_BACKOFF_MS) * (1 - Math.random() / 4);
}

function readMilliseconds(env: ModelAccess['env'], variable: string, defaultSeconds: number): number {
  const seconds = Number(env[variable]?.trim() || defaultSeconds);
  if (!(seconds >= 0)) throw usageError(`${variable} must be a number of seconds, such as 600.`);
  return Math.min(seconds * 1000, LONGEST_TIMER_MS);
}
