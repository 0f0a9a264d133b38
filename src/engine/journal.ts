import type { RunEvent, RunEventData } from './events.ts';
import { applyEvent, replayEvents } from './reducer.ts';
import type { Run } from './run.ts';

/** The events of a run that is being executed, and the state that they add up to. */
export interface RunJournal {
  readonly run: Run;
  readonly events: readonly RunEvent[];
  /** Adds a timestamp to the event, applies it to `run`, and then calls the listeners. */
  append(data: RunEventData): void;
  /** Listeners must not throw. Returns a function that removes the listener. */
  subscribe(listener: (event: RunEvent) => void): () => void;
}

export function createRunJournal(storedEvents: readonly RunEvent[]): RunJournal {
  const events = [...storedEvents];
  const run = replayEvents(events);
  const listeners = new Set<(event: RunEvent) => void>();
  return {
    run,
    events,
    append(data) {
      const event = { ...data, at: Date.now() };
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
