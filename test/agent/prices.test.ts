import { expect, test } from 'vitest';
import { findTokenRates, usageCostUsd, worstCaseCostUsd } from '../../src/agent/prices.ts';
import { parseModel } from '../../src/pipeline/models.ts';

function ratesOf(name, prices = {}) {
  return findTokenRates(parseModel(name), prices);
}

test.each([
  ['anthropic/claude-fable-5-2', 8, 40, 0.2, 10],
  ['anthropic/claude-fable-5-1', 10, 50, 0.25, 12.5],
  ['anthropic/claude-opus-5-5', 4, 20, 0.2, 5],
  ['anthropic/claude-opus-5', 5, 25, 0.5, 6.25],
  ['anthropic/claude-opus-4-8', 5, 25, 0.5, 6.25],
  ['anthropic/claude-sonnet-5-5', 2, 10, 0.1, 2.5],
  ['anthropic/claude-sonnet-5', 2, 10, 0.2, 2.5],
  ['anthropic/claude-sonnet-4-6', 3, 15, 0.3, 3.75],
  ['anthropic/claude-haiku-5-5', 0.1, 0.5, 0.01, 0.125],
  ['anthropic/claude-haiku-4-5-20251001', 1, 5, 0.1, 1.25],
  ['openai/gpt-6.3-astra', 8, 40, 0.4, 10],
  ['openai/gpt-6.2-sol', 2, 10, 0.1, 2.5],
  ['openai/gpt-6.1-terra', 1, 5, 0.05, 1.25],
  ['openai/gpt-6-luna', 0.1, 0.5, 0.01, 0.125],
  ['openai-compatible/gpt-6-luna', 0.1, 0.5, 0.01, 0.125],
  ['google/gemini-2.5-pro', 1.25, 10, 0.125, 1.25],
])('%s has its published price', async (name, input, output, cacheRead, cacheWrite) => {
  expect(await ratesOf(name)).toMatchObject({ input, output, cacheRead, cacheWrite });
});

test.each([
  'anthropic/claude-opus-4-55',
  'anthropic/claude-haiku-4-5-turbo',
  'anthropic/gpt-6-luna',
  'openai/my-moderation-model',
  'openai/constructor',
  'google/gemini-2.5-pro-ultra',
  'google/gemma-3',
  'openai-compatible/llama3',
])('%s has no price', async (name) => {
  expect(await ratesOf(name)).toBeUndefined();
});

test('a configured price overrides the built-in price, and cache prices default from its input price', async () => {
  const prices = { 'openai/gpt-6-luna': { input: 4, output: 8 }, 'gpt-6-luna': { input: 0, output: 0 } };
  expect(await ratesOf('openai/gpt-6-luna', prices)).toEqual({ input: 4, output: 8, cacheRead: 4, cacheWrite: 5 });
  expect(Object.values(await ratesOf('openai-compatible/gpt-6-luna', prices))).toEqual([0, 0, 0, 0]);
});

test.each([
  ['openai/gpt-6.2-sol', 172_000, 0.364],
  ['openai/gpt-6.2-sol', 200_000, 0.835],
  ['anthropic/claude-haiku-5-5', 0, 0.0015],
  ['anthropic/claude-haiku-5-5', 2_000, 0.0085],
])('%s with %i tokens beside 100,000 cached ones costs $%f', async (name, input, usd) => {
  expect(usageCostUsd(await ratesOf(name), { input, output: 1000, cacheRead: 100_000, cacheWrite: 0 })).toBeCloseTo(
    usd,
    9,
  );
});

test('the worst case uses the highest input price, and long-context prices if the limit could reach them', async () => {
  const rates = await ratesOf('anthropic/claude-haiku-5-5');
  expect(worstCaseCostUsd(rates, { input: 100_000, output: 1000 })).toBeCloseTo(0.013, 9);
  expect(worstCaseCostUsd(rates, { input: 200_000, output: 1000 })).toBeCloseTo(0.1275, 9);
});

test.each([
  ['bedrock/global.anthropic.claude-sonnet-4-6', 3],
  ['bedrock/us.anthropic.claude-haiku-4-5-20251001-v1:0', 1.1],
  ['bedrock/arn:aws:bedrock:us-east-1:123456789012:inference-profile/us.anthropic.claude-sonnet-5-5', 2.2],
  ['bedrock/arn:aws:bedrock:us-east-1:123456789012:application-inference-profile/a1b2c3', undefined],
  ['bedrock/us.amazon.nova-pro-v1:0', 0.8],
  ['bedrock/us.amazon.nova-pro-v9:0', undefined],
  ['bedrock/us.anthropic.claude-sonnet-4-6-9', undefined],
  ['vertex/claude-haiku-4-5@20251001', 1],
  ['vertex/gemini-3.1-pro-preview', 2],
  ['azure/gpt-4.1', 2],
  ['azure/gpt-4.1-reviews', undefined],
  ['openrouter/openai/gpt-6.2-sol', 2],
  ['openrouter/qwen/qwen3-coder', 0.22],
  ['openrouter/openrouter/auto', undefined],
  ['ollama/qwen3:8b', 0],
])('the built-in input price of %s is %s', async (name, input) => {
  expect((await ratesOf(name))?.input).toBe(input);
});

test('a configured price applies to Ollama too', async () => {
  const rates = await ratesOf('ollama/qwen3', { 'ollama/qwen3': { input: 1, output: 2 } });
  expect(rates).toMatchObject({ input: 1, output: 2 });
});
