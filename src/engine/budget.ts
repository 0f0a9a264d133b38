import { untilAborted } from '../async.ts';
import type { CostGates } from '../pipeline/config/configuration.ts';
import { type BudgetLimit, BudgetLimitError, exceedsLimit, raisedLimit } from './budget-limit.ts';
import type { RunJournal } from './journal.ts';
import { type NodeState, type Run, timesLimitRaised, workerOwnerId } from './run.ts';
import type { BudgetMeter, ModelSpend } from './spend.ts';

/** The part of the ceilings shared with other runs that is set aside, durably, for this one. */
export interface SharedBudget {
  /** The run's whole cost may reach this. */
  reservedUsd(): number;
  /**
   * Asks for `upTo` to reach `usd`, and resolves to the ceiling in the way if there is one. When `patient`, it first
   * waits for other jobs' calls to settle. It takes up to `spareUsd` more if that is there, as each asking is a push.
   */
  reserve(
    usd: number,
    options: { waitForOtherJobs: boolean; spareUsd: number; signal: AbortSignal },
  ): Promise<BudgetLimit | undefined>;
}

export function runCostLimit(run: Run, gates: CostGates): number {
  return raisedLimit(gates.per_pipeline_limits.max_cost_usd, timesLimitRaised(run, 'run'));
}

function nodeCostLimit(run: Run, node: NodeState, { per_node_limits: limits }: CostGates): number {
  const override = [node.id, workerOwnerId(node), node.writtenId ?? node.id, node.type].find((key) =>
    Object.hasOwn(limits.overrides, key),
  );
  const limit = override === undefined ? limits.default_max_usd : limits.overrides[override];
  return raisedLimit(limit ?? Number.POSITIVE_INFINITY, timesLimitRaised(run, 'node', node.id));
}

/** Gives each node its meter. All of them draw on one account of the calls in flight. */
export function createRunBudget(
  journal: RunJournal,
  gates: CostGates,
  share: SharedBudget,
): (node: NodeState, signal: AbortSignal) => BudgetMeter {
  const { run } = journal;
  const calls = new Set<{ node: NodeState; worstUsd: number; settled: Promise<void> }>();
  const inFlight = (node?: NodeState): number =>
    [...calls].reduce((sum, call) => sum + (node && call.node !== node ? 0 : call.worstUsd), 0);
  let growing: Promise<unknown> | undefined;
  /** The worst cases of the calls that are waiting for room. */
  let queuedUsd = 0;

  function ownCeiling(node: NodeState, needed: number): BudgetLimit | undefined {
    const budgetLimits: BudgetLimit[] = [
      { name: 'node', limit: nodeCostLimit(run, node, gates), used: node.costUsd + inFlight(node), needed },
      { name: 'run', limit: runCostLimit(run, gates), used: run.costUsd + run.lostUsd + inFlight(), needed },
    ];
    return budgetLimits.find((budgetLimit) => exceedsLimit(budgetLimit.used + needed, budgetLimit.limit));
  }

  /** Runs `admit` in the same tick as the check that found room, so that no other call can take that room. */
  async function whenRoom<T>(node: NodeState, worstUsd: number, signal: AbortSignal, admit: () => T): Promise<T> {
    for (;;) {
      signal.throwIfAborted();
      if (growing) {
        await untilAborted(growing, signal);
        continue;
      }
      const settling = [...calls].map((call) => call.settled);
      let budgetLimit = ownCeiling(node, worstUsd);
      if (!budgetLimit) {
        const total = run.costUsd + inFlight() + worstUsd;
        if (!exceedsLimit(total, share.reservedUsd())) return admit();
        const request = share.reserve(total, {
          waitForOtherJobs: settling.length === 0,
          spareUsd: queuedUsd - worstUsd,
          signal,
        });
        growing = Promise.allSettled([request]);
        budgetLimit = await request.finally(() => {
          growing = undefined;
        });
        if (!budgetLimit) continue;
      }
      if (settling.length === 0) throw new BudgetLimitError({ ...budgetLimit, needed: worstUsd });
      await untilAborted(Promise.race(settling), signal);
    }
  }

  return (node, signal) => ({
    reserve(worstUsd) {
      queuedUsd += worstUsd;
      return whenRoom(node, worstUsd, signal, () => {
        let wake = (): void => {};
        const call = { node, worstUsd, settled: new Promise<void>((resolve) => (wake = resolve)) };
        calls.add(call);
        return (spend: ModelSpend) => {
          if (calls.delete(call)) journal.append({ type: 'spent', node: node.id, spend });
          wake();
        };
      }).finally(() => {
        queuedUsd -= worstUsd;
      });
    },
  });
}
