// A budget for the model calls that a command makes outside a run.

import { sum } from '../collections.ts';
import { exceedsLimit } from '../engine/budget-limit.ts';
import type { BudgetMeter, ModelSpend } from '../engine/spend.ts';
import { SluiceError } from '../errors.ts';

export interface FixedBudget {
  meter: BudgetMeter;
  /** The cost of each call that has ended. */
  calls: ModelSpend[];
  spentUsd(): number;
}

/** A call whose worst case does not fit under `limitUsd` is refused with the message that `describeRefusal` returns. */
export function createFixedBudget(limitUsd: number, describeRefusal: (neededUsd: number) => string): FixedBudget {
  const calls: ModelSpend[] = [];
  const inFlight = new Set<{ worstUsd: number; ended: Promise<void> }>();
  const spentUsd = (): number => sum(calls.map(({ usd }) => usd));

  async function reserve(worstUsd: number): ReturnType<BudgetMeter['reserve']> {
    while (exceedsLimit(spentUsd() + sum([...inFlight].map((call) => call.worstUsd)) + worstUsd, limitUsd)) {
      if (inFlight.size === 0) throw new SluiceError('refused', describeRefusal(worstUsd));
      await Promise.race([...inFlight].map(({ ended }) => ended));
    }
    let markEnded: () => void;
    const call = { worstUsd, ended: new Promise<void>((resolve) => (markEnded = resolve)) };
    inFlight.add(call);
    return (spend) => {
      if (inFlight.delete(call)) calls.push(spend);
      markEnded();
    };
  }

  return { meter: { reserve, remainingUsd: () => Math.max(0, limitUsd - spentUsd()) }, calls, spentUsd };
}
