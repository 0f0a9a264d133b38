import type { NodeDescriptor } from '../node-descriptor.ts';
import { type ChangeSize, expectedTokens } from '../plan/estimate.ts';
import type { Plan, PlanNode } from '../plan/plan.ts';

/** The change for which a pipeline is estimated when there is no real one. */
export const TYPICAL_CHANGE: ChangeSize = { files: 10, lines: 300 };

/** Assumptions, not measurements: good for comparing pipelines, and no promise about a run. */
const COMMAND_SECONDS = 30;
const TOKENS_PER_SECOND = 60;

export interface DurationEstimate {
  /** The chain of nodes that is expected to take longest. */
  criticalPath: string[];
  /** How many nodes are at work on average. 1 is a chain. */
  parallelism: number;
  /** For one round in which nothing fails, without the waits for people. */
  seconds: number;
}

export function estimateDuration(plan: Plan, types: readonly NodeDescriptor[]): DurationEstimate {
  const chains = new Map<string, { seconds: number; path: string[] }>();
  const longest = (ids: Iterable<string>): { seconds: number; path: string[] } =>
    [...ids]
      .flatMap((id) => chains.get(id) ?? [])
      .reduce((most, chain) => (chain.seconds > most.seconds ? chain : most), { seconds: 0, path: [] });
  let work = 0;
  for (const node of plan.nodes.filter(({ fallbackFor }) => fallbackFor === undefined)) {
    const own = estimateNodeSeconds(node, types);
    const turns = node.worker ? Math.ceil(node.worker.count / node.worker.maxParallel) : 1;
    const before = longest(node.dependsOn);
    chains.set(node.id, { seconds: before.seconds + own * turns, path: [...before.path, node.id] });
    work += own;
  }
  const critical = longest(chains.keys());
  const seconds = Math.max(critical.seconds, work / plan.maxParallel, 1);
  return {
    criticalPath: critical.path,
    parallelism: Math.round((work / seconds) * 10) / 10,
    seconds: Math.round(seconds),
  };
}

function estimateNodeSeconds(node: PlanNode, types: readonly NodeDescriptor[]): number {
  const { output } = expectedTokens(TYPICAL_CHANGE);
  const runs = !node.merge && types.find(({ name }) => name === node.type)?.capabilities.includes('run');
  return Math.max(1, runs ? COMMAND_SECONDS : 0, node.model ? output / TOKENS_PER_SECOND : 0);
}
