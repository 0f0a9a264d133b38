// Reads `parallel_options`, which split a node's work among several workers.
import type { NodeConfig, NodeDescriptor, NodeRole } from '../node-descriptor.ts';
import type { ParallelOptions } from '../pipeline.ts';
import type { ProblemReporter, ValuePath } from '../problem.ts';
import { asList, isRecord } from '../schema/inspect.ts';

/** The values of a `*_scope` key with which a node reads more than the changed files. */
const WIDE_SCOPES: readonly unknown[] = ['full', 'directory', 'module', 'all', 'hot_paths'];

export function readsBeyondChange(scope: unknown): boolean {
  return WIDE_SCOPES.includes(scope);
}

export function readParallelOptions(
  raw: unknown,
  path: ValuePath,
  report: ProblemReporter,
): ParallelOptions | undefined {
  if (!isRecord(raw) || typeof raw.strategy !== 'string') return undefined;
  const strategy = raw.strategy as ParallelOptions['strategy'];
  const configs = asList(raw.worker_config).filter(isRecord);
  const vote = raw.merge_strategy === undefined ? strategy === 'replicate' : raw.merge_strategy === 'vote';
  if (strategy !== 'partition' && raw.partition_by !== undefined) {
    report.warn([...path, 'partition_by'], '"partition_by" has no effect here.', 'It is for the strategy "partition".');
  }
  if (strategy === 'partition' && vote) {
    const message = 'The workers of a partition read different files, so they cannot vote.';
    report.error([...path, 'merge_strategy'], message, 'Use "union", or the strategy "replicate".');
  }
  if (strategy === 'partition' && configs.length > 1) {
    report.error([...path, 'worker_config'], 'The workers of a partition share one config.', 'Give one map.');
  }
  const by = raw.partition_by === 'file' ? 'file' : 'directory';
  const maxWorkers = Number(raw.max_workers ?? (strategy === 'replicate' ? 3 : 4));
  return { strategy, by, maxWorkers, vote, configs };
}

export function maxWorkerCount({ strategy, configs, maxWorkers }: ParallelOptions): number {
  if (configs.length > 1) return configs.length;
  return strategy === 'fan_out' ? 1 : maxWorkers;
}

/** Returns the config keys that select which files a node of this type reads. */
export function scopeKeys({ keys }: NodeDescriptor): string[] {
  return Object.keys(keys).filter((key) => key.endsWith('_scope'));
}

/** Returns the reason why a node cannot be split with these options, or undefined if it can. */
export function whyCannotSplit(
  node: { type: NodeDescriptor; config: NodeConfig; role?: NodeRole; fallbackFor?: string },
  { strategy, configs }: ParallelOptions,
): string | undefined {
  const { type, role, fallbackFor } = node;
  const config = { ...node.config, ...configs[0] };
  if (role === 'gate' || role === 'publish' || !(type.model || type.capabilities.includes('run'))) {
    return `A ${type.name} has no work to share among workers.`;
  }
  if (fallbackFor !== undefined) return 'A fallback cannot be split into workers.';
  if (strategy === 'replicate' && (role === 'fix' || config.writes === true)) {
    return 'Replicas that edit would each change the same files.';
  }
  if (strategy !== 'partition') return undefined;
  const wideKey = scopeKeys(type).find((key) => readsBeyondChange(config[key] ?? type.keys[key]?.default));
  return wideKey && `A partition divides the changed files, but "${wideKey}" makes every worker read other files too.`;
}
