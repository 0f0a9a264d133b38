import type { OptimizationGoal } from '../pipeline/config/insights.ts';
import type { ModelChoice, Plan } from '../pipeline/plan/plan.ts';
import { findNodeRecord, hasRun, type RunRecord } from './data.ts';
import { bestFor, type Figures, type ModelStats, modelStatsForNode } from './model-selection.ts';
import { average } from './statistics.ts';

export interface OptimizeLimits {
  maxCostUsd?: number;
  maxDurationMs?: number;
  minQuality?: number;
}

export interface OptimizedPlan extends Figures {
  /** An `unmeasured` one would spend, and has not yet run on its model, so the totals leave it out. */
  nodes: (ModelStats & { id: string; unmeasured: boolean })[];
}

/** Past this many combinations, the remaining nodes keep their own models. */
const MOST_PLANS = 3000;

/** The best choice of models among those that have run. A figure that is unknown meets no limit. */
export function optimizePlan(
  plan: Plan,
  {
    runs,
    models,
    goal,
    limits,
  }: { runs: RunRecord[]; models: readonly ModelChoice[]; goal: OptimizationGoal; limits: OptimizeLimits },
): OptimizedPlan | undefined {
  let choices: OptimizedPlan['nodes'][] = [[]];
  for (const node of plan.nodes) {
    const [own, ...others] = modelStatsForNode(plan, node, models, runs);
    const tried = others.filter((arm) => arm.runs > 0 && (arm.quality !== undefined || own?.quality === undefined));
    const all = own && (own.runs > 0 || tried.length === 0) ? [own, ...tried] : tried;
    const arms = choices.length * all.length > MOST_PLANS ? all.slice(0, 1) : all;
    const records = runs.flatMap((run) => findNodeRecord(run, node.id) ?? []);
    const spends = node.model !== undefined && (records.length === 0 || records.some(hasRun));
    const options = arms.map((arm) => ({ id: node.id, ...arm, unmeasured: spends && arm.runs === 0 }));
    choices = choices.flatMap((chosen) => options.map((option) => [...chosen, option]));
  }
  const { maxCostUsd = Number.POSITIVE_INFINITY, maxDurationMs = Number.POSITIVE_INFINITY, minQuality } = limits;
  const isBounded = limits.maxCostUsd !== undefined || limits.maxDurationMs !== undefined;
  const within = choices
    .filter((nodes) => !isBounded || !nodes.some(({ unmeasured }) => unmeasured))
    .map((nodes) => proposalOf(plan, nodes))
    .filter(({ costUsd, durationMs }) => costUsd <= maxCostUsd && durationMs <= maxDurationMs)
    .filter(({ quality = -1 }) => minQuality === undefined || quality >= minQuality);
  return bestFor(goal, within);
}

/** It takes as long as its longest chain of nodes. */
function proposalOf(plan: Plan, nodes: OptimizedPlan['nodes']): OptimizedPlan {
  const ends = new Map<string, number>();
  for (const [index, { id, dependsOn }] of plan.nodes.entries())
    ends.set(id, Math.max(0, ...dependsOn.map((other) => ends.get(other) ?? 0)) + (nodes[index]?.durationMs ?? 0));
  return {
    nodes,
    costUsd: nodes.reduce((sum, { costUsd }) => sum + costUsd, 0),
    durationMs: Math.max(0, ...ends.values()),
    quality: average(nodes.map(({ quality }) => quality)),
  };
}
