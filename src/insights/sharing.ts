// Converts insights to and from the form in which the repositories of one installation share them.

import { Optional, type Static, Type } from '@sinclair/typebox';
import { groupBy, unique } from '../collections.ts';
import { TIERS } from '../pipeline/config/configuration.ts';
import { INSIGHT_KINDS } from '../pipeline/config/insights.ts';
import { modelName } from '../pipeline/models.ts';
import type { Plan, PlanNode } from '../pipeline/plan/plan.ts';
import { Field, WEEK_SECONDS } from '../pipeline/schema/builders.ts';
import { schemaErrors } from '../pipeline/schema/validate.ts';
import { executionsOf, type Insight, type InsightsContext, runsOfPipeline } from './data.ts';
import { findPlanNode, planChangeRefusal } from './guards.ts';
import { changesAgree, changesOverlap, type PlanChange } from './plan-change.ts';
import { newInsight } from './status.ts';

const REPOSITORIES_NEEDED = 3;

/** The allow-list of what may leave a repository. `keepAllowed` also checks `type` and `after` against the built-in types. */
const SHARED_INSIGHT = Field.object('An insight without any text that its repository wrote.', {
  kind: Field.enum(INSIGHT_KINDS),
  type: Field.text("The node's type."),
  seconds: Optional(Field.positiveNumber('The timeout.', { maximum: WEEK_SECONDS })),
  longer: Optional(Field.boolean('Whether the timeout is longer than the configured one.')),
  tier: Optional(Field.enum(TIERS)),
  rating: Optional(Field.enum(TIERS)),
  after: Optional(Field.text('The type of the node to wait for.')),
  key: Optional(Field.enum(['second_look', 'temperature', 'fix_mode'])),
  value: Optional(Type.Union([Type.Number(), Type.Boolean(), Field.enum(['minimal', 'comprehensive'])])),
});

export type SharedInsight = Static<typeof SHARED_INSIGHT>;

export interface SharingContext extends InsightsContext {
  /** The plans of the pipelines that the repository uses. */
  plans: Plan[];
  /** The built-in node types that do the same work in every repository. */
  nodeTypes: readonly string[];
}

/** An insight that holds in other repositories, as it would be in this one. */
export interface SharedSuggestion {
  insight: Insight;
  repositories: number;
}

/** What a maintainer has only recorded has no evidence, so it counts once it is applied, and until it is withdrawn. */
export function insightHolds({ status, source }: Insight): boolean {
  return status === 'applied' || (status === 'suggested' && source !== 'writer');
}

export function insightsToShare(context: SharingContext): SharedInsight[] {
  const described = context.data.insights.filter(insightHolds).flatMap(({ pipeline, change }) => {
    const plans = context.plans.filter((plan) => (pipeline ?? plan.pipeline) === plan.pipeline);
    return plans.map((plan) => describeChange(change, plan, context));
  });
  return keepAllowed(described, context.nodeTypes);
}

function keepAllowed(candidates: unknown[], nodeTypes: readonly string[]): SharedInsight[] {
  return candidates
    .filter((each): each is SharedInsight => schemaErrors(each, SHARED_INSIGHT).length === 0)
    .filter(({ type, after = type }) => nodeTypes.includes(type) && nodeTypes.includes(after));
}

function describeChange(change: PlanChange, plan: Plan, { models }: SharingContext): object | undefined {
  const { kind } = change;
  if (kind === 'add_node') return { kind, type: change.type };
  const node = findPlanNode(plan, change.node);
  if (!node) return undefined;
  const { type } = node;
  switch (kind) {
    case 'adjust_timeout':
      return { kind, type, seconds: change.seconds, longer: change.seconds > (timeoutOf(node) ?? WEEK_SECONDS) };
    case 'substitute_model': {
      const tier = models.find((model) => modelName(model) === change.model)?.tier;
      return tier && { kind, type, tier, rating: change.rating };
    }
    case 'skip_node':
      return { kind, type };
    case 'reorder': {
      const after = findPlanNode(plan, change.after)?.type;
      return after ? { kind, type, after } : undefined;
    }
    case 'adjust_config':
      return { kind, type, key: change.key, value: change.value };
  }
}

