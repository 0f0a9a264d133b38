import type { RunEvent, RunEventData } from './events.ts';
import { applyEvent, replayEvents } from './reducer.ts';
import type { Run } from './run.ts';

/** A live run: the one stream of events that the scheduler, the store and the reports all follow. */
export interface RunJournal {
  readonly run: Run;
  readonly events: readonly RunEvent[];
  append(happening: RunEventData): void;
  /** Listeners are called after the fold, and must not throw. Returns the function that unsubscribes. */
  subscribe(listener: (event: RunEvent) => void): () => void;
}

export function createRunJournal(past: readonly RunEvent[]): RunJournal {
  const events = [...past];
  const run = replayEvents(events);
  const listeners = new Set<(event: RunEvent) => void>();
  return {
    run,
    events,
    append(happening) {
      const event = { ...happening, at: Date.now() };
      applyEvent(run, event);
      events.push(event);
      for (const listener of listeners) listener(event);
    },
    subscribe(listener) {
      listeners.add(listener);
      return () => listeners.delete(listener);
    },
  };
}
