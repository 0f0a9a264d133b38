// Adjusts the plan of a run in four steps: its experiment group, model trials, the applied insights, and `optimize_for`.
// A later step leaves alone the nodes that an earlier step controls.

import type { Plan } from '../pipeline/plan/plan.ts';
import { type Insight, type InsightsData, runsOfPipeline } from './data.ts';
import { type AdjustContext, type AdjustedPlan, tryChange, wouldChangePlan } from './edit-plan.ts';
import { assignGroup, changesOfGroup, experimentId, experimentRefusal, isExperimentRunning } from './experiments.ts';
import { applyModelTrials, applyOptimizationGoal } from './optimization-goal.ts';
import { changesOverlap, describePlanChange, type PlanChange } from './plan-change.ts';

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
  const trialNodes = applyModelTrials(result, context, experimentNodes);
  const insightNodes = applyInsights(result, context, { experimentNodes, trialNodes });
  applyOptimizationGoal(result, context, [...experimentNodes, ...insightNodes]);
  mentionSuggestions(result, context, experimentNodes);
  return result;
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

/** In `suggest` mode, an insight that Sluice applied by itself counts only as a suggestion. */
function isActive({ status, applied }: Insight, { settings }: AdjustContext): boolean {
  return status === 'applied' && (settings.mode === 'auto' || applied?.by !== undefined);
}

/** Mentions the best of the suggestions that would still change the adjusted plan. */
function mentionSuggestions({ plan, notices }: AdjustedPlan, context: AdjustContext, reservedNodes: string[]): void {
  const suggestions = insightsForPipeline(context.data, plan.pipeline)
    .filter((insight) => ['suggested', 'applied'].includes(insight.status) && !isActive(insight, context))
    .filter((insight) => !isUnobtrusive(insight))
    .filter(({ change }) => !reservedNodes.includes(change.node) && wouldChangePlan(plan, change, context))
    .sort((a, b) => b.confidence - a.confidence);
  for (const { id, change, evidence } of suggestions.slice(0, MAX_SUGGESTIONS_SHOWN))
    notices.push(
      `Suggestion: ${describePlanChange(change)}. Why: ${evidence.summary}. \`insights apply ${id}\` applies it.`,
    );
}

/** Makes the changes of the applied insights. Returns the nodes that insights control. */
function applyInsights(
  result: AdjustedPlan,
  context: AdjustContext,
  reserved: Record<'experimentNodes' | 'trialNodes', string[]>,
): string[] {
  const { plan, notices } = result;
  const isReserved = ({ kind, node }: PlanChange): boolean =>
    reserved.experimentNodes.includes(node) || (kind === 'substitute_model' && reserved.trialNodes.includes(node));
  const relevant = insightsForPipeline(context.data, plan.pipeline).filter(
    ({ change }) => !isReserved(change) && wouldChangePlan(plan, change, context),
  );
  const active = relevant.filter((insight) => isActive(insight, context));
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
    if (isUnobtrusive(insight)) continue;
    const why = applied?.by ? `${applied.by} applied it` : `${evidence.summary} (confidence ${confidence.toFixed(2)})`;
    notices.push(
      `Insight ${id} changed this run: ${description}. Why: ${why}. \`insights ignore ${id} REASON\` undoes it.`,
    );
  }
  // A timeout or a new order does not affect a node's results, so `optimize_for` may still choose that node's model.
  return active
    .filter(({ change }) => change.kind !== 'adjust_timeout' && change.kind !== 'reorder')
    .map(({ change }) => change.node);
}

/**
 * Nearly every node without a timeout gets a learned one, and it changes nothing unless it is reached. A run's report
 * therefore mentions it only then.
 */
function isUnobtrusive({ change }: Insight): boolean {
  return change.kind === 'adjust_timeout' && change.unset === true;
}

/** Whether all comparable runs since the last holdout have used the insight, so that this run is the next holdout. */
function isHoldoutRun(
  { id, change, source, applied }: Insight,
  { data, rating }: AdjustContext,
  pipeline: string,
): boolean {
  const interval = HOLDOUT_INTERVAL[change.kind];
  // Later trials check an insight that came from trials.
  if (!interval || source === 'trial') return false;
  const latest = runsOfPipeline(data, pipeline)
    .filter((run) => run.serial > (applied?.at ?? 0) && (!('rating' in change) || run.rating === rating))
    .slice(1 - interval);
  return latest.length === interval - 1 && latest.every((run) => run.applied.includes(id));
}
