// Works out how much a run that waits at a budget limit needs in order to finish. It uses only the run's own state, so
// the amount that a report shows is the amount that an approval grants.
import { sum } from '../collections.ts';
import { getNode, hasEnded, listNodes, type NodeState, type Run } from './run.ts';

/** An estimate can be too low, and a second approval costs a person's time. */
const MARGIN = 1.25;

/** What a run asks a maintainer to approve. All amounts are in addition to what has been spent. */
export interface BudgetRequest {
  /** The expected cost of all unfinished nodes. */
  restUsd: number;
  /** `restUsd` with a margin, and with room to reserve the largest model call. */
  allowanceUsd: number;
  /** The same allowance for each unfinished node that uses a model, by its id. */
  nodeAllowances: Map<string, number>;
}

export function budgetRequest(run: Run): BudgetRequest {
  const overrun = overrunFactor(run);
  const needs = listNodes(run)
    .filter((node) => mayCallModel(run, node))
    .map((node) => ({
      id: node.id,
      restUsd: expectedRestUsd(node, (run.estimate[node.id] ?? 0) * overrun),
      callUsd: Math.max(node.budgetLimit?.needed ?? 0, run.largestCalls?.[node.id] ?? 0),
    }));
  const restUsd = sum(needs.map((need) => need.restUsd));
  return {
    restUsd,
    allowanceUsd: allowance(restUsd, Math.max(0, ...needs.map((need) => need.callUsd))),
    nodeAllowances: new Map(needs.map((need) => [need.id, allowance(need.restUsd, need.callUsd)])),
  };
}

function mayCallModel(run: Run, node: NodeState): boolean {
  if (node.budgetLimit) return true;
  const isSpare = node.fallbackFor !== undefined && getNode(run, node.fallbackFor).status !== 'failed';
  return node.model !== undefined && !hasEnded(node) && !isSpare;
}

/** How many times their estimate the nodes that have spent money cost. The other nodes are expected to do the same. */
function overrunFactor(run: Run): number {
  const paid = listNodes(run).filter(({ id, costUsd }) => costUsd > 0 && run.estimate[id]);
  const projected = sum(paid.map(({ costUsd, estimatedRestUsd = 0 }) => costUsd + estimatedRestUsd));
  return paid.length === 0 ? 1 : Math.max(1, projected / sum(paid.map(({ id }) => run.estimate[id] ?? 0)));
}

/** A node that has no estimate of its own is expected to need at least as much again as it has spent. */
function expectedRestUsd({ estimatedRestUsd, costUsd }: NodeState, expectedTotalUsd: number): number {
  return estimatedRestUsd ?? Math.max(expectedTotalUsd - costUsd, costUsd);
}

/** Rounds up to whole cents. */
function allowance(restUsd: number, callUsd: number): number {
  return Math.ceil((restUsd * MARGIN + callUsd) * 100) / 100;
}
