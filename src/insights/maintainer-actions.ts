// What writers do to insights. A slip of theirs is a usage error, thrown before anything is changed.
import { SluiceError } from '../errors.ts';
import type { ModelChoice, Plan } from '../pipeline/plan/plan.ts';
import { didYouMean } from '../text/closest-name.ts';
import { truncateEnd } from '../text/plain.ts';
import { addHistoryEntry, type Insight, type InsightsData } from './data.ts';
import { planChangeRefusal } from './guards.ts';
import { changesOverlap, describePlanChange, type PlanChange } from './plan-change.ts';
import { resetReviewAdjustment } from './review-adjustments.ts';
import { countGuardRefusal, newInsight, setInsightStatus, upsertInsight } from './status.ts';

export interface InsightEditContext {
  knowledge: InsightsData;
  by: string;
  now: number;
  models: readonly ModelChoice[];
  /** The plans that an insight of this scope could change. */
  plansOf(pipeline: string | undefined): Plan[];
}

/** A guard's refusal is remembered, so it is a value and not an error. */
export type Steered = Insight | { refusal: string };

export function findInsight({ insights }: InsightsData, id: string): Insight {
  const insight = insights.find((other) => other.id === id.toLowerCase());
  if (insight) return insight;
  const hint = insights[0]
    ? didYouMean(
        id,
        insights.map((other) => other.id),
      )
    : '`insights` lists them.';
  throw new SluiceError('usage', `There is no insight "${truncateEnd(id, 60)}". ${hint}`);
}

function refuseWhileQuarantined({ insights }: InsightsData, { node }: PlanChange): void {
  const held = insights.find(({ status, change }) => status === 'quarantined' && change.node === node);
  if (!held) return;
  const advice = `Look into it, then give \`insights release ${held.id}\`.`;
  throw new SluiceError('usage', `Insight ${held.id} on \`${node}\` is quarantined, as ${held.reason}. ${advice}`);
}

/** Tries it on every plan that has its node, and counts a refusal against it. */
function meetGuards(
  { knowledge, now, models, plansOf }: InsightEditContext,
  insight: Insight,
): { refusal: string } | undefined {
  const { change, pipeline } = insight;
  const plans = plansOf(pipeline).filter(
    ({ nodes }) => change.kind === 'add_node' || nodes.some(({ id }) => id === change.node),
  );
  if (plans.length === 0) {
    const known = [...new Set(plansOf(pipeline).flatMap(({ nodes }) => nodes.map(({ id }) => id)))];
    const where = pipeline ? `${pipeline} has no` : 'No pipeline in use has a';
    throw new SluiceError('usage', `${where} node "${change.node}". ${didYouMean(change.node, known)}`);
  }
  const reason = plans.map((plan) => planChangeRefusal(plan, change, models)).find(Boolean);
  if (!reason) return undefined;
  // Attempts on one node add up, whichever change each of them asked for.
  const earlier = knowledge.insights.filter((other) => other.change.node === change.node);
  insight.attempts = Math.max(0, ...earlier.map(({ attempts }) => attempts));
  upsertInsight(knowledge, insight);
  setInsightStatus(knowledge, insight, { to: 'retired', now, reason });
  countGuardRefusal(knowledge, insight, now);
  const held =
    insight.status === 'quarantined'
      ? ` After ${insight.attempts} such attempts it is quarantined, as ${insight.id}.`
      : '';
  return { refusal: `Sluice will not ${describePlanChange(change)}: ${reason}.${held}` };
}

export function recordInsight(steerer: InsightEditContext, change: PlanChange, pipeline: string | undefined): Steered {
  const { knowledge, by, now } = steerer;
  refuseWhileQuarantined(knowledge, change);
  const fresh = newInsight(change, { pipeline, source: 'writer' }, now);
  const insight = knowledge.insights.find(({ id }) => id === fresh.id) ?? fresh;
  const refused = meetGuards(steerer, insight);
  if (refused || insight.status === 'applied') return refused ?? insight;
  upsertInsight(knowledge, Object.assign(insight, { source: 'writer' }));
  setInsightStatus(knowledge, insight, { to: 'suggested', now, by });
  return insight;
}

/** A writer's choice settles a conflict: the rivals are ignored. */
export function applyInsight(steerer: InsightEditContext, insight: Insight): Steered {
  const { knowledge, by, now } = steerer;
  refuseWhileQuarantined(knowledge, insight.change);
  const refused = meetGuards(steerer, insight);
  if (refused) return refused;
  for (const other of knowledge.insights.filter(({ status }) => status === 'applied' || status === 'suggested'))
    if (other !== insight && other.pipeline === insight.pipeline && changesOverlap(other.change, insight.change))
      setInsightStatus(knowledge, other, { to: 'ignored', now, by, reason: `${insight.id} was applied in its place` });
  setInsightStatus(knowledge, insight, { to: 'applied', now, by });
  return insight;
}

export function dropInsight(
  { knowledge, by, now }: InsightEditContext,
  insight: Insight,
  to: 'ignored' | 'retired',
  reason?: string,
): Insight {
  if (insight.status === 'quarantined' && to === 'retired') refuseWhileQuarantined(knowledge, insight.change);
  setInsightStatus(knowledge, insight, { to, now, by, reason });
  return insight;
}

/** It is judged again after the next run. No guard is lifted. */
export function releaseInsight({ knowledge, by, now }: InsightEditContext, insight: Insight): Insight {
  if (insight.status !== 'quarantined' && insight.status !== 'ignored')
    throw new SluiceError(
      'usage',
      `Insight ${insight.id} is neither quarantined nor ignored, so there is nothing to release.`,
    );
  setInsightStatus(knowledge, insight, { to: insight.attempts > 0 ? 'retired' : 'note', now, by, reason: 'released' });
  insight.trail = [];
  for (const other of knowledge.insights) if (other.change.node === insight.change.node) other.attempts = 0;
  return insight;
}

/** A memory by its id, a quietened kind of finding, or a file that joined the model's context. */
export function forgetByName({ knowledge, by, now }: InsightEditContext, name: string): void {
  const memories = knowledge.memories.filter(({ id }) => id !== name.toLowerCase());
  if (memories.length === knowledge.memories.length && !resetReviewAdjustment(knowledge, name)) {
    const advice = '`insights` lists those, and `insights retire ID` drops an insight.';
    throw new SluiceError(
      'usage',
      `"${truncateEnd(name, 100)}" is no memory, quietened kind or context file. ${advice}`,
    );
  }
  knowledge.memories = memories;
  addHistoryEntry(knowledge, { at: now, about: name, text: `Forgotten by ${by}.` });
}
