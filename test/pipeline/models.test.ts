import { describe, expect, it } from 'vitest';
import type { Configuration } from '../../src/pipeline/config/configuration.ts';
import { loadConfiguration } from '../../src/pipeline/config/load.ts';
import { parseModel } from '../../src/pipeline/models.ts';
import type { Plan } from '../../src/pipeline/plan/plan.ts';
import { plan, thrownBy } from './samples.ts';

interface ModelSettings {
  models?: Configuration['models'];
  model?: string;
  own?: string;
}

function planWith({ models = {}, model, own }: ModelSettings): Plan {
  const nodes = [
    { id: 'review', type: 'CodeReviewer', config: { model: own } },
    { id: 'test', type: 'TestRunner', config: { model: 'gpt-6' } },
  ];
  return plan(JSON.stringify({ nodes }), { configuration: { ...loadConfiguration().configuration, models }, model });
}

describe("a model's name", () => {
  it.each([
    ['anthropic/claude-sonnet-5-5', 'anthropic', 'claude-sonnet-5-5'],
    [' claude-opus-5-5 ', 'anthropic', 'claude-opus-5-5'],
    ['gpt-6.2-sol', 'openai', 'gpt-6.2-sol'],
    ['o3-mini', 'openai', 'o3-mini'],
    ['gemini-3-pro', 'google', 'gemini-3-pro'],
    ['openai-compatible/meta/llama:70b', 'openai-compatible', 'meta/llama:70b'],
  ])('%j is read', (text, provider, id) => {
    expect(parseModel(text)).toEqual({ provider, id });
  });

  it.each(['llama', 'openai/', 'acme/model', 'openai/two words'])('%j is a usage error', (model) => {
    expect(thrownBy(() => planWith({ model }))).toMatchObject({ kind: 'usage' });
  });
});

describe("a node's model", () => {
  const models = { fast: 'gpt-fast', standard: 'gpt-standard', premium: 'gpt-premium' };

  it.each<[ModelSettings, string | undefined]>([
    [{}, undefined],
    [{ own: 'premium' }, undefined],
    [{ model: 'fast' }, undefined],
    [{ models, model: '' }, 'gpt-standard'],
    [{ models, own: 'premium' }, 'gpt-premium'],
    [{ models, own: 'premium', model: 'fast' }, 'gpt-fast'],
    [{ models, own: 'premium', model: 'gpt-flag' }, 'gpt-flag'],
    [{ models, own: 'gpt-own', model: 'gpt-flag' }, 'gpt-own'],
    [{ models: { premium: 'gpt-premium' } }, 'gpt-premium'],
    [{ models: { fast: 'gpt-fast', premium: 'gpt-premium' } }, 'gpt-fast'],
    [{ models, own: 'claude-haiku-4-20250414' }, 'gpt-fast'],
    [{ models, model: 'anthropic/claude-opus-4-1' }, 'gpt-premium'],
    [{ own: 'claude-sonnet-4-6' }, 'claude-sonnet-4-6'],
    [{ own: 'claude-haiku-4-5-20251001' }, 'claude-haiku-4-5-20251001'],
    [{ own: 'openai-compatible/gpt-5' }, 'gpt-5'],
  ])('with %j is %s, and a type that calls no model gets none', (settings, id) => {
    expect(planWith(settings).nodes.map((node) => node.model?.id)).toEqual([id, undefined]);
  });

  it('records the tier that it was chosen through', () => {
    expect(planWith({ models }).nodes[0]?.model).toEqual({ provider: 'openai', id: 'gpt-standard', tier: 'standard' });
  });

  it('is the model of its tier, with a notice, when a retired model is named', () => {
    const { notices } = planWith({ models, own: 'claude-sonnet-4-20250514' });
    expect(notices).toEqual(['The model claude-sonnet-4-20250514 is retired, so it is read as the standard tier.']);
  });

  it.each<ModelSettings>([
    { own: 'claude-sonnet-4-20250514' },
    { model: 'claude-sonnet-4-20250514' },
    { models: { premium: 'claude-sonnet-4-20250514' } },
    { models: { fast: 'claude-sonnet-4-20250514' }, own: 'premium', model: 'standard' },
  ])('is a configuration error with %j, where the only model is retired', (settings) => {
    expect(thrownBy(() => planWith(settings))).toMatchObject({
      kind: 'configuration',
      message: expect.stringContaining('anthropic/claude-sonnet-4-20250514 is retired, and no other model is named'),
    });
  });
});
