import type { OptimizationGoal } from '../pipeline/config/insights.ts';
import { bestFor, type ModelStats } from './model-selection.ts';

/** No goal buys a model whose quality is further than this below the best. */
const QUALITY_GAP = 0.2;
const LEAST_EXPLORATION = 0.05;

/** Half of the runs at first, a quarter after thirty, and never none. */
function explorationAfter(runs: number): number {
  return Math.max(LEAST_EXPLORATION, 0.5 / (1 + runs / 30));
}

/** Epsilon-greedy. `arms` begin with the node's own model, which stays until people have judged it and another. */
export function pull(
  arms: readonly ModelStats[],
  { goal, runs, luck }: { goal: OptimizationGoal; runs: number; luck: number },
): { arm: ModelStats; exploring: boolean } | undefined {
  const [own] = arms;
  const top = Math.max(...arms.map(({ quality = 0 }) => quality));
  const sound = arms.filter(({ quality }) => quality !== undefined && quality >= top - QUALITY_GAP);
  const best = own?.quality === undefined ? own : bestFor(goal, sound);
  // Whoever asks for low cost does not want to go on paying to learn about a dearer model than their own.
  const isDear = (arm: ModelStats): boolean =>
    goal === 'cost' && arm.runs > 0 && arm.costUsd > (own?.costUsd || arm.costUsd);
  const others = arms.filter((arm) => arm !== best && !isDear(arm));
  const other = others[Math.floor((luck / explorationAfter(runs)) * others.length)];
  return other ? { arm: other, exploring: true } : best && { arm: best, exploring: false };
}
