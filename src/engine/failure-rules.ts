// Whether a node runs, once all that it waits for has ended.
import { type NodeResult, skippedResult } from './result.ts';
import { getNode, type NodeState, type Run } from './run.ts';

/** The node failed, and a fallback did its work. */
function isRecovered(run: Run, node: NodeState): boolean {
  return run.graph.fallbacks(node.id).some((id) => {
    const fallback = getNode(run, id);
    return fallback.status === 'success' || (fallback.status === 'failed' && isRecovered(run, fallback));
  });
}

/** The node failed, and neither a fallback nor `on_failure: skip` makes up for it. */
export function hasUnrecoveredFailure(run: Run, node: NodeState): boolean {
  if (node.status !== 'failed' || isRecovered(run, node)) return false;
  // A person's "no" is not a fault that a pipeline may skip over.
  if (node.onFailure === 'skip' && !node.gate) return false;
  return node.fallbackFor === undefined || hasUnrecoveredFailure(run, getNode(run, node.fallbackFor));
}

/** The node's failure ends the other branches. One with fallbacks leaves that to them. */
export function failureStopsRun(run: Run, node: NodeState): boolean {
  const stops = node.onFailure === 'stop' || node.stages?.some(({ stopsOthers }) => stopsOthers) === true;
  return stops && run.graph.fallbacks(node.id).length === 0 && hasUnrecoveredFailure(run, node);
}

/** A fix is an offer, so its failure must not keep the head from being judged. */
export function isStoppedBy(node: NodeState, stopper: NodeState): boolean {
  // The pipeline that holds them both decides.
  const apart = stopper.stages?.find(({ prefix }) => !node.id.startsWith(prefix));
  const reaches = apart ? apart.stopsOthers : stopper.onFailure === 'stop';
  return reaches && !runsDespite(node, stopper) && (node.role !== 'check' || stopper.role === 'check');
}

/** Whether `node` still runs after `failure` has failed. */
function runsDespite(node: NodeState, failure: NodeState): boolean {
  if (node.checkKind === 'tests' && failure.checkKind === 'review') return true;
  if (failure.result?.allowsFix) return node.role !== 'check' || node.waitsForApproval === true;
  return node.role === 'check' && failure.role === 'fix';
}

/** Whether its stage, or its group of workers, already runs as many nodes as `max_parallel` allows. */
export function isAtParallelLimit({ id, stages = [], worker }: NodeState, active: Iterable<string>): boolean {
  const groups = worker && worker.count > 1 ? [...stages, { ...worker, prefix: id.replace(/\d+$/, '') }] : stages;
  const others = groups.length > 0 ? [...active] : [];
  return groups.some(
    ({ prefix, maxParallel }) => others.filter((other) => other.startsWith(prefix)).length >= maxParallel,
  );
}

/** The result of a node that must not run; undefined if it may. */
export function resultIfNotRunnable(run: Run, node: NodeState): NodeResult | undefined {
  const obstacles = node.dependsOn
    .map((id) => getNode(run, id))
    .filter((parent) =>
      parent.id === node.fallbackFor ? neverRan(parent) : neverRan(parent) || hasUnrecoveredFailure(run, parent),
    );
  const obstacle = obstacles.find((parent) => !canRunPast(run, node, parent)) ?? findInheritedFailure(run, node);
  if (obstacle) {
    const summary = `${obstacle.id} ${obstacle.status === 'failed' ? 'did not pass' : 'did not run'}`;
    return { status: 'blocked', summary, blockedBy: obstacle.id };
  }
  if (node.fallbackFor && getNode(run, node.fallbackFor).status !== 'failed') {
    return skippedResult(`Not needed: ${node.fallbackFor} did not fail`);
  }
  return undefined;
}

function neverRan(node: NodeState): boolean {
  return node.status === 'blocked' || node.status === 'cancelled';
}

/** Follows fixes and reviews that were blocked back to the failure that blocked them. A blocked gate blocks every node behind it. */
function canRunPast(run: Run, node: NodeState, obstacle: NodeState): boolean {
  let cause = obstacle;
  while ((cause.role === 'fix' || cause.checkKind === 'review') && cause.result?.blockedBy) {
    cause = getNode(run, cause.result.blockedBy);
  }
  // A node that was blocked on the way must be one that this node can do without, too.
  const skipsObstacle = cause === obstacle || runsDespite(node, obstacle);
  return skipsObstacle && runsDespite(node, cause);
}

/**
 * Tests run after a failed review, and gates and fixes run after tests that also fail on the merge base. That must not
 * open the way for the nodes behind them, such as a Command that deploys.
 */
function findInheritedFailure(run: Run, node: NodeState): NodeState | undefined {
  const reached = new Set([node]);
  for (const each of reached) {
    for (const parent of each.dependsOn.filter((id) => id !== each.fallbackFor).map((id) => getNode(run, id))) {
      const letsSomeRun = parent.result?.allowsFix || parent.checkKind === 'review';
      if (letsSomeRun && hasUnrecoveredFailure(run, parent) && !runsDespite(node, parent)) return parent;
      const mayHaveRunAnyway = parent.role !== 'check' || parent.waitsForApproval || parent.checkKind === 'tests';
      if (mayHaveRunAnyway || neverRan(parent)) reached.add(parent);
    }
  }
  return undefined;
}
