// How each permitted model has done on a node, and what that is worth toward a goal.

import type { OptimizationGoal } from '../pipeline/config/insights.ts';
import { modelName } from '../pipeline/models.ts';
import type { ModelChoice, Plan, PlanNode } from '../pipeline/plan/plan.ts';
import { findNodeRecord, type RunRecord } from './data.ts';
import { nodeSamples } from './detectors/model-and-config.ts';
import { isGuarded, planChangeRefusal } from './guards.ts';
import { average, definedValues } from './statistics.ts';

export interface Figures {
  costUsd: number;
  durationMs: number;
  quality?: number;
}

export interface ModelStats extends Figures {
  model?: string;
  runs: number;
}

/** Short, so that a model which has got worse soon shows it. */
const LATELY = 15;
const LEAST_RATED = 3;

const WEIGHTS: Record<OptimizationGoal, [cost: number, speed: number, quality: number]> = {
  cost: [0.8, 0, 0.2],
  speed: [0, 0.8, 0.2],
  quality: [0.02, 0, 0.98],
  balanced: [0.3, 0.2, 0.5],
};

/** The node's own model comes first. Costs are for a change of the usual size. */
export function modelStatsForNode(
  plan: Plan,
  node: PlanNode,
  models: readonly ModelChoice[],
  runs: readonly RunRecord[],
): ModelStats[] {
  const own = node.model && modelName(node.model);
  const others = (own && !isGuarded(node) ? models.map(modelName) : []).filter(
    (model) => !planChangeRefusal(plan, { kind: 'substitute_model', node: node.id, model }, models),
  );
  const size = average(runs.map((run) => run.size)) ?? 1;
  return [...new Set([own, ...others])].map((model) => {
    const all = nodeSamples(runs, node.id, (record) => record.model === model);
    const lately = all.filter(({ value }) => value !== undefined).slice(-LATELY);
    const scores = definedValues(all.map(({ quality, broken }) => (broken && model ? 0 : quality))).slice(-LATELY);
    return {
      model,
      runs: lately.length,
      costUsd: size * (average(lately.map(({ value }) => value)) ?? 0),
      durationMs: average(lately.map(({ run }) => findNodeRecord(run, node.id)?.durationMs)) ?? 0,
      quality: scores.length >= LEAST_RATED ? average(scores) : undefined,
    };
  });
}

/** The first of those that serve the goal best. Cost and time count as shares of the worst on offer. */
export function bestFor<Option extends Figures>(
  goal: OptimizationGoal,
  options: readonly Option[],
): Option | undefined {
  const [cost, speed, quality] = WEIGHTS[goal];
  const dearest = Math.max(...options.map((option) => option.costUsd)) || 1;
  const slowest = Math.max(...options.map((option) => option.durationMs)) || 1;
  const worth = (option: Option): number =>
    quality * (option.quality ?? 0) - (cost * option.costUsd) / dearest - (speed * option.durationMs) / slowest;
  return options.toSorted((a, b) => worth(b) - worth(a))[0];
}
