/** The limits under `cost_gates`. Names that end in `_runs` limit the number of runs, and the others limit the cost. */
export type BudgetLimitName = 'node' | 'run' | 'pull_request' | 'hour' | 'pull_request_runs' | 'hour_runs' | 'cooldown';

/** A limit that was reached. The amounts are in USD, except for the `_runs` limits, which count runs. */
export interface BudgetLimit {
  name: BudgetLimitName;
  /** For `cooldown`, this is the time at which the cooldown ends. */
  limit: number;
  used: number;
  needed: number;
}

/** What a maintainer's approval did to one limit. */
export interface LimitRaise {
  budgetLimit: BudgetLimitName;
  /** Set for a node's limit. */
  node?: string;
  by: string;
  /** What was added to a cost limit. A raise without it makes the limit 50% higher. */
  usd?: number;
  /** How much more the whole approval lets the run spend. */
  allowanceUsd?: number;
}

export function raisedLimit(limit: number, raises: readonly Pick<LimitRaise, 'usd'>[]): number {
  return raises.reduce((raised, { usd }) => (usd === undefined ? raised * 1.5 : raised + usd), limit);
}

/** Allows for rounding errors in sums of prices. A billionth of a dollar is far below the price of any token. */
export function exceedsLimit(amount: number, limit: number): boolean {
  return amount > limit + 1e-9;
}
