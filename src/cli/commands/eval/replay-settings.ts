// How `sluice eval` changes the user's pipeline and configuration for a replay.

import { CATALOGUE } from '../../../nodes/catalogue.ts';
import type { Configuration } from '../../../pipeline/config/configuration.ts';
import { withoutNodes } from '../../../pipeline/graph.ts';
import type { Pipeline } from '../../../pipeline/pipeline.ts';

/** Removes gates, because nobody is there to approve them, and nodes that push. */
export function withoutGatesAndPushes(pipeline: Pipeline): Pipeline {
  const nodes = withoutNodes(pipeline.nodes, ({ type, config }) => {
    const role = CATALOGUE.find(({ name }) => name === type)?.role(config);
    return role === 'gate' || role === 'publish';
  });
  return { ...pipeline, nodes, dryRun: false };
}

/** A benchmark's repositories belong to other people, and its figures must not depend on the tools on this machine. */
export function withoutCommands(configuration: Configuration): Configuration {
  const commands = { setup: false, build: false, lint: false, format: false, test: false } as const;
  return { ...configuration, ...commands, projects: undefined, analyzers: [] };
}

/**
 * All replays share one state store, so the hourly limit applies to their total cost. The judge's calls are not in that
 * store, so their cost is taken off the limit. `maxCostUsd` replaces the hourly limit with one that never starts again.
 */
export function withRemainingBudget(
  configuration: Configuration,
  { runsUsd, judgeUsd }: { runsUsd: number; judgeUsd: number },
  maxCostUsd: number | undefined,
): Configuration {
  const gates = structuredClone(configuration.cost_gates);
  const { per_hour_limits: hour, per_pipeline_limits: run } = gates;
  if (maxCostUsd === undefined) {
    hour.max_cost_usd = Math.max(0, hour.max_cost_usd - judgeUsd);
  } else {
    gates.per_hour_limits = { max_cost_usd: maxCostUsd };
    run.max_cost_usd = Math.min(run.max_cost_usd, Math.max(0, maxCostUsd - runsUsd - judgeUsd));
  }
  return { ...configuration, cost_gates: gates };
}
