/** What each installation has spent or reserved, in millionths of a dollar. It is the operator's record alone. */
export interface SpendStore {
  /**
   * Adds `amount`, which may be negative, unless the total would pass `limit`. Resolves to whether it did, once that
   * is durable. Of two calls at once, from any workers, the second sees the first.
   */
  add(account: SpendAccount, amount: number, limit?: number): Promise<boolean>;
  close(): Promise<void>;
}

export interface SpendAccount {
  /** As YYYY-MM, in UTC. */
  month: string;
  installation: number;
}
