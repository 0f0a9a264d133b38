// Checks that cost nothing do not wait for a budget. While a node waits at a budget limit, the checks after it run
// early: on the pull request's own commit, with no money to spend. An early result is reported and counts for the
// verdict, but it does not end its node. The node still runs in its turn, so nothing after it starts any sooner, and
// a patch is still tested before it is pushed.
import { hasUnrecoveredFailure, neverRan, runsDespite } from './failure-rules.ts';
import { ancestorsOf, getNode, hasEnded, listNodes, type NodeState, type Run } from './run.ts';

/** Call this when no node can start in its turn. Returns the checks that have not yet run early, and may. */
export function findEarlyChecks(run: Run): NodeState[] {
  const nodes = listNodes(run);
  // In these cases there is no pull request's commit left to check.
  if (run.subject.onDefaultBranch || run.push || !nodes.some((node) => node.budgetLimit)) return [];
  return nodes.filter((node) => node.status === 'pending' && !node.early && mayRunEarly(run, node));
}

function mayRunEarly(run: Run, node: NodeState): boolean {
  const hasFallback = node.fallbackFor !== undefined || run.graph.fallbacks(node.id).length > 0;
  if (node.role !== 'check' || node.waitsForApproval || hasFallback) return false;
  if (node.merge) return canMergeWorkers(node.dependsOn.map((id) => getNode(run, id)));

  const ancestors = ancestorsOf(run, node.id);
  const unfinished = ancestors.filter((ancestor) => !hasEnded(ancestor));
  const blocks = (ancestor: NodeState): boolean =>
    neverRan(ancestor) || (hasUnrecoveredFailure(run, ancestor) && !runsDespite(node, ancestor));
  if (!unfinished.some(({ budgetLimit }) => budgetLimit) || unfinished.some(needsApproval)) return false;
  if (ancestors.filter(hasEnded).some(blocks)) return false;
  return node.checkKind !== undefined || runsInAnyCase(node, unfinished);
}

function needsApproval({ role, waitsForApproval }: NodeState): boolean {
  return role === 'gate' || role === 'publish' || waitsForApproval === true;
}

/**
 * A check other than a review or tests can have side effects, such as a deployment. It runs early only if no result of
 * the unfinished nodes could keep it from running.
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
