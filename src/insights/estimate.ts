import { median } from 'simple-statistics';
import { modelName } from '../pipeline/models.ts';
import type { Plan } from '../pipeline/plan/plan.ts';
import { type InsightsData, runsOfPipeline } from './data.ts';
import { nodeSamples } from './detectors/model-and-config.ts';
import { definedValues } from './statistics.ts';

const LEAST_RUNS = 3;
const LATELY = 50;

/** Expected USD for the nodes that have run on their model before, scaled to the size of this change. */
export function estimateFromHistory(knowledge: InsightsData, plan: Plan, size: number): Record<string, number> {
  const runs = runsOfPipeline(knowledge, plan.pipeline);
  return Object.fromEntries(
    plan.nodes.flatMap(({ id, model }) => {
      if (!model) return [];
      const samples = nodeSamples(runs, id, (node) => node.status === 'success' && node.model === modelName(model));
      const rates = definedValues(samples.map(({ value }) => value)).slice(-LATELY);
      return rates.length >= LEAST_RUNS ? [[id, median(rates) * size]] : [];
    }),
  );
}
