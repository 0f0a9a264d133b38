import { costOf, findRates } from '../agent/prices.ts';
import type { Configuration } from '../pipeline/configuration.ts';
import { type ChangeSize, expectedTokens } from '../pipeline/estimate.ts';
import type { Plan } from '../pipeline/plan.ts';

/** Expected USD by node. One whose model has no price is left out. */
export async function estimateCost(
  plan: Plan,
  size: ChangeSize,
  { prices }: Configuration,
): Promise<Record<string, number>> {
  const estimate: Record<string, number> = {};
  for (const { id, model, worker } of plan.nodes) {
    const rates = model && (await findRates(model, prices));
    const parts = worker?.by ? worker.count : 1;
    const tokens = expectedTokens({ files: size.files / parts, lines: size.lines / parts });
    if (rates) estimate[id] = costOf(rates, { ...tokens, cacheRead: 0, cacheWrite: 0 });
  }
  return estimate;
}
