// Applies `optimize_for` to a plan. For the goal `cost`, reviewers get model trials, and the fixers after them follow their
// model. Any other node, and any other goal, uses the bandit in model-selection.ts.

import { unique } from '../collections.ts';
import { buildNodeGraph } from '../pipeline/graph.ts';
import { modelName } from '../pipeline/models.ts';
import type { PlanNode } from '../pipeline/plan/plan.ts';
import { executionsOf, runsOfPipeline } from './data.ts';
import { type AdjustContext, type AdjustedPlan, tryChange } from './edit-plan.ts';
import { chooseModelForGoal, isRatedWorse, modelStatsForNode } from './model-selection.ts';
import { cheaperModels, planModelTrial } from './model-trials.ts';
import { describePlanChange, type PlanChange } from './plan-change.ts';
import { deterministicRandom } from './statistics.ts';

/** `why` completes a sentence for the report. */
interface ModelDecision {
  model: string;
  why: string;
}

/** Returns the nodes whose model the trials have decided for this run. */
export function applyModelTrials(result: AdjustedPlan, context: AdjustContext, reservedNodes: string[]): string[] {
  if (context.settings.optimize_for !== 'cost') return [];
  const decided: string[] = [];
  const nodes = result.plan.nodes.map((node) => {
    const models = reservedNodes.includes(node.id) ? undefined : planModelTrial(result.plan, node, context);
    if (!models) return node;
    decided.push(node.id);
    if (models.model !== node.model) result.adjusted = unique([...result.adjusted, node.id]);
    return { ...node, ...models };
  });
  result.plan = { ...result.plan, nodes };
  return decided;
}

export function applyOptimizationGoal(result: AdjustedPlan, context: AdjustContext, reservedNodes: string[]): void {
  for (const node of result.plan.nodes.filter(({ id }) => !reservedNodes.includes(id))) {
    const decision = chooseModel(result, node, context);
    if (!decision) continue;
    const change: PlanChange = { kind: 'substitute_model', node: node.id, model: decision.model };
    if (tryChange(result, change, context, 'optimize_for')) continue;
    result.notices.push(`\`optimize_for\` chose to ${describePlanChange(change)}, ${decision.why}.`);
  }
}

/** Returns undefined if the node keeps its model. */
function chooseModel(result: AdjustedPlan, node: PlanNode, context: AdjustContext): ModelDecision | undefined {
  const { data, settings, models, rating, head } = context;
  const { plan } = result;
  const goal = settings.optimize_for;
  if (!goal || !node.model) return undefined;
  const runs = runsOfPipeline(data, plan.pipeline).filter((run) => run.rating === rating);
  let candidates = modelStatsForNode(plan, node, models, runs);
  const [own] = candidates;

  if (goal === 'cost') {
    // A check that runs on an untested model alone could miss a bug, and nobody would know.
    if (node.role !== 'fix') return undefined;
    const ancestors = buildNodeGraph(plan).ancestors(node.id);
    const reviewers = plan.nodes.filter((other) => ancestors.includes(other.id) && other.checkKind === 'review');
    if (reviewers.length > 0) {
      const model = node.config.model === undefined ? findModelFromTrials(result, reviewers, context) : undefined;
      const followed = candidates.find((candidate) => candidate !== own && candidate.model === model);
      const why = 'because the review before it runs on that model';
      return model && followed && !isRatedWorse(own, followed) ? { model, why } : undefined;
    }
    const cheaper = cheaperModels(plan, node.model, models).map(modelName);
    candidates = candidates.filter((candidate) => candidate === own || cheaper.includes(candidate.model ?? ''));
  }

  const pastRuns = executionsOf(runs, node.id).length;
  const random = deterministicRandom(head, node.id);
  const { chosen, exploring } = chooseModelForGoal(candidates, { goal, pastRuns, random });
  if (!chosen?.model || chosen === own) return undefined;
  const why = exploring ? 'to measure that model' : `because that model has been best for the goal "${goal}"`;
  return { model: chosen.model, why };
}

/** Returns the model that an insight from trials gave to one of these reviewers in this run. */
function findModelFromTrials(
  { applied }: AdjustedPlan,
  reviewers: PlanNode[],
  { data }: AdjustContext,
): string | undefined {
  const insight = data.insights.find(
    ({ id, source, change }) =>
      source === 'trial' && applied.includes(id) && reviewers.some((node) => node.id === change.node),
  );
  return insight?.change.kind === 'substitute_model' ? insight.change.model : undefined;
}
