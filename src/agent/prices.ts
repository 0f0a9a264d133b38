// Finds a model's price, in the configuration or in the bundled price list, and computes what a call costs.

import type { MatchLogic, ModelPrice } from '@pydantic/genai-prices';
import { unique } from '../collections.ts';
import type { TokenUsage } from '../engine/spend.ts';
import { ensureInstalled } from '../on-demand.ts';
import type { Price } from '../pipeline/config/configuration.ts';
import { modelName } from '../pipeline/models.ts';
import type { ModelChoice } from '../pipeline/plan/plan.ts';
import { PROVIDERS } from './providers/list.ts';
import type { PriceListing } from './providers/provider.ts';

/** Prices in USD per million tokens, for each class of token. */
export interface TokenRates extends Record<keyof TokenUsage, number> {
  /**
   * Higher prices for long prompts, in ascending order. A request with more than `above` input tokens, including cached
   * tokens, pays these rates for all of its tokens.
   */
  longContext?: (TokenRates & { above: number })[];
}

/** The prices from the configuration, by a model's name or id. */
export type PriceList = Record<string, Price>;

/** Models that the bundled list lacks. Remove an entry once the list has it. */
const EXTRA_RATES = new Map<string, TokenRates>([
  ['anthropic/claude-fable-5-2', { input: 8, output: 40, cacheRead: 0.2, cacheWrite: 10 }],
  ['openai/gpt-6.3-astra', withOpenAiLongContext({ input: 8, output: 40, cacheRead: 0.4, cacheWrite: 10 })],
  ['openai/gpt-6.2-sol', withOpenAiLongContext({ input: 2, output: 10, cacheRead: 0.1, cacheWrite: 2.5 })],
  ['openai/gpt-6.1-terra', withOpenAiLongContext({ input: 1, output: 5, cacheRead: 0.05, cacheWrite: 1.25 })],
]);

const FREE: TokenRates = { input: 0, output: 0, cacheRead: 0, cacheWrite: 0 };

/** What Anthropic and OpenAI charge for a write to the cache, as a multiple of the input price. */
const CACHE_WRITE_FACTOR = 1.25;

/**
 * Returns the configured price, or else the built-in price times `listPriceFactor`. Returns undefined if there is
 * neither, because an unknown price must never count as free.
 */
export async function findTokenRates(
  model: ModelChoice,
  prices: PriceList,
  listPriceFactor = 1,
): Promise<TokenRates | undefined> {
  const key = [modelName(model), model.id].find((name) => Object.hasOwn(prices, name));
  const price = key === undefined ? undefined : prices[key];
  if (!price) {
    const rates = await findBuiltInRates(model);
    return rates && multiplyRates(rates, listPriceFactor);
  }
  const hasFreeCacheWrites = model.provider === 'google' || model.id.startsWith('gemini-');
  return {
    input: price.input,
    output: price.output,
    cacheRead: price.cache_read ?? price.input,
    cacheWrite: price.cache_write ?? price.input * (hasFreeCacheWrites ? 1 : CACHE_WRITE_FACTOR),
  };
}

export function usageCostUsd(rates: TokenRates, usage: TokenUsage): number {
  const { input, output, cacheRead, cacheWrite } =
    rates.longContext?.findLast(({ above }) => totalInputTokens(usage) > above) ?? rates;
  const inputs = usage.input * input + usage.cacheRead * cacheRead + usage.cacheWrite * cacheWrite;
  return (inputs + usage.output * output) / 1e6;
}

/** Returns the most that a call within these token limits can cost. */
export function worstCaseCostUsd(rates: TokenRates, limits: { input: number; output: number }): number {
  const applicable = [rates, ...(rates.longContext ?? []).filter(({ above }) => limits.input > above)];
  const inputRate = ({ input, cacheRead, cacheWrite }: TokenRates) => Math.max(input, cacheRead, cacheWrite);
  return Math.max(...applicable.map((tier) => limits.input * inputRate(tier) + limits.output * tier.output)) / 1e6;
}

