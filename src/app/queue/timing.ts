/** Resolves to undefined if the promise has not settled after `ms`. */
export function withTimeout<Value>(ms: number, promise: Promise<Value>): Promise<Value | undefined> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(resolve, ms, undefined);
    void promise.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

/** Waits until all of the promises have resolved or rejected, but no longer than `ms`. */
export async function waitAtMost(ms: number, ...promises: Promise<unknown>[]): Promise<void> {
  await withTimeout(ms, Promise.allSettled(promises));
}

/**
 * Calls `step` every `ms`, unless the previous call is still running. Returns a function that stops the timer, and
 * resolves when the last call has ended.
 */
export function runEvery(ms: number, step: () => Promise<void>, onError: (error: Error) => void): () => Promise<void> {
  let running: Promise<void> | undefined;
  const timer = setInterval(async () => {
    if (running) return;
    running = step().catch(onError);
    await running;
    running = undefined;
  }, ms);
  return async () => {
    clearInterval(timer);
    await running;
  };
}
