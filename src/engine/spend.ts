/** Token counts for each price class. A token is counted in only one class. */
export interface TokenUsage {
  input: number;
  output: number;
  cacheRead: number;
  cacheWrite: number;
}

/** The cost of one attempt at one model call. */
export interface ModelSpend {
  /** The model, as `provider/id`. */
  model: string;
  usage: TokenUsage;
  usd: number;
  /** The provider may have billed the call but reported no usage, so `usd` is the worst case that was reserved. */
  assumed?: boolean;
}

/** A node's access to the budget. Every attempt at a model call must reserve its cost here first. */
export interface BudgetMeter {
  /**
   * Reserves the most that the call can cost, and may wait for other calls to end first. Rejects with a
   * `BudgetLimitError` if the amount does not fit. Call the returned function exactly once, even if the call fails.
   */
  reserve(worstUsd: number): Promise<(spend: ModelSpend) => void>;
  /**
   * What the tightest limit still allows. Calls in flight count only once they have ended, and the limits that other
   * jobs share are as this job last read them. Use it to plan work. Only `reserve` guarantees that a call fits.
   */
  remainingUsd(): number;
}