export function totalInputTokens(usage: TokenUsage): number {
  return usage.input + usage.cacheRead + usage.cacheWrite;
}

async function findBuiltInRates({ provider, id }: ModelChoice): Promise<TokenRates | undefined> {
  const listings = PROVIDERS[provider].priceListings(id.toLowerCase());
  if (listings === 'free') return FREE;
  for (const listing of listings) {
    const rates = await findListedRates(listing);
    if (rates) return rates;
  }
  return undefined;
}

/** Looks a model up in the price list that is bundled with Sluice. Nothing is downloaded. */
async function findListedRates({ seller, id }: PriceListing): Promise<TokenRates | undefined> {
  const extra = EXTRA_RATES.get(`${seller}/${baseModelId(id)}`);
  if (extra) return extra;

  await ensureInstalled('@pydantic/genai-prices');
  const { calcPrice } = await import('@pydantic/genai-prices');
  const found = calcPrice({}, id, { providerId: seller });
  // The list also matches prefixes and substrings, which would give a new model the price of an older one with a
  // similar name. Only an exact match is accepted.
  const knownIds = found ? [found.model.id, ...matchedIds(found.model.match)].map(baseModelId) : [];
  return found && knownIds.includes(baseModelId(id)) ? toTokenRates(found.model_price) : undefined;
}

/** Removes a suffix such as `-20251001` or `-latest`, and the `us.` and `-v1:0` around an id on Bedrock. */
function baseModelId(id: string): string {
  return id
    .replace(/^[a-z-]+\.(?=[a-z]+\.[a-z])/, '')
    .replace(/(?:-v1)?(?::0)?$/, '')
    .replace(/-(?:\d{8}|\d{4}-\d\d-\d\d|00\d|latest)$/, '');
}

function multiplyRates<Rates extends TokenRates>(rates: Rates, factor: number): Rates {
  const { input, output, cacheRead, cacheWrite, longContext } = rates;
  return {
    ...rates,
    input: input * factor,
    output: output * factor,
    cacheRead: cacheRead * factor,
    cacheWrite: cacheWrite * factor,
    ...(longContext && { longContext: longContext.map((tier) => multiplyRates(tier, factor)) }),
  };
}

function matchedIds(match: MatchLogic): string[] {
  if ('or' in match) return match.or.flatMap(matchedIds);
  if ('and' in match) return match.and.flatMap(matchedIds);
  return 'regex' in match ? [] : Object.values(match);
}

function toTokenRates(price: ModelPrice): TokenRates | undefined {
  const base = ratesAbove(price, 0);
  // Free tiers, and models that do not write text, are listed without prices.
  if (base.input <= 0 || base.output <= 0) return undefined;
  const tiers = Object.values(price).flatMap((rate) => (typeof rate === 'object' ? rate.tiers : []));
  const thresholds = unique(tiers.map(({ start }) => start)).sort((a, b) => a - b);
  if (thresholds.length === 0) return base;
  return { ...base, longContext: thresholds.map((above) => ({ above, ...ratesAbove(price, above) })) };
}

function ratesAbove(price: ModelPrice, tokens: number): TokenRates {
  const rate = (key: string): number | undefined => {
    const entry = price[key];
    if (typeof entry !== 'object') return entry;
    return entry.tiers.findLast(({ start }) => start <= tokens)?.price ?? entry.base;
  };
  const input = rate('input_mtok') ?? 0;
  const output = rate('output_mtok') ?? 0;
  return { input, output, cacheRead: rate('cache_read_mtok') ?? input, cacheWrite: rate('cache_write_mtok') ?? input };
}

function withOpenAiLongContext(rates: TokenRates): TokenRates {
  const { input, output, cacheRead, cacheWrite } = rates;
  const long = { input: input * 2, output: output * 1.5, cacheRead: cacheRead * 2, cacheWrite: cacheWrite * 2 };
  return { ...rates, longContext: [{ above: 272_000, ...long }] };
}
