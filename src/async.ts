/** The longest delay that a timer supports. With a longer delay, Node fires the timer at once. */
export const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Rejects when `signal` aborts. The work itself continues, since other callers may be waiting for it. */
export function untilAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abandon = (): void => reject(signal.reason);
    if (signal.aborted) abandon();
    signal.addEventListener('abort', abandon);
    void work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abandon));
  });
}

/** Returns a function that runs `work` on its first call and caches the result. After a failure, the next call tries again. */
export function lazy<T>(work: () => Promise<T>): () => Promise<T> {
  let result: Promise<T> | undefined;
  return () => {
    result ??= work().catch((error: unknown) => {
      result = undefined;
      throw error;
    });
    return result;
  };
}
