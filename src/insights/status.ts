import { addHistoryEntry, type Insight, type InsightStatus, type InsightsData } from './data.ts';
import { changesAgree, describePlanChange, insightId, type PlanChange } from './plan-change.ts';
import { capital } from './section.ts';

const MOST_ATTEMPTS = 3;
const KEPT_INSIGHTS = 100;

/** The first to go when there are too many come first. */
export const STATUSES: readonly InsightStatus[] = [
  'retired',
  'note',
  'withdrawn',
  'suggested',
  'ignored',
  'quarantined',
  'applied',
];

export function newInsight(change: PlanChange, facts: Pick<Insight, 'pipeline' | 'source'>, now: number): Insight {
  return {
    id: insightId(facts.pipeline, change),
    ...facts,
    change,
    status: 'note',
    confidence: 0,
    evidence: { samples: 0, effect: 0, consistency: 0, lastSeen: now, runs: [], summary: 'no run speaks for it yet' },
    since: 0,
    trail: [],
    attempts: 0,
  };
}

/** Takes the place of any with its id. */
export function upsertInsight(knowledge: InsightsData, insight: Insight): void {
  const others = knowledge.insights.filter(({ id }) => id !== insight.id);
  const [least] = others.toSorted((a, b) => STATUSES.indexOf(a.status) - STATUSES.indexOf(b.status));
  knowledge.insights = [...others.filter((other) => others.length < KEPT_INSIGHTS || other !== least), insight];
}

interface Move {
  to: InsightStatus;
  now: number;
  reason?: string;
  /** The writer who asked. */
  by?: string;
}

export function setInsightStatus(knowledge: InsightsData, insight: Insight, { to, now, reason, by }: Move): void {
  const moved = insight.status !== to;
  Object.assign(insight, { status: to, reason });
  if (!moved && !by) return;
  insight.applied = to === 'applied' ? { at: knowledge.recorded, by } : undefined;
  // The change may come back, under any id, but only on evidence that is all new.
  if (to === 'withdrawn' || (to === 'retired' && by))
    for (const other of knowledge.insights.filter(({ change }) => changesAgree(change, insight.change)))
      Object.assign(other, { since: knowledge.recorded, trail: [] });
  const what = `${to === 'note' ? 'Now a note' : capital(to)}${by ? ` by ${by}` : ''}`;
  const text = `${what}: ${describePlanChange(insight.change)}${reason ? ` (${reason})` : ''}.`;
  addHistoryEntry(knowledge, { at: now, about: insight.id, text });
}

/** Counts one more time that a guard refused it. */
export function countGuardRefusal(knowledge: InsightsData, insight: Insight, now: number): void {
  if (++insight.attempts < MOST_ATTEMPTS) return;
  setInsightStatus(knowledge, insight, {
    to: 'quarantined',
    now,
    reason: `a guard refused it ${insight.attempts} times`,
  });
}
