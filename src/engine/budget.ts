// Enforces the budget limits of a run. Before each model call, its node reserves the most that the call can cost.
// The call starts only if that amount fits under every limit, together with the money already spent and the
// reservations of the calls in flight. When the call ends, its real cost replaces the reservation.

import { untilAborted } from '../async.ts';
import { sum } from '../collections.ts';
import { debug } from '../log.ts';
import type { CostGates } from '../pipeline/config/configuration.ts';
import { type BudgetLimit, exceedsLimit, raisedLimit } from './budget-limit.ts';
import { BudgetLimitError } from './budget-limit-error.ts';
import type { RunJournal } from './journal.ts';
import { type NodeState, type Run, raisesOf, workerOwnerId } from './run.ts';
import type { BudgetMeter, ModelSpend } from './spend.ts';

/** This run's reservation under the limits that it shares with other runs. It is saved in the store. */
export interface SharedBudget {
  /** The total that the run may cost without reserving more. */
  reservedUsd(): number;
  /** What the shared limits still allow, as last read. Money that other jobs have only reserved counts as available. */
  remainingUsd(): number;
  /**
   * Raises `reservedUsd` to at least `usd`, or resolves to the limit that does not allow it. With `waitForOtherJobs`,
   * it first waits for the calls of other jobs to end. Each reservation needs a git push, so it also reserves up to
   * `spareUsd` more if that is available.
   */
  reserve(
    usd: number,
    options: { waitForOtherJobs: boolean; spareUsd: number; signal: AbortSignal },
  ): Promise<BudgetLimit | undefined>;
}

/** A model call that has a reservation and has not ended. */
interface CallInFlight {
  node: NodeState;
  worstUsd: number;
  ended: Promise<void>;
}

export function runCostLimit(run: Run, gates: CostGates): number {
  return raisedLimit(gates.per_pipeline_limits.max_cost_usd, raisesOf(run, 'run'));
}

export function nodeCostLimit(run: Run, node: NodeState, { per_node_limits: limits }: CostGates): number {
  const keysByPriority = [node.id, workerOwnerId(node), node.writtenId ?? node.id, node.type];
  const key = keysByPriority.find((candidate) => Object.hasOwn(limits.overrides, candidate));
  const limit = key === undefined ? limits.default_max_usd : limits.overrides[key];
  return raisedLimit(limit ?? Number.POSITIVE_INFINITY, raisesOf(run, 'node', node.id));
}

/** Returns a function that creates the meter of a node. All meters of a run share one list of calls in flight. */
export function createRunBudget(
  journal: RunJournal,
  gates: CostGates,
  shared: SharedBudget,
): (node: NodeState, signal: AbortSignal) => BudgetMeter {
  const { run } = journal;
  const calls = new Set<CallInFlight>();
  /** Set while a request to `shared.reserve` is in progress. Only one such request runs at a time. */
  let sharedRequest: Promise<unknown> | undefined;
  /** The sum of the worst cases of the calls that are waiting for a reservation. */
  let queuedUsd = 0;

  /** Returns the reservations of one node's calls in flight or, without a node, those of the whole run. */
  function inFlightUsd(node?: NodeState): number {
    return sum([...calls].filter((call) => !node || call.node === node).map((call) => call.worstUsd));
  }

  /** An early attempt may spend nothing, because its node runs again in its turn. */
  function attemptCostLimit(node: NodeState): number {
    return node.early ? 0 : nodeCostLimit(run, node, gates);
  }

  /** Returns the cooldown, the node's limit or the run's limit, if it does not allow `needed`. */
  function findExceededLimit(node: NodeState, needed: number): BudgetLimit | undefined {
    if (needed > 0 && run.cooldown && run.cooldown.limit > Date.now()) return run.cooldown;
    const limits: BudgetLimit[] = [
      { name: 'node', limit: attemptCostLimit(node), used: node.costUsd + inFlightUsd(node), needed },
      { name: 'run', limit: runCostLimit(run, gates), used: run.costUsd + run.lostUsd + inFlightUsd(), needed },
    ];
    return limits.find(({ used, limit }) => exceedsLimit(used + needed, limit));
  }

  async function reserve(node: NodeState, worstUsd: number, signal: AbortSignal): ReturnType<BudgetMeter['reserve']> {
    for (;;) {
      signal.throwIfAborted();
      if (sharedRequest) {
        await untilAborted(sharedRequest, signal);
        continue;
      }
      const otherCalls = [...calls].map((call) => call.ended);
      let exceeded = findExceededLimit(node, worstUsd);
      if (!exceeded) {
        const totalUsd = run.costUsd + inFlightUsd() + worstUsd;
        // There must be no `await` between the checks and `startCall`, or another call could take the same money.
        if (!exceedsLimit(totalUsd, shared.reservedUsd())) return startCall(node, worstUsd);
        const waitForOtherJobs = otherCalls.length === 0;
        const request = shared.reserve(totalUsd, { waitForOtherJobs, spareUsd: queuedUsd - worstUsd, signal });
        sharedRequest = Promise.allSettled([request]);
        exceeded = await request.finally(() => {
          sharedRequest = undefined;
        });
        if (!exceeded) continue;
      }
      const inFlight = otherCalls.length;
      debug('decision', `A call of node ${node.id} does not fit the budget`, { ...exceeded, inFlight });
      if (inFlight === 0) throw new BudgetLimitError({ ...exceeded, needed: worstUsd });
      // A call usually costs less than its reservation, so there may be enough money after another call has ended.
      await untilAborted(Promise.race(otherCalls), signal);
    }
  }

  function startCall(node: NodeState, worstUsd: number): (spend: ModelSpend) => void {
    let markEnded: () => void;
    const call = { node, worstUsd, ended: new Promise<void>((resolve) => (markEnded = resolve)) };
    calls.add(call);
    return (spend) => {
      if (calls.delete(call)) journal.append({ type: 'spent', node: node.id, spend });
      markEnded();
    };
  }

  return (node, signal) => ({
    reserve(worstUsd) {
      queuedUsd += worstUsd;
      return reserve(node, worstUsd, signal).finally(() => {
        queuedUsd -= worstUsd;
      });
    },
    remainingUsd() {
      const forNode = attemptCostLimit(node) - node.costUsd;
      const forRun = runCostLimit(run, gates) - run.costUsd - run.lostUsd;
      return Math.max(0, Math.min(forNode, forRun, shared.remainingUsd()));
    },
  });
}
