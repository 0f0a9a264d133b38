// Reads a node's `loop_target`, `validate` and `parallel_options`.
import { Ajv } from 'ajv';
import { messageOf } from '../../errors.ts';
import type { NodeConfig, NodeDescriptor, NodeRole } from '../node-descriptor.ts';
import type { ParallelOptions, PipelineNode } from '../pipeline.ts';
import type { OutputCheck } from '../plan/plan.ts';
import type { ProblemReporter, ValuePath } from '../problem.ts';
import { asList, isRecord } from '../schema/inspect.ts';

const DEFAULT_ITERATIONS = 3;

export function readLoop(raw: Record<string, unknown>, path: ValuePath, report: ProblemReporter): PipelineNode['loop'] {
  if (raw.on_failure !== 'loop') {
    for (const key of ['loop_target', 'max_iterations'].filter((name) => name in raw)) {
      report.warn([...path, key], `"${key}" has no effect here.`, 'Set "on_failure: loop".');
    }
    return undefined;
  }
  if (typeof raw.loop_target === 'string') {
    return { target: raw.loop_target, maxIterations: Number(raw.max_iterations ?? DEFAULT_ITERATIONS) };
  }
  report.error([...path, 'on_failure'], 'A loop needs "loop_target".', 'Name the node that is to try again.');
  return undefined;
}

export function readOutputChecks(raw: unknown, path: ValuePath, report: ProblemReporter): OutputCheck[] | undefined {
  if (!Array.isArray(raw)) return undefined;
  for (const [index, check] of raw.entries()) {
    if (!isRecord(check) || !isRecord(check.schema)) continue;
    const { $schema: _draft, ...schema } = check.schema;
    try {
      new Ajv({ strict: false, validateFormats: false, logger: false }).compile(schema);
    } catch (error) {
      report.error([...path, index, 'schema'], `This is not a valid JSON Schema: ${messageOf(error)}.`);
    }
  }
  return raw as OutputCheck[];
}

export function readParallelOptions(
  raw: unknown,
  path: ValuePath,
  report: ProblemReporter,
): ParallelOptions | undefined {
  if (!isRecord(raw) || typeof raw.strategy !== 'string') return undefined;
  const strategy = raw.strategy as ParallelOptions['strategy'];
  const configs = asList(raw.worker_config).filter(isRecord);
  const vote = (raw.merge_strategy ?? (strategy === 'replicate' ? 'vote' : 'union')) === 'vote';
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
  return {
    strategy,
    by: raw.partition_by === 'file' ? 'file' : 'directory',
    maxWorkers: Number(raw.max_workers ?? (strategy === 'replicate' ? 3 : 4)),
    vote,
    configs,
  };
}

/** The most workers that the options can give. */
export function maxWorkerCount({ strategy, configs, maxWorkers }: ParallelOptions): number {
  return configs.length > 1 ? configs.length : strategy === 'fan_out' ? 1 : maxWorkers;
}

interface Candidate {
  type: NodeDescriptor;
  config: NodeConfig;
  role?: NodeRole;
  fallbackFor?: string;
}

const WIDE_SCOPES: readonly unknown[] = ['full', 'directory', 'module', 'all', 'hot_paths'];

/** The keys that say which files the type reads. */
export function scopeKeys({ keys }: NodeDescriptor): string[] {
  return Object.keys(keys).filter((key) => key.endsWith('_scope'));
}

/** Why the node cannot be split in this way, if it cannot. */
export function whyCannotSplit(
  { type, config, role, fallbackFor }: Candidate,
  parallel: ParallelOptions,
): string | undefined {
  if (role === 'gate' || role === 'publish' || !(type.model || type.capabilities.includes('run'))) {
    return `A ${type.name} has no work to share.`;
  }
  if (fallbackFor !== undefined) return 'A fallback cannot be split into workers.';
  if (parallel.strategy === 'replicate' && (role === 'fix' || config.writes === true)) {
    return 'Replicas that edit would each change the same files.';
  }
  const wide = scopeKeys(type).find((key) => WIDE_SCOPES.includes(config[key] ?? type.keys[key]?.default));
  return parallel.strategy === 'partition' && wide
    ? `A partition divides the change, and "${wide}" makes every worker read more than that.`
    : undefined;
}
