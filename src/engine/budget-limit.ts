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

/** Each approval raises a limit by 50%. */
export function raisedLimit(limit: number, approvals: number): number {
  return limit * 1.5 ** approvals;
}

/** Allows for rounding errors in sums of prices. A billionth of a dollar is far below the price of any token. */
export function exceedsLimit(amount: number, limit: number): boolean {
  return amount > limit + 1e-9;
}