function timeoutOf({ config }: PlanNode): number | undefined {
  return typeof config.timeout_seconds === 'number' ? config.timeout_seconds : undefined;
}

/** `others` has one list for each other repository. It comes from the App's store, so it is checked again. */
export function suggestSharedInsights(context: SharingContext, others: unknown[][]): SharedSuggestion[] {
  const votes = others.flatMap((list, repository) =>
    keepAllowed(list, context.nodeTypes).map((shared) => ({ shared, repository })),
  );
  // Timeouts agree if they move in the same direction. The longest of them is suggested.
  const groups = groupBy(votes, ({ shared: { kind, type, longer, tier, rating, after, key, value } }) =>
    JSON.stringify([kind, type, longer, tier, rating, after, key, value]),
  );
  return [...groups.values()].flatMap((group) => {
    const repositories = unique(group.map(({ repository }) => repository)).length;
    const [longest] = group.map(({ shared }) => shared).sort((a, b) => (b.seconds ?? 0) - (a.seconds ?? 0));
    if (!longest || repositories < REPOSITORIES_NEEDED) return [];
    return context.plans.flatMap((plan) =>
      changesForPlan(longest, plan, context)
        .filter((change) => !planChangeRefusal(plan, change, context) && !isSettledHere(change, plan, context))
        .map((change) => newInsight(change, { pipeline: plan.pipeline, source: 'writer' }, context.now))
        .map((insight) => ({ insight, repositories })),
    );
  });
}

function changesForPlan(shared: SharedInsight, plan: Plan, context: SharingContext): PlanChange[] {
  const { kind, type } = shared;
  const nodes = plan.nodes.filter((node) => node.type === type);
  if (kind !== 'add_node') return nodes.flatMap((node) => changeForNode(shared, node, plan, context) ?? []);
  const id = context.addableNodes.get(type);
  return id && nodes.length === 0 ? [{ kind, node: id, type }] : [];
}

/** Returns undefined if the change would make no difference to the node, or cannot be made here. */
function changeForNode(
  { kind, seconds, longer, tier, rating, after, key, value }: SharedInsight,
  planned: PlanNode,
  plan: Plan,
  { models, data }: SharingContext,
): PlanChange | undefined {
  const { id: node } = planned;
  if (kind === 'adjust_timeout' && seconds) {
    const from = timeoutOf(planned);
    const current = from ?? Number.POSITIVE_INFINITY;
    const isSameDirection = longer ? seconds > current : seconds < current;
    const runs = executionsOf(runsOfPipeline(data, plan.pipeline), node);
    if (!isSameDirection || runs.some((run) => run.node.durationMs > seconds * 1000)) return undefined;
    return { kind, node, seconds, ...(from === undefined ? { unset: true } : { from }) };
  }
  if (kind === 'substitute_model' && planned.model) {
    const model = models.find((each) => each.tier === tier);
    const current = models.find((each) => rating && each.tier === rating) ?? planned.model;
    if (!model || modelName(model) === modelName(current)) return undefined;
    return { kind, node, model: modelName(model), rating };
  }
  if (kind === 'reorder') {
    const first = plan.nodes.find((other) => other.type === after && !planned.dependsOn.includes(other.id));
    return first && { kind, node, after: first.id };
  }
  if (kind === 'adjust_config' && key && value !== undefined && planned.config[key] !== value)
    return { kind, node, key, value };
  return kind === 'skip_node' ? { kind, node } : undefined;
}

/** Whether this repository has its own insight about the same setting, or has withdrawn or refused this change. */
function isSettledHere(change: PlanChange, plan: Plan, { data }: SharingContext): boolean {
  return data.insights.some((own) => {
    if ((own.pipeline ?? plan.pipeline) !== plan.pipeline || own.status === 'note' || own.status === 'retired')
      return false;
    const isInUse = own.status === 'applied' || own.status === 'suggested';
    return (isInUse || change.kind === 'adjust_timeout' ? changesOverlap : changesAgree)(own.change, change);
  });
}
