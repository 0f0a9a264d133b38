import type { BudgetMeter } from '../../engine/spend.ts';
import { SluiceError } from '../../errors.ts';
import { formatUsd } from '../../text/format.ts';
import type { SpendStore } from './accounts.ts';

export interface Allowance {
  accounts: SpendStore;
  installation: number;
  limitUsd: number;
  onError(error: unknown): void;
}

const millionths = (usd: number): number => Math.ceil(usd * 1e6 - 1e-6);

/**
 * Holds an installation to its monthly ceiling. A call's worst case is charged before it, and what it did not use is
 * given back after it, so a crash in between errs on the operator's side. No repository's approval raises this ceiling.
 */
export function withMonthlyLimit(
  meter: BudgetMeter,
  { accounts, installation, limitUsd, onError }: Allowance,
): BudgetMeter {
  return {
    async reserve(worstUsd) {
      const account = { month: new Date().toISOString().slice(0, 7), installation };
      const worst = millionths(worstUsd);
      const settleAt = (usd: number): Promise<unknown> => accounts.add(account, millionths(usd) - worst).catch(onError);
      if (!(await accounts.add(account, worst, millionths(limitUsd)))) {
        // Not 'refused', which a reviewing node takes as an engine to leave out.
        throw new SluiceError(
          'configuration',
          `This installation may spend ${formatUsd(limitUsd)} a month, and has no room for a call that could cost ${formatUsd(worstUsd)}. Ask the App's operator to raise SLUICE_MONTHLY_LIMIT_USD, then retry.`,
        );
      }
      const settle = await meter.reserve(worstUsd).catch(async (error: unknown) => {
        await settleAt(0);
        throw error;
      });
      return (spend) => {
        settle(spend);
        void settleAt(spend.usd);
      };
    },
  };
}
