import type { MatchLogic, ModelPrice } from '@pydantic/genai-prices';
import type { ModelChoice, ModelProvider } from '../pipeline/plan/plan.ts';
import type { TokenRates } from './rates.ts';

/** Models that the bundled list lacks. Remove an entry once the list has it. */
const EXTRA_RATES = new Map<string, TokenRates>([
  ['anthropic/claude-fable-5-2', { input: 8, output: 40, cacheRead: 0.2, cacheWrite: 10 }],
  ['openai/gpt-6.3-astra', withOpenAiLongContext({ input: 8, output: 40, cacheRead: 0.4, cacheWrite: 10 })],
  ['openai/gpt-6.2-sol', withOpenAiLongContext({ input: 2, output: 10, cacheRead: 0.1, cacheWrite: 2.5 })],
  ['openai/gpt-6.1-terra', withOpenAiLongContext({ input: 1, output: 5, cacheRead: 0.05, cacheWrite: 1.25 })],
]);

/** Behind a compatible address these still have their maker's price. An open model's depends on who hosts it. */
const PROVIDER_BY_MODEL_ID: [RegExp, ModelProvider][] = [
  [/^claude-/, 'anthropic'],
  [/^(?:gpt-|o)\d/, 'openai'],
  [/^gemini-/, 'google'],
];

/** The built-in price of a model, from the data that is bundled with Sluice. Nothing is downloaded. */
export async function findBuiltInRates(model: ModelChoice): Promise<TokenRates | undefined> {
  const id = model.id.toLowerCase();
  const maker =
    model.provider === 'openai-compatible' ? PROVIDER_BY_MODEL_ID.find(([ids]) => ids.test(id))?.[1] : model.provider;
  if (!maker) return undefined;
  const unlisted = EXTRA_RATES.get(`${maker}/${withoutSnapshotSuffix(id)}`);
  if (unlisted) return unlisted;

  const { calcPrice } = await import('@pydantic/genai-prices');
  const found = calcPrice({}, id, { providerId: maker });
  // The list matches by prefix and by substring, which would give a new model the price of an older namesake.
  if (
    !found ||
    ![found.model.id, ...matchedIds(found.model.match)].map(withoutSnapshotSuffix).includes(withoutSnapshotSuffix(id))
  )
    return undefined;
  return toTokenRates(found.model_price);
}

/** An id without the suffix that only picks a snapshot. */
function withoutSnapshotSuffix(id: string): string {
  return id.replace(/-(?:\d{8}|\d{4}-\d\d-\d\d|00\d|latest)$/, '');
}

function matchedIds(match: MatchLogic): string[] {
  if ('or' in match) return match.or.flatMap(matchedIds);
  if ('and' in match) return match.and.flatMap(matchedIds);
  return 'regex' in match ? [] : Object.values(match);
}

function toTokenRates(price: ModelPrice): TokenRates | undefined {
  const base = ratesAbove(price, 0);
  // The list has entries with no figures, for free tiers and for models that do not write text.
  if (base.input <= 0 || base.output <= 0) return undefined;
  const starts = Object.values(price).flatMap((rate) => (typeof rate === 'object' ? rate.tiers : []));
  const steps = [...new Set(starts.map(({ start }) => start))].sort((a, b) => a - b);
  if (steps.length === 0) return base;
  return { ...base, longContext: steps.map((above) => ({ above, ...ratesAbove(price, above) })) };
}

function ratesAbove(price: ModelPrice, tokens: number): TokenRates {
  const rate = (key: string): number | undefined => {
    const entry = price[key];
    return typeof entry === 'object'
      ? (entry.tiers.findLast(({ start }) => start <= tokens)?.price ?? entry.base)
      : entry;
  };
  const input = rate('input_mtok') ?? 0;
  return {
    input,
    output: rate('output_mtok') ?? 0,
    cacheRead: rate('cache_read_mtok') ?? input,
    cacheWrite: rate('cache_write_mtok') ?? input,
  };
}

function withOpenAiLongContext(rates: TokenRates): TokenRates {
  const { input, output, cacheRead, cacheWrite } = rates;
  const long = { input: input * 2, output: output * 1.5, cacheRead: cacheRead * 2, cacheWrite: cacheWrite * 2 };
  return { ...rates, longContext: [{ above: 272_000, ...long }] };
}
