import type { TokenUsage } from '../engine/spend.ts';
import type { Price } from '../pipeline/config/configuration.ts';
import { modelName } from '../pipeline/models.ts';
import type { ModelChoice } from '../pipeline/plan/plan.ts';
import { findBuiltInRates } from './price-list.ts';
import type { TokenRates } from './rates.ts';

/** What Anthropic and OpenAI charge for a write to the cache, as a multiple of the input price. */
const CACHE_WRITE_FACTOR = 1.25;

/** The configuration's price, or else the built-in one. Undefined if there is neither: unknown is never free. */
export async function findTokenRates(
  model: ModelChoice,
  prices: Record<string, Price>,
): Promise<TokenRates | undefined> {
  const key = [modelName(model), model.id].find((name) => Object.hasOwn(prices, name));
  const price = key === undefined ? undefined : prices[key];
  if (!price) return findBuiltInRates(model);
  return {
    input: price.input,
    output: price.output,
    cacheRead: price.cache_read ?? price.input,
    cacheWrite: price.cache_write ?? price.input * (model.provider === 'google' ? 1 : CACHE_WRITE_FACTOR),
  };
}

/** In USD, for one call. */
export function usageCostUsd(rates: TokenRates, usage: TokenUsage): number {
  const { input, output, cacheRead, cacheWrite } =
    rates.longContext?.findLast(({ above }) => totalInputTokens(usage) > above) ?? rates;
  const inputs = usage.input * input + usage.cacheRead * cacheRead + usage.cacheWrite * cacheWrite;
  return (inputs + usage.output * output) / 1e6;
}

/** The most that a call within these token counts can cost, in USD. */
export function worstCaseCostUsd(rates: TokenRates, limits: { input: number; output: number }): number {
  const reachable = [rates, ...(rates.longContext ?? []).filter(({ above }) => limits.input > above)];
  const costs = reachable.map(
    ({ input, output, cacheRead, cacheWrite }) =>
      limits.input * Math.max(input, cacheRead, cacheWrite) + limits.output * output,
  );
  return Math.max(...costs) / 1e6;
}

export function totalInputTokens(usage: TokenUsage): number {
  return usage.input + usage.cacheRead + usage.cacheWrite;
}
