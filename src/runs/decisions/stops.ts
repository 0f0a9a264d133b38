// A stop also reaches a run that was asked for before it, and is still waiting for its turn.

import type { Decision } from '../../engine/events.ts';
import type { SubjectRecord } from '../../store/record.ts';
import type { Job } from '../host.ts';
import { DATE_SLACK_MS, type Steering } from './target.ts';

const KEPT_STOPS = 5;

export const stopBy = (by: string): Decision => ({
  type: 'run_stopped',
  status: 'cancelled',
  reason: `Stopped by ${by}`,
});

/** The inbox of a new run: empty, unless a person said stop while it was waiting for its turn. */
export function stopsFor({ subject, beganAt }: Job, { stops = [] }: SubjectRecord, name: string): Decision[] {
  const stop = stops.find(
    ({ pipeline = name, head, at }) => pipeline === name && head === subject.head && beganAt < at,
  );
  return stop ? [stopBy(stop.by)] : [];
}

export function rememberStop({ subject, beganAt }: Job, record: SubjectRecord, { pipeline, person }: Steering): void {
  const others = (record.stops ?? []).filter((stop) => stop.pipeline !== pipeline);
  // A stop that is delivered late must neither reach what was asked for after it, nor undo a newer one.
  const at = Math.min(beganAt, person.at + DATE_SLACK_MS);
  const stop = { pipeline, head: person.head ?? subject.head, by: person.by, at };
  if (!record.stops?.some((known) => known.pipeline === pipeline && known.at >= at))
    record.stops = [...others, stop].slice(-KEPT_STOPS);
}
