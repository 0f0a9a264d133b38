export type BudgetLimitName = 'node' | 'run' | 'pull_request' | 'hour' | 'pull_request_runs' | 'hour_runs' | 'cooldown';

/** A limit that left no room. Amounts are USD, except for the `_runs` ceilings, which count runs. */
export interface BudgetLimit {
  name: BudgetLimitName;
  /** For `cooldown`, the time at which it ends. */
  limit: number;
  used: number;
  needed: number;
}

/** Thrown through a node by its meter. The node then waits instead of failing. */
export class BudgetLimitError extends Error {
  readonly budgetLimit: BudgetLimit;

  constructor(budgetLimit: BudgetLimit) {
    super(`The ${budgetLimit.name} ceiling is reached`);
    this.budgetLimit = budgetLimit;
  }
}

/** Each approval raises a ceiling by half. */
export function raisedLimit(limit: number, approvals: number): number {
  return limit * 1.5 ** approvals;
}

/** Sums of prices carry rounding errors; a billionth of a dollar is far below any token's price. */
export function exceedsLimit(amount: number, limit: number): boolean {
  return amount > limit + 1e-9;
}
