// Chooses models by their measured cost, duration and quality. `optimize_for` chooses for each run, and
// `insights optimize` reports the best choice for a whole pipeline.

import { sum, unique } from '../collections.ts';
import type { OptimizationGoal } from '../pipeline/config/insights.ts';
import { modelName } from '../pipeline/models.ts';
import type { ModelChoice, Plan, PlanNode } from '../pipeline/plan/plan.ts';
import type { InsightsConfig } from './data.ts';
import { findNodeRecord, hasRun, type RunRecord } from './data.ts';
import { isGuarded, planChangeRefusal } from './guards.ts';
import { nodeSamples } from './node-stats.ts';
import { definedValues, meanOfDefined } from './statistics.ts';

interface Performance {
  costUsd: number;
  durationMs: number;
  /** From 0 to 1. It is unset if maintainers have rated too few results. */
  quality?: number;
}

/** How one model has recently performed on one node. */
interface ModelStats extends Performance {
  /** Unset for a node that uses no model. */
  model?: string;
  runs: number;
}

/** The limits given to `insights optimize`. */
export interface OptimizeLimits {
  maxCostUsd?: number;
  maxDurationMs?: number;
  minQuality?: number;
}

interface OptimizeOptions extends Pick<InsightsConfig, 'models'> {
  runs: RunRecord[];
  goal: OptimizationGoal;
  limits: OptimizeLimits;
}

/** A model for each node, with the totals for a run. */
export interface OptimizedPlan extends Performance {
  /** An `unmeasured` node would cost money but has not yet run on its model, so the totals do not include it. */
  nodes: (ModelStats & { id: string; unmeasured: boolean })[];
}

/** The window is short, so that a model that gets worse is noticed soon. */
const RECENT_RUNS = 15;
const MIN_RATED_RUNS = 3;
/** `optimize_for` never prefers a model whose quality is more than this below the best quality. */
const MAX_QUALITY_LOSS = 0.2;
/** The quality that is assumed for a model whose results nobody has rated. */
const USUAL_QUALITY = 0.8;
const MIN_EXPLORATION_RATE = 0.05;
/** Beyond this many combinations, `optimizePlan` considers only one model for a node. */
const MAX_COMBINATIONS = 3000;

const WEIGHTS: Record<OptimizationGoal, [cost: number, speed: number, quality: number]> = {
  cost: [0.8, 0, 0.2],
  speed: [0, 0.8, 0.2],
  quality: [0.02, 0, 0.98],
  balanced: [0.3, 0.2, 0.5],
};

/**
 * Measures the node's own model, which comes first, and each model that may replace it. Costs are for an average
 * change.
 */
export function modelStatsForNode(
  plan: Plan,
  node: PlanNode,
  models: readonly ModelChoice[],
  runs: readonly RunRecord[],
): ModelStats[] {
  const own = node.model && modelName(node.model);
  const alternatives = (own && !isGuarded(node) ? models.map(modelName) : []).filter(
    (model) => !planChangeRefusal(plan, { kind: 'substitute_model', node: node.id, model }, { models }),
  );
  const averageSize = meanOfDefined(runs.map((run) => run.size)) ?? 1;
  return unique([own, ...alternatives]).map((model) => {
    const samples = nodeSamples(runs, node.id, (record) => record.model === model);
    const recent = samples.filter(({ value }) => value !== undefined).slice(-RECENT_RUNS);
    const scores = definedValues(samples.map(({ quality, malfunctioned }) => (malfunctioned && model ? 0 : quality)));
    return {
      model,
      runs: recent.length,
      costUsd: averageSize * (meanOfDefined(recent.map(({ value }) => value)) ?? 0),
      durationMs: meanOfDefined(recent.map(({ run }) => findNodeRecord(run, node.id)?.durationMs)) ?? 0,
      quality: scores.length >= MIN_RATED_RUNS ? meanOfDefined(scores.slice(-RECENT_RUNS)) : undefined,
    };
  });
}

/** Cost and duration are scored relative to the worst option. The earlier option wins a tie. */
function bestForGoal<T extends Performance>(goal: OptimizationGoal, options: readonly T[]): T | undefined {
  const [costWeight, speedWeight, qualityWeight] = WEIGHTS[goal];
  const maxCost = Math.max(...options.map((option) => option.costUsd)) || 1;
  const maxDuration = Math.max(...options.map((option) => option.durationMs)) || 1;
  const score = ({ quality = 0, costUsd, durationMs }: T): number =>
    qualityWeight * quality - (costWeight * costUsd) / maxCost - (speedWeight * durationMs) / maxDuration;
  return options.toSorted((a, b) => score(b) - score(a))[0];
}

