// Rough estimates of the tokens and the time that a plan needs.
import type { NodeDescriptor } from '../node-descriptor.ts';
import type { Plan, PlanNode } from './plan.ts';

/** The number of files and lines that a change touches. */
export interface ChangeSize {
  files: number;
  lines: number;
}

/** The size that an estimate assumes when there is no real change. */
export const TYPICAL_CHANGE: ChangeSize = { files: 10, lines: 300 };

// These are assumptions, not measurements. They are good enough to compare pipelines, but do not predict a run.
const COMMAND_SECONDS = 30;
const TOKENS_PER_SECOND = 60;

/**
 * The tokens that one model node is expected to use on a change of this size: its instructions, each changed line
 * with the code around it, and a second call of the same size for tools or verification.
 */
export function expectedTokens({ files, lines }: ChangeSize): { input: number; output: number } {
  const prompt = 1500 + files * 400 + lines * 25;
  return { input: prompt * 2, output: 800 + files * 100 };
}

/** How long a plan is expected to take on a typical change. */
export interface DurationEstimate {
  /** The chain of nodes that is expected to take longest. */
  criticalPath: string[];
  /** The average number of nodes that run at the same time. It is 1 for a single chain. */
  parallelism: number;
  /** Assumes that nothing fails, and leaves out the time spent waiting for people. */
  seconds: number;
}

/** Nodes that run one after another, and their total time. */
interface Chain {
  seconds: number;
  path: string[];
}

export function estimateDuration(plan: Plan, types: readonly NodeDescriptor[]): DurationEstimate {
  const chainEndingAt = new Map<string, Chain>();
  let totalSeconds = 0;
  for (const node of plan.nodes.filter(({ fallbackFor }) => fallbackFor === undefined)) {
    const nodeSeconds = estimateNodeSeconds(node, types);
    const batches = node.worker ? Math.ceil(node.worker.count / node.worker.maxParallel) : 1;
    const before = longestChain(node.dependsOn.flatMap((id) => chainEndingAt.get(id) ?? []));
    chainEndingAt.set(node.id, { seconds: before.seconds + nodeSeconds * batches, path: [...before.path, node.id] });
    totalSeconds += nodeSeconds;
  }
  const critical = longestChain([...chainEndingAt.values()]);
  const seconds = Math.max(critical.seconds, totalSeconds / plan.maxParallel, 1);
  const parallelism = Math.round((totalSeconds / seconds) * 10) / 10;
  return { criticalPath: critical.path, parallelism, seconds: Math.round(seconds) };
}

function longestChain(chains: Chain[]): Chain {
  return chains.reduce((best, chain) => (chain.seconds > best.seconds ? chain : best), { seconds: 0, path: [] });
}

function estimateNodeSeconds(node: PlanNode, types: readonly NodeDescriptor[]): number {
  const { output } = expectedTokens(TYPICAL_CHANGE);
  const runsCommands = !node.merge && types.find(({ name }) => name === node.type)?.capabilities.includes('run');
  return Math.max(1, runsCommands ? COMMAND_SECONDS : 0, node.model ? output / TOKENS_PER_SECOND : 0);
}
