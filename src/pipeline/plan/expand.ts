import { posix } from 'node:path';
import { maxWorkerCount } from '../load/parallel.ts';
import type { NodeConfig } from '../node-descriptor.ts';
import type { ParallelOptions } from '../pipeline.ts';
import type { PlanNode, PlanWorker } from './plan.ts';

/** What a partition keeps together with this file. */
export function partitionKey(path: string, by: NonNullable<PlanWorker['by']>): string {
  return by === 'file' ? path : posix.dirname(path);
}

/**
 * The workers `ID.1`, `ID.2`, … and then the node `ID` that merges them, which is what other nodes wait for and read.
 * `plan` gives the node with further keys in its config. With one worker there is nothing to merge.
 */
export function splitIntoWorkers(
  parallel: ParallelOptions,
  plan: (config: NodeConfig) => PlanNode,
  changed?: readonly string[],
): PlanNode[] {
  const { strategy, configs, maxWorkers, vote } = parallel;
  const by = strategy === 'partition' ? parallel.by : undefined;
  const parts = by && changed ? new Set(changed.map((path) => partitionKey(path, by))).size : Number.POSITIVE_INFINITY;
  const count = Math.max(1, Math.min(maxWorkerCount(parallel), parts));
  const whole = plan(configs[0] ?? {});
  if (count === 1) return [by ? { ...whole, worker: { index: 0, count, maxParallel: 1, by } } : whole];

  const workers = Array.from({ length: count }, (_, index): PlanNode => {
    const { checks: _checks, ...node } = plan(configs[index] ?? configs[0] ?? {});
    const worker = { index, count, maxParallel: maxWorkers, ...(by && { by }) };
    // The merge must hear of a failure, and it alone decides what follows from it.
    return { ...node, id: `${node.id}.${index + 1}`, writtenId: node.id, onFailure: 'skip', worker };
  });
  const { model: _model, modelOff: _off, timeoutMs: _timeout, ...merge } = whole;
  const retry = { ...whole.retry, maxAttempts: 1 };
  return [...workers, { ...merge, retry, dependsOn: workers.map(({ id }) => id), merge: vote ? 'vote' : 'union' }];
}
