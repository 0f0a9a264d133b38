// Creates insights and changes their status. `INSIGHT_STATUSES` explains each status.

import { capitalize } from '../text/plain.ts';
import type { InsightsContext } from './data.ts';
import { addHistoryEntry, INSIGHT_STATUSES, type Insight, type InsightStatus, type InsightsData } from './data.ts';
import { changesAgree, describePlanChange, insightId, isMeasuredTimeout, type PlanChange } from './plan-change.ts';

const REFUSALS_BEFORE_QUARANTINE = 3;
const MAX_INSIGHTS = 100;

/** `by` is the maintainer who asked for the change of status. It is unset when Sluice decides. */
type StatusContext = Pick<InsightsContext, 'data' | 'now'> & { by?: string };

export function newInsight(change: PlanChange, origin: Pick<Insight, 'pipeline' | 'source'>, now: number): Insight {
  return {
    id: insightId(origin.pipeline, change),
    ...origin,
    change,
    status: 'note',
    confidence: 0,
    evidence: { samples: 0, effect: 0, consistency: 0, lastSeen: now, runs: [], summary: 'no run supports it yet' },
    since: 0,
    trail: [],
    attempts: 0,
  };
}

/** Whether the insight keeps its status until a maintainer releases it. */
export function isBlocked({ status }: Insight): boolean {
  return status === 'ignored' || status === 'quarantined';
}

export function importanceOf({ status }: Insight): number {
  return INSIGHT_STATUSES.indexOf(status);
}

/** Stores the insight in place of any that has its id. If the list is full, the least important insight is deleted. */
export function upsertInsight(data: InsightsData, insight: Insight): void {
  const others = data.insights.filter(({ id }) => id !== insight.id);
  const evicted = others.length >= MAX_INSIGHTS && others.toSorted((a, b) => importanceOf(a) - importanceOf(b))[0];
  data.insights = [...others.filter((other) => other !== evicted), insight];
}

/** Sets the status, and adds an entry to the history if the status changed or a maintainer asked for it. */
export function setInsightStatus(
  { data, now, by }: StatusContext,
  insight: Insight,
  status: InsightStatus,
  reason?: string,
): void {
  const isUnchanged = insight.status === status;
  Object.assign(insight, { status, reason });
  if (isUnchanged && !by) return;
  insight.applied = status === 'applied' ? { at: data.recorded, by } : undefined;
  // The same change may be proposed again, under this id or another, but only later runs count as evidence for it.
  // The slow run that ends a measured timeout stays evidence, or the same timeout would be learned again.
  if ((status === 'withdrawn' && !isMeasuredTimeout(insight.change)) || (status === 'retired' && by))
    for (const other of data.insights.filter(({ change }) => changesAgree(change, insight.change)))
      Object.assign(other, { since: data.recorded, trail: [] });
  const action = `${status === 'note' ? 'Now a note' : capitalize(status)}${by ? ` by ${by}` : ''}`;
  const text = `${action}: ${describePlanChange(insight.change)}${reason ? ` (${reason})` : ''}.`;
  addHistoryEntry(data, { at: now, about: insight.id, text });
}

/** Quarantines an insight that the guards have refused too many times. */
export function countGuardRefusal(context: StatusContext, insight: Insight): void {
  if (++insight.attempts >= REFUSALS_BEFORE_QUARANTINE)
    setInsightStatus(context, insight, 'quarantined', `a guard refused it ${insight.attempts} times`);
}
