import type { Happening, RunEvent } from './events.ts';
import { apply, fold } from './fold.ts';
import type { Run } from './run.ts';

/** A live run: the one stream of events that the scheduler, the store and the reports all follow. */
export interface Journal {
  readonly run: Run;
  readonly events: readonly RunEvent[];
  append(happening: Happening): void;
  /** Listeners are called after the fold, and must not throw. Returns the function that unsubscribes. */
  subscribe(listener: (event: RunEvent) => void): () => void;
}

export function openJournal(past: readonly RunEvent[]): Journal {
  const events = [...past];
  const run = fold(events);
  const listeners = new Set<(event: RunEvent) => void>();
  return {
    run,
    events,
    append(happening) {
      const event = { ...happening, at: Date.now() };
      apply(run, event);
      events.push(event);
      for (const listener of listeners) listener(event);
    },
    subscribe(listener) {
      listeners.add(listener);
      return () => listeners.delete(listener);
    },
  };
}
