// The changes that maintainers make with `insights` commands. A mistake in a command throws a usage error before
// anything is changed.

import { unique } from '../collections.ts';
import { usageError } from '../errors.ts';
import type { Plan } from '../pipeline/plan/plan.ts';
import { didYouMean } from '../text/closest-name.ts';
import { truncateEnd } from '../text/plain.ts';
import type { InsightsContext } from './data.ts';
import { addHistoryEntry, type Insight, type InsightsData } from './data.ts';
import { resolveModelName } from './experiments.ts';
import { findPlanNode, planChangeRefusal } from './guards.ts';
import { changesOverlap, describePlanChange, type PlanChange } from './plan-change.ts';
import { forgetContextFile } from './review-adjustments.ts';
import { countGuardRefusal, isBlocked, newInsight, setInsightStatus, upsertInsight } from './status.ts';

export type InsightEditRequest =
  | { verb: 'apply' | 'retire' | 'release'; id: string }
  | { verb: 'ignore'; id: string; reason: string }
  | { verb: 'record'; change: PlanChange; pipeline?: string };

/** The data that a maintainer's command edits, and what is needed to check the command. */
export interface InsightEditContext extends InsightsContext {
  by: string;
  /** Returns the plan of that pipeline, or the plans of all pipelines in use if `pipeline` is undefined. */
  plansFor(pipeline: string | undefined): Plan[];
}

/** A guard's refusal is returned and not thrown, because it is counted in the data and must be saved. */
type InsightEditResult = Insight | { refusal: string };

export function editInsight(context: InsightEditContext, request: InsightEditRequest): InsightEditResult {
  if (request.verb === 'record') return recordInsight(context, request.change, request.pipeline);
  const insight = findInsight(context.data, request.id);
  switch (request.verb) {
    case 'apply':
      return applyInsight(context, insight);
    case 'release':
      return releaseInsight(context, insight);
    case 'ignore':
      setInsightStatus(context, insight, 'ignored', request.reason);
      return insight;
    case 'retire':
      if (insight.status === 'quarantined') assertNodeNotQuarantined(context.data, insight.change);
      setInsightStatus(context, insight, 'retired');
      return insight;
  }
}

function findInsight({ insights }: InsightsData, id: string): Insight {
  const insight = insights.find((other) => other.id === id.toLowerCase());
  if (insight) return insight;
  const ids = insights.map((other) => other.id);
  const hint = ids.length > 0 ? didYouMean(id, ids) : '`insights` lists them.';
  throw usageError(`There is no insight "${truncateEnd(id, 60)}". ${hint}`);
}

function assertNodeNotQuarantined({ insights }: InsightsData, { node }: PlanChange): void {
  const quarantined = insights.find(({ status, change }) => status === 'quarantined' && change.node === node);
  if (!quarantined) return;
  const { id, reason } = quarantined;
  throw usageError(
    `Insight ${id} on \`${node}\` is quarantined, because ${reason}. Check it, then run \`insights release ${id}\`.`,
  );
}

/** Checks the change against every plan that has its node. If a guard refuses it, the insight is retired. */
function checkGuards(context: InsightEditContext, insight: Insight): { refusal: string } | undefined {
  const { data, now } = context;
  const { change, pipeline } = insight;
  assertNodeNotQuarantined(data, change);
  const allPlans = context.plansFor(pipeline);
  const plans = allPlans.filter((plan) => change.kind === 'add_node' || findPlanNode(plan, change.node));
  if (plans.length === 0) {
    const nodeIds = unique(allPlans.flatMap(({ nodes }) => nodes.map(({ id }) => id)));
    const where = pipeline ? `${pipeline} has no` : 'No pipeline in use has a';
    throw usageError(`${where} node "${change.node}". ${didYouMean(change.node, nodeIds)}`);
  }
  const reason = plans.map((plan) => planChangeRefusal(plan, change, context)).find(Boolean);
  if (!reason) return undefined;
  // Refusals are counted per node, so asking for a different change each time does not avoid the quarantine.
  const onSameNode = data.insights.filter((other) => other.change.node === change.node);
  insight.attempts = Math.max(0, ...onSameNode.map(({ attempts }) => attempts));
  upsertInsight(data, insight);
  // The guard retires the insight, so the history does not name the maintainer.
  setInsightStatus({ data, now }, insight, 'retired', reason);
  countGuardRefusal({ data, now }, insight);
  const refusal = `Sluice will not ${describePlanChange(change)}: ${reason}.`;
  if (insight.status !== 'quarantined') return { refusal };
  return { refusal: `${refusal} After ${insight.attempts} such attempts it is quarantined as insight ${insight.id}.` };
}

function recordInsight(
  context: InsightEditContext,
  requested: PlanChange,
  pipeline: string | undefined,
): InsightEditResult {
  const { data, now, models, addableNodes } = context;
  const change = { ...requested };
  if (change.kind === 'substitute_model') change.model = resolveModelName(change.model, models);
  if (change.kind === 'add_node') change.node = addableNodes.get(change.type) ?? change.node;
  const created = newInsight(change, { pipeline, source: 'writer' }, now);
  const insight = data.insights.find(({ id }) => id === created.id) ?? created;
  const refused = checkGuards(context, insight);
  if (refused || insight.status === 'applied') return refused ?? insight;
  insight.source = 'writer';
  upsertInsight(data, insight);
  setInsightStatus(context, insight, 'suggested');
  return insight;
}

/** The maintainer's choice settles any conflict, so the overlapping insights are ignored from now on. */
function applyInsight(context: InsightEditContext, insight: Insight): InsightEditResult {
  const refused = checkGuards(context, insight);
  if (refused) return refused;
  for (const other of context.data.insights.filter(({ status }) => status === 'applied' || status === 'suggested'))
    if (other !== insight && other.pipeline === insight.pipeline && changesOverlap(other.change, insight.change))
      setInsightStatus(context, other, 'ignored', `${insight.id} was applied in its place`);
  setInsightStatus(context, insight, 'applied');
  return insight;
}

/** The insight is evaluated again after the next run. The guards still apply to it. */
function releaseInsight(context: InsightEditContext, insight: Insight): Insight {
  if (!isBlocked(insight))
    throw usageError(`Insight ${insight.id} is neither quarantined nor ignored, so there is nothing to release.`);
  setInsightStatus(context, insight, insight.attempts > 0 ? 'retired' : 'note', 'released');
  insight.trail = [];
  for (const other of context.data.insights) if (other.change.node === insight.change.node) other.attempts = 0;
  return insight;
}

/** `name` is a memory's id, or the path of a file that was added to the model's context. */
export function forgetByName({ data, by, now }: InsightEditContext, name: string): void {
  const remaining = data.memories.filter(({ id }) => id !== name.toLowerCase());
  if (remaining.length === data.memories.length && !forgetContextFile(data, name)) {
    const advice = '`insights` lists them. To drop an insight, use `insights retire ID`.';
    throw usageError(`"${truncateEnd(name, 100)}" is not a memory, a learned rule or a context file. ${advice}`);
  }
  data.memories = remaining;
  addHistoryEntry(data, { at: now, about: name, text: `Forgotten by ${by}.` });
}
