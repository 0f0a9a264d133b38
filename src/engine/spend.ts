/** Tokens by the class that they are priced in. The classes do not overlap. */
export interface TokenUsage {
  input: number;
  output: number;
  cacheRead: number;
  cacheWrite: number;
}

/** The cost of one attempt at one model call. */
export interface ModelSpend {
  /** As `provider/id`. */
  model: string;
  usage: TokenUsage;
  usd: number;
  /** The provider may have billed but reported no usage, so `usd` is the reserved worst case. */
  assumed?: boolean;
}

/** A node's access to the budget. Every attempt at a model call passes through it. */
export interface BudgetMeter {
  /**
   * Sets `worstUsd` aside, waiting for other calls to settle if need be, and rejects if a ceiling has no room.
   * Call the returned function exactly once, whatever becomes of the call.
   */
  reserve(worstUsd: number): Promise<(spend: ModelSpend) => void>;
}
