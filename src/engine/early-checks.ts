// Decides which checks may work before their turn.
//
// Checks that cost nothing do not wait for a budget. While a node waits at a budget limit, the checks after it run
// early: on the pull request's own commit, with no money to spend. An early result is reported and counts for the
// verdict, but it does not end its node. The node still runs in its turn, so nothing after it starts any sooner, and
// a patch is still tested before it is pushed.
import { hasUnrecoveredFailure, neverRan, runsDespite } from './failure-rules.ts';
import { ancestorsOf, getNode, hasEnded, listNodes, type NodeState, type Run } from './run.ts';

/** Call this when no node can start in its turn. Returns the checks that have not yet run early, and may. */
export function findEarlyChecks(run: Run): NodeState[] {
  const nodes = listNodes(run);
  if (!hasCommitToCheck(run) || !nodes.some((node) => node.budgetLimit)) return [];
  return nodes.filter((node) => node.status === 'pending' && !node.early && mayRunEarly(run, node));
}

/**
 * Whether the node may precompute now (precompute.ts). It may only if it is certain to get its turn, whatever the
 * results of the unfinished nodes before it are. A requested run tests only a patch, which does not exist yet.
 */
export function mayPrecompute(run: Run, node: NodeState): boolean {
  if (!hasCommitToCheck(run) || run.plan.request || node.status !== 'pending' || node.early) return false;
  if (!isIndependentCheck(run, node) || node.worker || node.merge || node.feedback.length > 0) return false;
  const unfinished = listUnfinishedAncestors(run, node);
  return unfinished !== undefined && runsInAnyCase(node, unfinished);
}

function mayRunEarly(run: Run, node: NodeState): boolean {
  if (!isIndependentCheck(run, node)) return false;
  if (node.merge) return canMergeWorkers(node.dependsOn.map((id) => getNode(run, id)));
  const unfinished = listUnfinishedAncestors(run, node);
  if (!unfinished?.some(({ budgetLimit }) => budgetLimit)) return false;
  return node.checkKind !== undefined || runsInAnyCase(node, unfinished);
}

/** There is no pull request's commit to check on the default branch, or after a push. */
function hasCommitToCheck(run: Run): boolean {
  return !run.subject.onDefaultBranch && !run.push;
}

/** Whether the node is a check that needs no person, and neither has a fallback nor is one. */
function isIndependentCheck(run: Run, node: NodeState): boolean {
  const hasFallback = node.fallbackFor !== undefined || run.graph.fallbacks(node.id).length > 0;
  return node.role === 'check' && !node.waitsForApproval && !hasFallback;
}

/** Returns undefined if one of them needs approval, or if an ancestor that has ended blocks the node. */
function listUnfinishedAncestors(run: Run, node: NodeState): NodeState[] | undefined {
  const ancestors = ancestorsOf(run, node.id);
  const unfinished = ancestors.filter((ancestor) => !hasEnded(ancestor));
  const blocks = (ancestor: NodeState): boolean =>
    neverRan(ancestor) || (hasUnrecoveredFailure(run, ancestor) && !runsDespite(node, ancestor));
  return unfinished.some(needsApproval) || ancestors.filter(hasEnded).some(blocks) ? undefined : unfinished;
}

function needsApproval({ role, waitsForApproval }: NodeState): boolean {
  return role === 'gate' || role === 'publish' || waitsForApproval === true;
}

/**
 * Whether the node is free, and no result of the unfinished nodes could keep it from running. A check other than a
 * review or tests runs early only in this case, because it can have side effects, such as a deployment.
 */
function runsInAnyCase(node: NodeState, unfinished: NodeState[]): boolean {
  const hasCondition = [node, ...(node.stages ?? [])].some(({ condition }) => condition);
  const isFree = !node.model && node.traits?.includes('pass-or-fail') === true;
  return isFree && !hasCondition && unfinished.every((ancestor) => runsDespite(node, ancestor));
}

/** The findings of workers are reported only after they are merged. */
function canMergeWorkers(workers: NodeState[]): boolean {
  const hasStopped = ({ status, early }: NodeState): boolean =>
    status !== 'running' && (status !== 'pending' || !!early);
  return workers.every(hasStopped) && workers.some(({ result }) => result);
}
