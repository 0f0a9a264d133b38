// Adjusts the plan of a run in three steps: its experiment group, the applied insights, and `optimize_for`.
// A later step leaves alone the nodes that an earlier step controls.

import { unique } from '../collections.ts';
import { debug } from '../log.ts';
import { buildNodeGraph } from '../pipeline/graph.ts';
import { modelName } from '../pipeline/models.ts';
import type { Plan, PlanInsights, PlanNode } from '../pipeline/plan/plan.ts';
import type { InsightsContext } from './data.ts';
import { executionsOf, type Insight, type InsightsData, runsOfPipeline } from './data.ts';
import { assignGroup, changesOfGroup, experimentId, experimentRefusal, isExperimentRunning } from './experiments.ts';
import { findPlanNode, planChangeRefusal } from './guards.ts';
import { chooseModelForGoal, modelStatsForNode } from './model-selection.ts';
import { changesOverlap, describePlanChange, type PlanChange } from './plan-change.ts';
import { deterministicRandom } from './statistics.ts';

/** What is needed to adjust the plan of one run. */
interface AdjustContext extends InsightsContext {
  /** See `subjectName`. */
  subject: string;
  head: string;
  /** The model tier that the pull request was rated to need. */
  rating?: string;
  /** Plans a node of this type with its default config. */
  planNewNode(id: string, type: string): PlanNode;
}

interface AdjustedPlan extends Pick<PlanInsights, 'applied' | 'refused' | 'adjusted' | 'experiment'> {
  plan: Plan;
  /** Sentences for the report, which say what was changed and why. */
  notices: string[];
}

/** One run in this many is a holdout: it runs without the insight, so that the insight can still be disproved. */
const HOLDOUT_INTERVAL: Partial<Record<PlanChange['kind'], number>> = {
  skip_node: 5,
  substitute_model: 10,
  adjust_config: 10,
  add_node: 10,
};
const MAX_SUGGESTIONS_SHOWN = 2;

/** The same data always gives the same plan, so a dry run shows what a real run would do. */
export function adjustPlan(plan: Plan, context: AdjustContext): AdjustedPlan {
  const result: AdjustedPlan = { plan, notices: [], applied: [], refused: [], adjusted: [] };
  if (context.settings.mode === 'off') return result;
  const experimentNodes = applyExperiment(result, context);
  const insightNodes = applyInsights(result, context, experimentNodes);
  applyOptimizationGoal(result, context, [...experimentNodes, ...insightNodes]);
  return result;
}

/**
 * Makes the change to `result.plan`, or returns the reason if a guard refuses it. Every change goes through this
 * function, so none can avoid the guards. `origin`, such as "insight 1a2b3c", is shown for a node that is skipped.
 */
function tryChange(
  result: AdjustedPlan,
  change: PlanChange,
  context: AdjustContext,
  origin: string,
): string | undefined {
  const refusal = planChangeRefusal(result.plan, change, context);
  debug('decision', `Tried to ${describePlanChange(change)}`, { origin, refusal });
  if (refusal || !wouldChangePlan(result.plan, change, context)) return refusal;
  result.plan = withChange(result.plan, change, context, origin);
  result.adjusted = unique([...result.adjusted, change.node]);
  return undefined;
}

/** Puts the run into the first running experiment. Returns the nodes that any of that experiment's groups changes. */
function applyExperiment(result: AdjustedPlan, context: AdjustContext): string[] {
  const { data, experiments, models, subject, now } = context;
  for (const experiment of experiments.filter(({ pipeline }) => pipeline === result.plan.pipeline)) {
    const { name, groups } = experiment;
    const group = isExperimentRunning(data, experiment, now) && assignGroup(experiment, subject);
    if (!group) continue;
    const refusal = experimentRefusal(experiment, result.plan, models);
    if (refusal) {
      result.notices.push(`The experiment ${name} does not run, because ${refusal}. Fix it under \`experiments\`.`);
      continue;
    }
    const changes = changesOfGroup(group, models);
    for (const change of changes) tryChange(result, change, context, `the experiment ${name}`);
    result.experiment = { id: experimentId(experiment), group: group.name };
    const differences = changes.map(describePlanChange).join('; ') || 'nothing differs';
    result.notices.push(`This run is in the group ${group.name} of the experiment ${name}: ${differences}.`);
    return groups.flatMap(({ nodes }) => Object.keys(nodes));
  }
  return [];
}

/** Returns the pipeline's own insights, followed by the repository-wide insights that none of them overrides. */
function insightsForPipeline({ insights }: InsightsData, pipeline: string): Insight[] {
  const own = insights.filter((insight) => insight.pipeline === pipeline);
  const isOverridden = ({ change }: Insight): boolean =>
    own.some((other) => other.status !== 'note' && other.status !== 'retired' && changesOverlap(other.change, change));
  return [...own, ...insights.filter((insight) => insight.pipeline === undefined && !isOverridden(insight))];
}

/**
 * Makes the changes of the applied insights, and mentions the best suggestions. Returns the nodes that insights
 * control.
 */
