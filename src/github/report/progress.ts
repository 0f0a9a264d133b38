// Decides what is shown of a run that is still in progress. Every write counts against GitHub's rate limits, so a node that
// ends quickly is shown only once, with its result.

import { hasEnded, listNodes, type NodeState, type Run } from '../../engine/run.ts';

const SLOW_NODE_MS = 5000;

function isSlow({ status, startedAt }: NodeState, now: number): boolean {
  return status === 'running' && startedAt !== undefined && now - startedAt >= SLOW_NODE_MS;
}

/** The ids of the nodes that have ended, that wait for a decision, or that have been running for a while. */
export function listNodesToShow(run: Run, now: number): string[] {
  const nodes = listNodes(run).filter((node) => hasEnded(node) || node.status === 'waiting' || isSlow(node, now));
  return nodes.map(({ id }) => id);
}

/** Until this is true, the comment is left for the result. */
export function hasSlowNode(run: Run, now: number): boolean {
  return listNodes(run).some((node) => isSlow(node, now));
}
