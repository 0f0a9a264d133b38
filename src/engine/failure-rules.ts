// Decides what a node's failure means for the other nodes. Normally a failed node blocks its descendants, and with
// `on_failure: stop` it also cancels the other branches. `runsDespite` lists the exceptions.
import { reachable } from '../pipeline/graph.ts';
import { type NodeResult, skippedResult } from './result.ts';
import { getNode, type NodeState, type Run } from './run.ts';

/** Whether the node failed, and neither a fallback nor `on_failure: skip` makes up for the failure. */
export function hasUnrecoveredFailure(run: Run, node: NodeState): boolean {
  if (node.status !== 'failed' || hasSuccessfulFallback(run, node)) return false;
  // `on_failure: skip` never overrides a person's rejection at a gate.
  if (node.onFailure === 'skip' && !node.gate) return false;
  return node.fallbackFor === undefined || hasUnrecoveredFailure(run, getNode(run, node.fallbackFor));
}

function hasSuccessfulFallback(run: Run, node: NodeState): boolean {
  return run.graph.fallbacks(node.id).some((id) => {
    const fallback = getNode(run, id);
    return fallback.status === 'success' || (fallback.status === 'failed' && hasSuccessfulFallback(run, fallback));
  });
}

/** Whether the node's failure cancels other branches. For a node with fallbacks, only their failure does that. */
export function failureStopsRun(run: Run, node: NodeState): boolean {
  const stops = node.onFailure === 'stop' || node.stages?.some(({ stopsOthers }) => stopsOthers) === true;
  return stops && !node.early && run.graph.fallbacks(node.id).length === 0 && hasUnrecoveredFailure(run, node);
}

/** Whether a failure that stops the run cancels `node`. Only a failed check can cancel another check. */
export function isStoppedBy(node: NodeState, failed: NodeState): boolean {
  // If the failure is in a stage that does not contain `node`, the pipeline that contains both nodes decides.
  const separatingStage = failed.stages?.find(({ prefix }) => !node.id.startsWith(prefix));
  const stops = separatingStage ? separatingStage.stopsOthers : failed.onFailure === 'stop';
  return stops && !runsDespite(node, failed) && (node.role !== 'check' || failed.role === 'check');
}

/** Whether `node` still runs after `failed` has failed. */
export function runsDespite(node: NodeState, failed: NodeState): boolean {
  if (node.checkKind === 'tests' && failed.checkKind === 'review') return true;
  // A fix may still be made, approved and pushed, but later checks do not run.
  if (failed.result?.allowsFix) return node.role !== 'check' || node.waitsForApproval === true;
  // A fix is only an offer. If a failed fix blocked the checks, a broken fixer would let untested code through.
  return node.role === 'check' && failed.role === 'fix';
}

/** Call this when all of the node's parents have ended. Returns the node's result if it must not run. */
export function resultIfNotRunnable(run: Run, node: NodeState): NodeResult | undefined {
  const parents = node.dependsOn.map((id) => getNode(run, id));
  // The failure of its primary node is the reason for a fallback to run, so that failure does not block it.
  const didNotPass = (parent: NodeState): boolean =>
    neverRan(parent) || (parent.id !== node.fallbackFor && hasUnrecoveredFailure(run, parent));
  const blocker =
    parents.find((parent) => didNotPass(parent) && !canRunPast(run, node, parent)) ?? findInheritedFailure(run, node);
  if (blocker) {
    const summary = `${blocker.id} ${blocker.status === 'failed' ? 'did not pass' : 'did not run'}`;
    return { status: 'blocked', summary, blockedBy: blocker.id };
  }
  if (node.fallbackFor && getNode(run, node.fallbackFor).status !== 'failed') {
    return skippedResult(`Not needed: ${node.fallbackFor} did not fail`);
  }
  return undefined;
}

export function neverRan(node: NodeState): boolean {
  return node.status === 'blocked' || node.status === 'cancelled';
}

/**
 * Whether `node` runs although `parent` did not pass. If the parent is a fix or a review that was itself blocked, the
 * node must also be able to run despite the original failure. A blocked gate blocks every node after it.
 */
function canRunPast(run: Run, node: NodeState, parent: NodeState): boolean {
  let rootCause = parent;
  while ((rootCause.role === 'fix' || rootCause.checkKind === 'review') && rootCause.result?.blockedBy) {
    rootCause = getNode(run, rootCause.result.blockedBy);
  }
  return runsDespite(node, parent) && runsDespite(node, rootCause);
}

/**
 * Finds a failed ancestor that blocks `node`, although the nodes between them ran. Tests run after a failed review, and
 * fixes and gates run after tests that also fail on the merge base. Their success must not unblock the nodes after
 * them, such as a command that deploys.
 */
function findInheritedFailure(run: Run, node: NodeState): NodeState | undefined {
  const parentsOf = ({ dependsOn, fallbackFor }: NodeState): NodeState[] =>
    dependsOn.filter((id) => id !== fallbackFor).map((id) => getNode(run, id));
  const searched = reachable([node], (child) => parentsOf(child).filter(mayHideFailure));
  return [...searched].flatMap(parentsOf).find((ancestor) => {
    const letsSomeNodesRun = ancestor.result?.allowsFix || ancestor.checkKind === 'review';
    return letsSomeNodesRun && hasUnrecoveredFailure(run, ancestor) && !runsDespite(node, ancestor);
  });
}

/**
 * Whether the node can have a failed ancestor. An ordinary check that ran cannot, because it would have been blocked.
 */
function mayHideFailure(node: NodeState): boolean {
  return node.role !== 'check' || node.waitsForApproval || node.checkKind === 'tests' || neverRan(node);
}
