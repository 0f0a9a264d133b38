// A stop or a pause also reaches a run that was asked for before it, and is still waiting for its turn.

import type { Decision } from '../../engine/events.ts';
import type { RunSummary, SubjectRecord } from '../../store/record.ts';
import type { Intent } from '../intent.ts';
import type { JobContext } from '../ports.ts';
import { DATE_SLACK_MS, type Steering } from './target.ts';

const KEPT_STOPS = 5;

export const stopBy = (by: string): Decision => ({
  type: 'run_stopped',
  status: 'cancelled',
  reason: `Stopped by ${by}`,
});

/** When an intent was given, which is long before its job began if that had to wait for a runner. */
export function askedAt({ beganAt }: JobContext, intent: Intent): number {
  const dated = 'person' in intent ? intent.person.at : intent.type === 'start' && intent.at;
  return dated ? Math.min(beganAt, dated + DATE_SLACK_MS) : beganAt;
}

/** The inbox of a new run: empty, unless a person said stop or pause while it was waiting for its turn. */
export function stopsFor(
  { platform }: JobContext,
  { stops = [] }: SubjectRecord,
  run: RunSummary,
  asked: number,
): Decision[] {
  const due = stops.filter(
    ({ pipeline = run.pipeline, head, at }) => pipeline === run.pipeline && head === run.head && asked < at,
  );
  const stop = due.find(({ pause }) => !pause);
  if (stop) return [stopBy(stop.by)];
  // A run that cannot be saved could never be resumed.
  return due[0] && !platform.store.readOnlyReason() ? [{ type: 'run_paused', by: due[0].by }] : [];
}

export function rememberStop(job: JobContext, record: SubjectRecord, intent: Steering): void {
  const { pipeline, person } = intent;
  const pause = intent.type === 'pause' || undefined;
  // A stop that is delivered late must neither reach what was asked for after it, nor undo a newer one.
  const at = askedAt(job, intent);
  const stop = { pipeline, head: person.head ?? job.subject.head, by: person.by, at, pause };
  const { stops = [] } = record;
  const same = stops.find((known) => known.pipeline === pipeline && known.pause === pause);
  if (!same || same.at < at) record.stops = [...stops.filter((known) => known !== same), stop].slice(-KEPT_STOPS);
}

/** Whether there was one to take back. A resume that names a pipeline leaves those that were for all. */
export function forgetStops(job: JobContext, record: SubjectRecord, intent: Steering): boolean {
  const { stops = [] } = record;
  const asked = askedAt(job, intent);
  const kept = stops.filter(({ pipeline, at }) => at > asked || (intent.pipeline ?? pipeline) !== pipeline);
  if (kept.length < stops.length) record.stops = kept;
  return kept.length < stops.length;
}
