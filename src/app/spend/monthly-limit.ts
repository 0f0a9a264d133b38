import type { BudgetMeter } from '../../engine/spend.ts';
import { SluiceError } from '../../errors.ts';
import { formatExactUsd, formatUsd } from '../../text/format.ts';

/** The operator's record of what each installation has spent or reserved, in millionths of a dollar. */
export interface SpendStore {
  /**
   * Adds `amount`, which may be negative. Resolves to true when the change is durable, or to false if the total would
   * exceed `limit`. The check and the change are atomic, across all workers.
   */
  add(account: SpendAccount, amount: number, limit?: number): Promise<boolean>;
  close(): Promise<void>;
}

export interface SpendAccount {
  /** YYYY-MM, in UTC. */
  month: string;
  installation: number;
}

interface MonthlyLimitOptions {
  spendStore: SpendStore;
  installation: number;
  limitUsd: number;
  /** Called if a refund cannot be stored. */
  onError(error: unknown): void;
}

const toMicroUsd = (usd: number): number => Math.ceil(usd * 1e6 - 1e-6);

/**
 * Enforces an installation's monthly limit, which no approval in a repository can raise. The worst case of a model call
 * is charged before the call, and the unused part is refunded afterwards. A crash in between therefore counts too much.
 */
export function withMonthlyLimit(meter: BudgetMeter, options: MonthlyLimitOptions): BudgetMeter {
  const { spendStore, installation, limitUsd, onError } = options;
  return {
    ...meter,
    async reserve(worstUsd) {
      const account = { month: new Date().toISOString().slice(0, 7), installation };
      const reserved = toMicroUsd(worstUsd);
      const refundAllBut = (usd: number): Promise<unknown> =>
        spendStore.add(account, toMicroUsd(usd) - reserved).catch(onError);
      if (!(await spendStore.add(account, reserved, toMicroUsd(limitUsd)))) {
        // The kind must not be `refused`, because a review node would then skip the model and continue without it.
        throw new SluiceError(
          'configuration',
          `This installation may spend ${formatExactUsd(limitUsd)} a month, and has no room for a call that could cost ${formatUsd(worstUsd)}. Ask the App's operator to raise SLUICE_MONTHLY_LIMIT_USD, then retry.`,
        );
      }
      const settle = await meter.reserve(worstUsd).catch(async (error: unknown) => {
        await refundAllBut(0);
        throw error;
      });
      return (spend) => {
        settle(spend);
        void refundAllBut(spend.usd);
      };
    },
  };
}
