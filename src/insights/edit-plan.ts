// Makes one change to a plan, if the guards allow it.

import { unique } from '../collections.ts';
import { debug } from '../log.ts';
import { buildNodeGraph } from '../pipeline/graph.ts';
import { modelName } from '../pipeline/models.ts';
import type { Plan, PlanInsights, PlanNode } from '../pipeline/plan/plan.ts';
import type { InsightsContext } from './data.ts';
import { findPlanNode, isOnlyFastTier, listGatesAndPushes, planChangeRefusal } from './guards.ts';
import { describePlanChange, isLearnedTimeout, type PlanChange } from './plan-change.ts';

/** What is needed to adjust the plan of one run. */
export interface AdjustContext extends InsightsContext {
  /** See `subjectName`. */
  subject: string;
  head: string;
  /** The model tier that the pull request was rated to need. */
  rating?: string;
  /** Plans a node of this type with its default config. */
  planNewNode(id: string, type: string): PlanNode;
}

export interface AdjustedPlan extends Pick<PlanInsights, 'applied' | 'refused' | 'adjusted' | 'experiment'> {
  plan: Plan;
  /** Sentences for the report, which say what was changed and why. */
  notices: string[];
}

/**
 * Makes the change to `result.plan`, or returns the reason if a guard refuses it. Every change goes through this
 * function, so none can avoid the guards. `origin`, such as "insight 1a2b3c", is shown for a node that is skipped.
 */
export function tryChange(
  result: AdjustedPlan,
  change: PlanChange,
  context: AdjustContext,
  origin: string,
): string | undefined {
  const refusal = planChangeRefusal(result.plan, change, context);
  debug('decision', `Tried to ${describePlanChange(change)}`, { origin, refusal });
  if (refusal || !wouldChangePlan(result.plan, change, context)) return refusal;
  result.plan = withChange(result.plan, change, context, origin);
  // A learned timeout leaves the node's settings as the pipeline's file has them.
  if (!isLearnedTimeout(change)) result.adjusted = unique([...result.adjusted, change.node]);
  return undefined;
}

/** Whether the change applies to this plan and would make a difference. */
export function wouldChangePlan(plan: Plan, change: PlanChange, { rating, models }: AdjustContext): boolean {
  const node = findPlanNode(plan, change.node);
  if (change.kind === 'add_node') return !node && !plan.nodes.some(({ type }) => type === change.type);
  if (!node) return false;
  const replaces = (current: unknown, from: unknown, to: unknown): boolean =>
    current !== to && (from ?? current) === current;
  switch (change.kind) {
    case 'adjust_timeout':
      if (change.unset) return node.config.timeout_seconds === undefined && !node.model;
      return replaces(node.config.timeout_seconds, change.from, change.seconds);
    case 'substitute_model':
      if (!node.model || (change.rating !== undefined && change.rating !== rating)) return false;
      // A rating is the same for a risky change as for an ordinary one of moderate size.
      if (plan.isRisky && change.rating && isOnlyFastTier(change.model, models)) return false;
      return replaces(modelName(node.model), change.from, change.model);
    case 'skip_node':
      return true;
    case 'reorder':
      return !buildNodeGraph(plan).ancestors(node.id).includes(change.after);
    case 'adjust_config':
      return replaces(node.config[change.key], change.from, change.value);
  }
}

/** Returns a changed copy of the plan. */
function withChange(plan: Plan, change: PlanChange, context: AdjustContext, origin: string): Plan {
  const editNode = (edit: (node: PlanNode) => Partial<PlanNode>): Plan => ({
    ...plan,
    nodes: plan.nodes.map((node) => (node.id === change.node ? { ...node, ...edit(node) } : node)),
  });

  switch (change.kind) {
    case 'adjust_timeout':
      if (isLearnedTimeout(change)) return editNode(() => ({ learnedTimeoutMs: Math.ceil(change.seconds * 1000) }));
      return editNode(({ config, timeoutMs }) => {
        // A node that applies `timeout_seconds` to each of its commands has no timeout of its own.
        const timesEachCommand = timeoutMs === undefined && config.timeout_seconds !== undefined;
        const nodeTimeout = timesEachCommand ? {} : { timeoutMs: Math.ceil(change.seconds * 1000) };
        return { config: { ...config, timeout_seconds: change.seconds }, ...nodeTimeout };
      });
    case 'substitute_model':
      return editNode(() => ({ model: context.models.findLast((model) => modelName(model) === change.model) }));
    case 'skip_node':
      return editNode(() => ({
        model: undefined,
        condition: { expression: 'false', skipMessage: `Skipped by ${origin}` },
      }));
    case 'adjust_config':
      return editNode(({ config }) => ({ config: { ...config, [change.key]: change.value } }));
    case 'reorder': {
      const { nodes } = editNode(({ dependsOn }) => ({ dependsOn: [...dependsOn, change.after] }));
      // A plan lists every node after its dependencies. The check has no dependencies, so it can go first.
      const isCheck = ({ id }: PlanNode): boolean => id === change.after;
      return { ...plan, nodes: [...nodes.filter(isCheck), ...nodes.filter((node) => !isCheck(node))] };
    }
    case 'add_node':
      return addNode(plan, { ...context.planNewNode(change.node, change.type), onFailure: 'continue' });
  }
}

/**
 * The earliest gates and pushes wait for the new node, so that nothing is approved or pushed before it has finished.
 */
function addNode(plan: Plan, added: PlanNode): Plan {
  const graph = buildNodeGraph(plan);
  const gatesAndPushes = listGatesAndPushes(plan);
  const earliest = gatesAndPushes.filter((id) => !graph.ancestors(id).some((other) => gatesAndPushes.includes(other)));
  const nodes = plan.nodes.map((node) =>
    earliest.includes(node.id) ? { ...node, dependsOn: [...node.dependsOn, added.id] } : node,
  );
  return { ...plan, nodes: [added, ...nodes] };
}
