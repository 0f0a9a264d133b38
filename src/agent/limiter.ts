// Decides when a model call may start. A call waits for three things, in this order: for another call that is writing
// the same prefix to the provider's cache, for a free place under `max_parallel`, and for the end of a pause that the
// endpoint asked for. It reserves its budget only after that, so a call that holds money never waits for one that does
// not.

import { setTimeout as sleep } from 'node:timers/promises';
import { untilAborted } from '../async.ts';
import { memoize } from '../collections.ts';
import type { ModelAccess } from './model-access.ts';
import type { RetryLimit } from './retry-limits.ts';

/** What all calls to one address share, in this process. */
interface EndpointState {
  pauses: Set<Promise<void>>;
  /** When a call last gave up on the endpoint, unless another call has succeeded since. */
  gaveUp?: { at: number; limit: RetryLimit };
}

/** A longer wait for the cache would save money only with a slow provider, and would delay every verdict there. */
const MAX_PREFIX_WAIT_MS = 3000;
/** For this long after a call has given up, the endpoint counts as down. */
const DOWN_MS = 60_000;

const stateOf = memoize<EndpointState>(() => ({ pauses: new Set() }));
/** For each prefix that a call is sending, a promise of whether the provider has cached it. */
const prefixWrites = new Map<string, Promise<boolean>>();

/**
 * Runs `send` when the call may start. `prefixKey` identifies a prefix that other calls share. `send` must call
 * `onAnswerStart` when the model begins to answer, because the provider has cached the prefix by then.
 */
export async function withCallPermit<T>(
  access: ModelAccess,
  { baseURL, prefixKey }: { baseURL: string; prefixKey?: string },
  send: (onAnswerStart: () => void) => Promise<T>,
): Promise<T> {
  const endPrefixWrite = prefixKey ? await waitForPrefix(prefixKey, access.signal) : undefined;
  let releasePlace: (() => void) | undefined;
  try {
    releasePlace = await waitForPlace(access);
    const { pauses } = stateOf(baseURL);
    while (pauses.size > 0) await untilAborted(Promise.all(pauses), access.signal);
    return await send(() => endPrefixWrite?.(true));
  } finally {
    releasePlace?.();
    endPrefixWrite?.(false);
  }
}

/** Waits before another attempt. With `pausesEndpoint`, no call to the address starts during the wait. */
export async function waitToRetry(
  baseURL: string,
  waitMs: number,
  { signal, pausesEndpoint }: { signal: AbortSignal; pausesEndpoint?: boolean },
): Promise<void> {
  const { pauses } = stateOf(baseURL);
  const wait: Promise<void> = sleep(waitMs, undefined, { signal })
    .catch(() => {})
    .finally(() => pauses.delete(wait));
  if (pausesEndpoint) pauses.add(wait);
  await wait;
}

export function recordAnswer(baseURL: string): void {
  stateOf(baseURL).gaveUp = undefined;
}

export function recordGivingUp(baseURL: string, limit: RetryLimit): void {
  stateOf(baseURL).gaveUp = { at: Date.now(), limit };
}

/** Whether a call has just used up its retries for this kind of fault. Later calls should not each wait as long again. */
export function isEndpointDown(baseURL: string, limit: RetryLimit): boolean {
  const { gaveUp } = stateOf(baseURL);
  return gaveUp?.limit === limit && Date.now() - gaveUp.at < DOWN_MS;
}

/** If this call is the one that writes the prefix, returns a function that lets the waiting calls go on. */
async function waitForPrefix(key: string, signal: AbortSignal): Promise<((isCached: boolean) => void) | undefined> {
  let timer: NodeJS.Timeout | undefined;
  const waitedLongEnough = new Promise<boolean>((resolve) => {
    timer = setTimeout(resolve, MAX_PREFIX_WAIT_MS, true);
  });
  try {
    for (let write = prefixWrites.get(key); write; write = prefixWrites.get(key)) {
      if (await untilAborted(Promise.race([write, waitedLongEnough]), signal)) return undefined;
    }
  } finally {
    clearTimeout(timer);
  }

  let resolveWrite: (isCached: boolean) => void;
  const write = new Promise<boolean>((resolve) => (resolveWrite = resolve));
  prefixWrites.set(key, write);
  return (isCached) => {
    if (prefixWrites.get(key) === write) prefixWrites.delete(key);
    resolveWrite(isCached);
  };
}

/** Returns a function that frees the place. */
function waitForPlace({ limitCalls, signal }: ModelAccess): Promise<(() => void) | undefined> {
  if (!limitCalls) return Promise.resolve(undefined);
  const granted = new Promise<() => void>((grant) => void limitCalls(() => new Promise<void>((free) => grant(free))));
  return untilAborted(granted, signal).catch((reason: unknown) => {
    void granted.then((free) => free());
    throw reason;
  });
}
