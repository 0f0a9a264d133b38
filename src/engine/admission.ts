// Whether a node runs, once all that it waits for has ended.
import { type NodeResult, skipped } from './result.ts';
import { type NodeState, nodeOf, type Run } from './run.ts';

/** The node failed, and a fallback did its work. */
function isRecovered(run: Run, node: NodeState): boolean {
  return run.graph.fallbacks(node.id).some((id) => {
    const fallback = nodeOf(run, id);
    return fallback.status === 'success' || (fallback.status === 'failed' && isRecovered(run, fallback));
  });
}

/** The node failed, and neither a fallback nor `on_failure: skip` makes up for it. */
export function hasFailed(run: Run, node: NodeState): boolean {
  if (node.status !== 'failed' || isRecovered(run, node)) return false;
  // A person's "no" is not a fault that a pipeline may skip over.
  if (node.onFailure === 'skip' && !node.gate) return false;
  return node.fallbackFor === undefined || hasFailed(run, nodeOf(run, node.fallbackFor));
}

/** The node's failure ends the other branches. One with fallbacks leaves that to them. */
export function stopsRun(run: Run, node: NodeState): boolean {
  const stops = node.onFailure === 'stop' || node.stages?.some(({ stopsOthers }) => stopsOthers) === true;
  return stops && run.graph.fallbacks(node.id).length === 0 && hasFailed(run, node);
}

/** A fix is an offer, so its failure must not keep the head from being judged. */
export function isStoppedBy(node: NodeState, stopper: NodeState): boolean {
  // The pipeline that holds them both decides.
  const apart = stopper.stages?.find(({ prefix }) => !node.id.startsWith(prefix));
  const reaches = apart ? apart.stopsOthers : stopper.onFailure === 'stop';
  return reaches && (node.role !== 'judge' || stopper.role === 'judge');
}

/** Its stage, or the node that it works for, has as many at work as it may. */
export function isCrowded({ id, stages = [], worker }: NodeState, active: Iterable<string>): boolean {
  const groups = worker && worker.count > 1 ? [...stages, { ...worker, prefix: id.replace(/\d+$/, '') }] : stages;
  const others = groups.length > 0 ? [...active] : [];
  return groups.some(
    ({ prefix, maxParallel }) => others.filter((other) => other.startsWith(prefix)).length >= maxParallel,
  );
}

/** The result of a node that must not run; undefined if it may. */
export function refuseEntry(run: Run, node: NodeState): NodeResult | undefined {
  const obstacles = node.dependsOn
    .map((id) => nodeOf(run, id))
    .filter((parent) =>
      parent.id === node.fallbackFor ? neverRan(parent) : neverRan(parent) || hasFailed(run, parent),
    );
  const obstacle =
    obstacles.find((parent) => !isOnlyAMissingFix(run, parent)) ?? (node.role === 'judge' ? undefined : obstacles[0]);
  if (obstacle) {
    const summary = `${obstacle.id} ${obstacle.status === 'failed' ? 'did not pass' : 'did not run'}`;
    return { status: 'blocked', summary, blockedBy: obstacle.id };
  }
  if (node.fallbackFor && nodeOf(run, node.fallbackFor).status !== 'failed') {
    return skipped(`Not needed: ${node.fallbackFor} did not fail`);
  }
  return undefined;
}

function neverRan(node: NodeState): boolean {
  return node.status === 'blocked' || node.status === 'cancelled';
}

function isOnlyAMissingFix(run: Run, start: NodeState): boolean {
  let node = start;
  while (node.role === 'fix' && node.result?.blockedBy) node = nodeOf(run, node.result.blockedBy);
  return node.role === 'fix';
}