/** Whether maintainers rated the second model's results clearly worse than the first's, or than a usual quality. */
export function isRatedWorse(own: ModelStats | undefined, other: ModelStats | undefined): boolean {
  return (other?.quality ?? 1) < (own?.quality ?? USUAL_QUALITY) - MAX_QUALITY_LOSS;
}

/**
 * An epsilon-greedy bandit: it usually chooses the best model so far, and sometimes explores another. The node's own
 * model is the first candidate, and counts as the best until maintainers have rated it and another model.
 */
export function chooseModelForGoal(
  candidates: readonly ModelStats[],
  { goal, pastRuns, random }: { goal: OptimizationGoal; pastRuns: number; random: number },
): { chosen?: ModelStats; exploring: boolean } {
  const [own] = candidates;
  const topQuality = Math.max(...candidates.map(({ quality = 0 }) => quality));
  const goodEnough = candidates.filter(
    ({ quality }) => quality !== undefined && quality >= topQuality - MAX_QUALITY_LOSS,
  );
  const best = own?.quality === undefined ? own : bestForGoal(goal, goodEnough);
  // If the goal is low cost, a model is not explored again once it has proved more expensive than the node's own.
  const isTooExpensive = ({ runs, costUsd }: ModelStats): boolean =>
    goal === 'cost' && runs > 0 && costUsd > (own?.costUsd || costUsd);
  const others = candidates.filter((candidate) => candidate !== best && !isTooExpensive(candidate));
  // Half of the runs explore at first, and a quarter after thirty runs.
  const explorationRate = Math.max(MIN_EXPLORATION_RATE, 0.5 / (1 + pastRuns / 30));
  // The index is within `others` only if `random` is below the exploration rate.
  const explored = others[Math.floor((random / explorationRate) * others.length)];
  return { chosen: explored ?? best, exploring: explored !== undefined };
}

/**
 * Returns the best combination of models that have already run. An unknown cost, duration or quality meets no limit.
 */
export function optimizePlan(plan: Plan, { runs, models, goal, limits }: OptimizeOptions): OptimizedPlan | undefined {
  let combinations: OptimizedPlan['nodes'][] = [[]];
  for (const node of plan.nodes) {
    const [own, ...alternatives] = modelStatsForNode(plan, node, models, runs);
    const comparable = alternatives.filter(
      (stats) => stats.runs > 0 && (stats.quality !== undefined || own?.quality === undefined),
    );
    const candidates = own && (own.runs > 0 || comparable.length === 0) ? [own, ...comparable] : comparable;
    if (combinations.length * candidates.length > MAX_COMBINATIONS) candidates.length = 1;
    // A node that has been skipped in every run is not expected to cost anything.
    const records = runs.flatMap((run) => findNodeRecord(run, node.id) ?? []);
    const costsMoney = node.model !== undefined && (records.length === 0 || records.some(hasRun));
    const options = candidates.map((stats) => ({ id: node.id, ...stats, unmeasured: costsMoney && stats.runs === 0 }));
    combinations = combinations.flatMap((chosen) => options.map((option) => [...chosen, option]));
  }
  const plans = combinations.map((nodes) => withTotals(plan, nodes));
  const allowed = plans.filter((candidate) => meetsLimits(candidate, limits));
  return bestForGoal(goal, allowed);
}

function meetsLimits({ nodes, costUsd, durationMs, quality = -1 }: OptimizedPlan, limits: OptimizeLimits): boolean {
  const isMeasured = !nodes.some(({ unmeasured }) => unmeasured);
  const isWithin = (value: number, max?: number): boolean => max === undefined || (isMeasured && value <= max);
  const isGoodEnough = limits.minQuality === undefined || quality >= limits.minQuality;
  return isGoodEnough && isWithin(costUsd, limits.maxCostUsd) && isWithin(durationMs, limits.maxDurationMs);
}

/** The duration of a run is that of its longest chain of dependent nodes. */
function withTotals(plan: Plan, nodes: OptimizedPlan['nodes']): OptimizedPlan {
  const endTimes = new Map<string, number>();
  for (const [index, { id, dependsOn }] of plan.nodes.entries()) {
    const startTime = Math.max(0, ...dependsOn.map((other) => endTimes.get(other) ?? 0));
    endTimes.set(id, startTime + (nodes[index]?.durationMs ?? 0));
  }
  return {
    nodes,
    costUsd: sum(nodes.map(({ costUsd }) => costUsd)),
    durationMs: Math.max(0, ...endTimes.values()),
    quality: meanOfDefined(nodes.map(({ quality }) => quality)),
  };
}
