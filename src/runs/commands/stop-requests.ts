// A `stop` or `pause` must also apply to a run that was requested before it but is still waiting in a queue. Such a run
// is not stored yet, so the command is remembered and applied when the run starts.

import type { Decision } from '../../engine/events.ts';
import type { RunSummary, SubjectRecord } from '../../store/record.ts';
import type { Store } from '../../store/store.ts';
import { COMMENT_TIME_SLACK_MS, type ControlIntent, type Intent } from '../intent.ts';
import type { JobContext } from '../ports.ts';

const MAX_REMEMBERED_STOPS = 5;

export function stopDecision(by: string): Decision {
  return { type: 'run_stopped', status: 'cancelled', reason: `Stopped by ${by}` };
}

/** When an intent was given. That can be long before its job started, if the job had to wait for a runner. */
export function requestTime({ receivedAt }: JobContext, intent: Exclude<Intent, { type: 'close' }>): number {
  const givenAt = intent.type === 'start' ? intent.at : intent.person.at;
  return givenAt ? Math.min(receivedAt, givenAt + COMMENT_TIME_SLACK_MS) : receivedAt;
}

/** The inbox of a new run. It is empty, unless a maintainer said `stop` or `pause` while the run was queued. */
export function earlyStopDecisions(store: Store, record: SubjectRecord, run: RunSummary, askedAt: number): Decision[] {
  const applicable = (record.stops ?? []).filter(
    ({ pipeline = run.pipeline, head, at }) => pipeline === run.pipeline && head === run.head && askedAt < at,
  );
  const stop = applicable.find(({ pause }) => !pause);
  if (stop) return [stopDecision(stop.by)];
  const [pause] = applicable;
  // A run that cannot be saved could never be resumed, so it is not paused.
  return pause && !store.readOnlyReason() ? [{ type: 'run_paused', by: pause.by }] : [];
}

export function rememberStop(job: JobContext, record: SubjectRecord, intent: ControlIntent): void {
  const { pipeline, person } = intent;
  const pause = intent.type === 'pause' || undefined;
  const at = requestTime(job, intent);
  const { stops = [] } = record;
  const existing = stops.find((stop) => stop.pipeline === pipeline && stop.pause === pause);
  // A stop that is delivered late must not replace a newer one.
  if (existing && existing.at >= at) return;
  const stop = { pipeline, head: person.head ?? job.subject.head, by: person.by, at, pause };
  record.stops = [...stops.filter((other) => other !== existing), stop].slice(-MAX_REMEMBERED_STOPS);
}

/** Returns true if a stop was forgotten. A `resume` that names a pipeline keeps the stops that apply to all pipelines. */
export function forgetStops(job: JobContext, record: SubjectRecord, intent: ControlIntent): boolean {
  const { stops = [] } = record;
  const resumedAt = requestTime(job, intent);
  const kept = stops.filter(({ pipeline, at }) => at > resumedAt || (intent.pipeline ?? pipeline) !== pipeline);
  if (kept.length === stops.length) return false;
  record.stops = kept;
  return true;
}
