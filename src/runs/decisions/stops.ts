// A stop also reaches a run that was asked for before it, and is still waiting for its turn.

import type { Decision } from '../../engine/events.ts';
import type { RunSummary, SubjectRecord } from '../../store/record.ts';
import type { Job } from '../host.ts';
import type { Intent } from '../intent.ts';
import { DATE_SLACK_MS, type Steering } from './target.ts';

const KEPT_STOPS = 5;

export const stopBy = (by: string): Decision => ({
  type: 'run_stopped',
  status: 'cancelled',
  reason: `Stopped by ${by}`,
});

/** When an intent was given, which is long before its job began if that had to wait for a runner. */
export function askedAt({ beganAt }: Job, intent: Intent): number {
  const dated = 'person' in intent ? intent.person.at : intent.type === 'start' && intent.at;
  return dated ? Math.min(beganAt, dated + DATE_SLACK_MS) : beganAt;
}

/** The inbox of a new run: empty, unless a person said stop while it was waiting for its turn. */
export function stopsFor({ stops = [] }: SubjectRecord, run: RunSummary, asked: number): Decision[] {
  const stop = stops.find(
    ({ pipeline = run.pipeline, head, at }) => pipeline === run.pipeline && head === run.head && asked < at,
  );
  return stop ? [stopBy(stop.by)] : [];
}

export function rememberStop(job: Job, record: SubjectRecord, intent: Steering): void {
  const { pipeline, person } = intent;
  const others = (record.stops ?? []).filter((stop) => stop.pipeline !== pipeline);
  // A stop that is delivered late must neither reach what was asked for after it, nor undo a newer one.
  const at = askedAt(job, intent);
  const stop = { pipeline, head: person.head ?? job.subject.head, by: person.by, at };
  if (!record.stops?.some((known) => known.pipeline === pipeline && known.at >= at))
    record.stops = [...others, stop].slice(-KEPT_STOPS);
}