function applyInsights(result: AdjustedPlan, context: AdjustContext, reservedNodes: string[]): string[] {
  const { plan, notices } = result;
  const relevant = insightsForPipeline(context.data, plan.pipeline).filter(
    ({ change }) => !reservedNodes.includes(change.node) && wouldChangePlan(plan, change, context),
  );
  // In `suggest` mode, an insight that Sluice applied by itself counts only as a suggestion.
  const active = relevant.filter(
    ({ status, applied }) => status === 'applied' && (context.settings.mode === 'auto' || applied?.by !== undefined),
  );
  for (const insight of active) {
    const { id, change, applied, evidence, confidence } = insight;
    const description = describePlanChange(change);
    if (isHoldoutRun(insight, context, plan.pipeline)) {
      notices.push(`This run does not use insight ${id} (${description}), to check that the insight is still right.`);
      continue;
    }
    if (!wouldChangePlan(result.plan, change, context)) continue;
    const refusal = tryChange(result, change, context, `insight ${id}`);
    if (refusal) {
      result.refused.push(id);
      notices.push(`Insight ${id} (${description}) is not used, because ${refusal}.`);
      continue;
    }
    result.applied.push(id);
    const why = applied?.by ? `${applied.by} applied it` : `${evidence.summary} (confidence ${confidence.toFixed(2)})`;
    notices.push(
      `Insight ${id} changed this run: ${description}. Why: ${why}. \`insights ignore ${id} REASON\` undoes it.`,
    );
  }
  const suggestions = relevant
    .filter((insight) => !active.includes(insight) && ['suggested', 'applied'].includes(insight.status))
    .sort((a, b) => b.confidence - a.confidence);
  for (const { id, change, evidence } of suggestions.slice(0, MAX_SUGGESTIONS_SHOWN))
    notices.push(
      `Suggestion: ${describePlanChange(change)}. Why: ${evidence.summary}. \`insights apply ${id}\` applies it.`,
    );
  // A timeout or a new order does not affect a node's results, so `optimize_for` may still choose that node's model.
  return active
    .filter(({ change }) => change.kind !== 'adjust_timeout' && change.kind !== 'reorder')
    .map(({ change }) => change.node);
}

/** Whether all comparable runs since the last holdout have used the insight, so that this run is the next holdout. */
function isHoldoutRun({ id, change, applied }: Insight, { data, rating }: AdjustContext, pipeline: string): boolean {
  const interval = HOLDOUT_INTERVAL[change.kind];
  if (!interval) return false;
  const latest = runsOfPipeline(data, pipeline)
    .filter((run) => run.serial > (applied?.at ?? 0) && (!('rating' in change) || run.rating === rating))
    .slice(1 - interval);
  return latest.length === interval - 1 && latest.every((run) => run.applied.includes(id));
}

function applyOptimizationGoal(result: AdjustedPlan, context: AdjustContext, reservedNodes: string[]): void {
  const { data, settings, models, rating, head } = context;
  const goal = settings.optimize_for;
  if (!goal) return;
  const runs = runsOfPipeline(data, result.plan.pipeline).filter((run) => run.rating === rating);
  for (const node of result.plan.nodes.filter(({ id, model }) => model && !reservedNodes.includes(id))) {
    const candidates = modelStatsForNode(result.plan, node, models, runs);
    const pastRuns = executionsOf(runs, node.id).length;
    const random = deterministicRandom(head, node.id);
    const { chosen, exploring } = chooseModelForGoal(candidates, { goal, pastRuns, random });
    if (!chosen?.model || chosen === candidates[0]) continue;
    const change: PlanChange = { kind: 'substitute_model', node: node.id, model: chosen.model };
    if (tryChange(result, change, context, 'optimize_for')) continue;
    const why = exploring ? 'to measure that model' : `because that model has been best for the goal "${goal}"`;
    result.notices.push(`\`optimize_for\` chose to ${describePlanChange(change)}, ${why}.`);
  }
}

/** Whether the change applies to this plan and would make a difference. */
function wouldChangePlan(plan: Plan, change: PlanChange, { rating }: AdjustContext): boolean {
  const node = findPlanNode(plan, change.node);
  if (change.kind === 'add_node') return !node && !plan.nodes.some(({ type }) => type === change.type);
  if (!node) return false;
  const replaces = (current: unknown, from: unknown, to: unknown): boolean =>
    current !== to && (from ?? current) === current;
  switch (change.kind) {
    case 'adjust_timeout':
      return replaces(node.config.timeout_seconds, change.from, change.seconds);
    case 'substitute_model':
      if (!node.model || (change.rating !== undefined && change.rating !== rating)) return false;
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
  const gatesAndPushes = plan.nodes
    .filter(({ role, waitsForApproval }) => waitsForApproval || role === 'publish')
    .map(({ id }) => id);
  const earliest = gatesAndPushes.filter((id) => !graph.ancestors(id).some((other) => gatesAndPushes.includes(other)));
  const nodes = plan.nodes.map((node) =>
    earliest.includes(node.id) ? { ...node, dependsOn: [...node.dependsOn, added.id] } : node,
  );
  return { ...plan, nodes: [added, ...nodes] };
}
