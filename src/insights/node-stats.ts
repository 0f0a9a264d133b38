// Statistics about single nodes over the recorded runs.

import { median } from 'simple-statistics';
import { groupBy, sum } from '../collections.ts';
import { modelName } from '../pipeline/models.ts';
import type { Plan } from '../pipeline/plan/plan.ts';
import { executionsOf, hasRun, type InsightsData, type NodeRecord, type RunRecord, runsOfPipeline } from './data.ts';
import type { RunSample } from './detectors/comparison.ts';
import { hasMalfunctioned, qualityOf } from './quality.ts';
import { definedValues, meanOfDefined, type Percentiles, percentiles } from './statistics.ts';

/** The statistics of one node on one model. The field names are those of `sluice insights quality --json`. */
export interface NodeStats {
  pipeline: string;
  node: string;
  type: string;
  model?: string;
  runs: number;
  failed: number;
  findings: number;
  quality?: number;
  duration_ms?: Percentiles;
  cost_usd?: Percentiles;
  tokens?: Percentiles;
}

const MIN_RUNS_FOR_ESTIMATE = 3;
const MAX_RUNS_FOR_ESTIMATE = 50;

export function computeNodeStats(runs: readonly RunRecord[]): NodeStats[] {
  const executions = runs.flatMap((run) => run.nodes.filter(hasRun).map((node) => ({ run, node })));
  const groups = groupBy(executions, ({ run, node }) => JSON.stringify([run.pipeline, node.id, node.model]));
  return [...groups.values()].flatMap((group) => {
    const latest = group.at(-1);
    if (!latest) return [];
    const nodes = group.map(({ node }) => node);
    return {
      pipeline: latest.run.pipeline,
      node: latest.node.id,
      type: latest.node.type,
      model: latest.node.model,
      runs: nodes.length,
      failed: nodes.filter(({ status }) => status === 'failed').length,
      findings: countFindings(nodes),
      quality: meanOfDefined(group.map(({ run, node }) => qualityOf(run, node))),
      duration_ms: percentiles(nodes.map(({ durationMs }) => durationMs)),
      cost_usd: percentiles(nodes.map(({ costUsd }) => costUsd)),
      tokens: percentiles(nodes.map(({ tokens = 0 }) => tokens)),
    };
  });
}

export function countFindings(nodes: NodeRecord[]): number {
  return sum(nodes.map(({ found = 0 }) => found));
}

/**
 * Returns a sample for each run of the node that `matches`. Its value is the node's cost, without that of a trial,
 * divided by the change's size.
 */
export function nodeSamples(
  runs: readonly RunRecord[],
  id: string,
  matches: (node: NodeRecord) => boolean,
): RunSample[] {
  return executionsOf(runs, id)
    .filter(({ node }) => matches(node))
    .map(({ run, node }) => ({
      run,
      value: node.reused ? undefined : (node.costUsd - (node.trial?.costUsd ?? 0)) / run.size,
      quality: qualityOf(run, node),
      malfunctioned: hasMalfunctioned(node),
      findings: node.found ?? 0,
    }));
}

/** Returns the expected USD for a change of this size, for each node that has run on its model often enough. */
export function estimateFromHistory(data: InsightsData, plan: Plan, size: number): Record<string, number> {
  const runs = runsOfPipeline(data, plan.pipeline);
  const estimate: Record<string, number> = {};
  for (const { id, model } of plan.nodes) {
    if (!model) continue;
    const samples = nodeSamples(runs, id, (node) => node.status === 'success' && node.model === modelName(model));
    const unitCosts = definedValues(samples.map(({ value }) => value)).slice(-MAX_RUNS_FOR_ESTIMATE);
    if (unitCosts.length >= MIN_RUNS_FOR_ESTIMATE) estimate[id] = median(unitCosts) * size;
  }
  return estimate;
}
