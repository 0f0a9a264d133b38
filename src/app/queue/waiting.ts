/** Waits until the promise settles either way, but no longer than `ms`. */
export async function waitAtMost(ms: number, promise: Promise<unknown>): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  const timeout = new Promise<void>((resolve) => {
    timer = setTimeout(resolve, ms);
  });
  await Promise.race([promise.catch(() => {}), timeout]);
  clearTimeout(timer);
}

/** Promises that someone may have to wait for before closing. */
export interface InFlight {
  track<Value>(promise: Promise<Value>): Promise<Value>;
  /** Resolves once none is left, counting those tracked in the meantime. */
  idle(): Promise<void>;
}

export function createInFlight(): InFlight {
  const promises = new Set<Promise<unknown>>();
  return {
    track(promise) {
      const forget = (): boolean => promises.delete(promise);
      promises.add(promise);
      promise.then(forget, forget);
      return promise;
    },
    async idle() {
      while (promises.size > 0) await Promise.allSettled(promises);
    },
  };
}

/** Runs `step` every `ms`, never overlapping, until the returned function is called. */
export function repeat(ms: number, step: () => Promise<void>, onError: (error: Error) => void): () => void {
  let busy = false;
  const timer = setInterval(async () => {
    if (busy) return;
    busy = true;
    await step().catch(onError);
    busy = false;
  }, ms);
  return () => clearInterval(timer);
}
