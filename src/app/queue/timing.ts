/** Waits until the promise resolves or rejects, but no longer than `ms`. */
export async function waitAtMost(ms: number, promise: Promise<unknown>): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  const timeout = new Promise<void>((resolve) => {
    timer = setTimeout(resolve, ms);
  });
  await Promise.race([promise.catch(() => {}), timeout]);
  clearTimeout(timer);
}

/** Tracks the promises that must settle before something can close. */
export class PendingTasks {
  readonly #promises = new Set<Promise<unknown>>();

  track<Value>(promise: Promise<Value>): Promise<Value> {
    const forget = (): boolean => this.#promises.delete(promise);
    this.#promises.add(promise);
    promise.then(forget, forget);
    return promise;
  }

  /** Resolves when no promise is left, including those that were added in the meantime. */
  async idle(): Promise<void> {
    while (this.#promises.size > 0) await Promise.allSettled(this.#promises);
  }
}

/** Calls `step` every `ms`, unless the previous call is still running. Returns a function that stops the timer. */
export function runEvery(ms: number, step: () => Promise<void>, onError: (error: Error) => void): () => void {
  let busy = false;
  const timer = setInterval(async () => {
    if (busy) return;
    busy = true;
    await step().catch(onError);
    busy = false;
  }, ms);
  return () => clearInterval(timer);
}
