// Expands stages and parallel nodes into ordinary nodes of a plan.
import { posix } from 'node:path';
import type { ParamValue } from '../config/configuration.ts';
import { maxWorkerCount } from '../load/parallel.ts';
import type { NodeConfig } from '../node-descriptor.ts';
import { interpolateParams, solePlaceholder } from '../params/placeholders.ts';
import type { ParallelOptions } from '../pipeline.ts';
import { mapValues } from '../schema/inspect.ts';
import type { PlanNode, PlanStage } from './plan.ts';

type Params = Record<string, ParamValue>;

/**
 * Substitutes the outer pipeline's parameters into a stage's `params`. A value that is one placeholder keeps its type.
 */
export function resolveStageParams(stageParams: Params, outer: Params): Params {
  function resolve(value: ParamValue): ParamValue {
    if (Array.isArray(value)) return value.flatMap((item) => resolve(item) ?? []);
    if (typeof value !== 'string') return value;
    const sole = solePlaceholder(value);
    return sole !== undefined && Object.hasOwn(outer, sole) ? (outer[sole] ?? null) : interpolateParams(value, outer);
  }
  return mapValues(stageParams, resolve);
}

/** Renames a pipeline's nodes to `STAGE.ID`. The nodes without dependencies get the dependencies of the stage. */
export function nestInStage(nodes: readonly PlanNode[], stage: PlanStage, dependsOn: readonly string[]): PlanNode[] {
  const addPrefix = (id: string): string => stage.prefix + id;
  return nodes.map((node) => ({
    ...node,
    id: addPrefix(node.id),
    writtenId: node.writtenId ?? node.id,
    dependsOn: node.dependsOn.length > 0 ? node.dependsOn.map(addPrefix) : [...dependsOn],
    stages: [stage, ...(node.stages ?? []).map((inner) => ({ ...inner, prefix: addPrefix(inner.prefix) }))],
    ...(node.fallbackFor && { fallbackFor: addPrefix(node.fallbackFor) }),
    ...(node.loop && { loop: { ...node.loop, targets: node.loop.targets.map(addPrefix) } }),
  }));
}

/** Returns the nodes of a group that depend on no other node in the group. */
export function entryNodeIds(group: readonly PlanNode[] = []): string[] {
  const ids = new Set(group.map(({ id }) => id));
  return group.filter(({ dependsOn }) => !dependsOn.some((id) => ids.has(id))).map(({ id }) => id);
}

/**
 * Returns the nodes to depend on in order to wait for a whole group. In a group of several nodes, fallbacks are left
 * out, because waiting for a node includes waiting for its fallbacks.
 */
export function exitNodeIds(group: readonly PlanNode[] = []): string[] {
  const candidates = group.filter(({ fallbackFor }) => group.length === 1 || fallbackFor === undefined);
  const dependencies = new Set(candidates.flatMap(({ dependsOn }) => dependsOn));
  return candidates.map(({ id }) => id).filter((id) => !dependencies.has(id));
}

/** Files with the same key go to the same worker of a partition. */
export function partitionKey(path: string, by: ParallelOptions['by']): string {
  return by === 'file' ? path : posix.dirname(path);
}

/**
 * Returns the workers `ID.1`, `ID.2` and so on, followed by the node `ID`, which merges their results. Other nodes
 * depend on that node and read its result. A single worker needs no merge, and is returned as `ID` itself.
 */
export function splitIntoWorkers(
  parallel: ParallelOptions,
  planWithConfig: (overrides?: NodeConfig) => PlanNode,
  changedFiles?: readonly string[],
): PlanNode[] {
  const { strategy, configs, maxWorkers, vote } = parallel;
  const by = strategy === 'partition' ? parallel.by : undefined;
  const partitions = by && changedFiles && new Set(changedFiles.map((path) => partitionKey(path, by)));
  const count = Math.max(1, Math.min(maxWorkerCount(parallel), partitions?.size ?? Number.POSITIVE_INFINITY));
  const unsplit = planWithConfig(configs[0]);
  if (count === 1) return [by ? { ...unsplit, worker: { index: 0, count, maxParallel: 1, by } } : unsplit];

  const workers = Array.from({ length: count }, (_, index): PlanNode => {
    const { checks: _checks, ...node } = planWithConfig(configs[index] ?? configs[0]);
    const worker = { index, count, maxParallel: maxWorkers, ...(by && { by }) };
    // With `skip`, the merge node still runs after a worker fails, and decides whether that fails the whole node.
    return { ...node, id: `${node.id}.${index + 1}`, writtenId: node.id, onFailure: 'skip', worker };
  });
  const { model: _model, modelOff: _modelOff, timeoutMs: _timeoutMs, ...mergeNode } = unsplit;
  const retry = { ...unsplit.retry, maxAttempts: 1 };
  return [...workers, { ...mergeNode, retry, dependsOn: workers.map(({ id }) => id), merge: vote ? 'vote' : 'union' }];
}
