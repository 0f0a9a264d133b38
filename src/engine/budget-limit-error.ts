import type { BudgetLimit } from './budget-limit.ts';
import type { NodeResult } from './result.ts';

/** Why a node waits for budget, and how far it has got. */
export interface BudgetStop {
  budgetLimit: BudgetLimit;
  partial?: NodeResult;
  estimatedRestUsd?: number;
}

/** Thrown by a node's meter. Nodes must let it pass, so that the engine makes the node wait instead of failing it. */
export class BudgetLimitError extends Error {
  readonly budgetLimit: BudgetLimit;
  /** The node's result so far. A node sets it before it lets the error pass. */
  partial?: NodeResult;
  /** What the node expects the rest of its work to cost, if it knows. */
  estimatedRestUsd?: number;

  constructor(budgetLimit: BudgetLimit) {
    super(`The ${budgetLimit.name} budget limit is reached`);
    this.budgetLimit = budgetLimit;
  }
}

export function waitForBudget({
  budgetLimit,
  partial,
  estimatedRestUsd,
}: BudgetStop): { status: 'waiting' } & BudgetStop {
  return { status: 'waiting', budgetLimit, partial, estimatedRestUsd };
}
