import { describe, expect, it } from 'vitest';
import { stringify } from 'yaml';
import { parseRepositoryConfig } from '../../src/authoring/repository-config.ts';
import { emptyInsightsData } from '../../src/insights/data.ts';
import { newInsight } from '../../src/insights/status.ts';
import { prepareSharedSuggestions, shareInsights } from '../../src/learning/shared-insights.ts';

/** Every name in the repository starts with `prefix`. Each insight is `[change, fields]`. */
function repository(prefix, insights = [], { others = [], settings = {} } = {}) {
  const nodes = Object.entries({ review: 'CodeReviewer', test: 'TestRunner', step: 'Command' }).map(([id, type]) => ({
    id: `${prefix}_${id}`,
    type,
    config: type === 'Command' ? { command: 'true' } : {},
  }));
  const models = { fast: `openai/${prefix}-small`, standard: `openai/${prefix}-large` };
  const files = {
    '.github/sluice.yml': { models, triggers: [prefix], ...settings },
    [`.github/sluice/pipelines/${prefix}.yml`]: { nodes },
  };
  const config = parseRepositoryConfig(
    Object.entries(files).map(([path, value]) => ({ path, bytes: Buffer.from(stringify(value)) })),
  );
  const data = emptyInsightsData();
  data.insights = insights.map(([change, fields]) => ({
    ...newInsight(change, { pipeline: prefix, source: 'history' }, 0),
    status: 'applied',
    ...fields,
  }));
  const shared = [];
  const exchange = { share: async (list) => void shared.push(list), readOthers: async () => others };
  const context = { config, exchange, store: { readCached: async () => ({ insights: data }) } };
  return {
    share: () => shareInsights(context).then(() => shared[0]),
    suggest: async () =>
      (await prepareSharedSuggestions(context, { verb: 'list' })).map(({ insight }) => insight.change),
  };
}

const skip = (node) => ({ kind: 'skip_node', node });
const SKIP = { kind: 'skip_node', type: 'CodeReviewer' };
const thrice = (...list) => [list, list, list];

describe('what a repository shares', () => {
  it('has none of its names or text', async () => {
    const node = 'secret_review';
    const changes = [
      { kind: 'substitute_model', node, model: 'openai/secret-small', from: 'openai/secret-large', rating: 'standard' },
      { kind: 'adjust_timeout', node: 'secret_test', seconds: 90, unset: true },
      { kind: 'reorder', node, after: 'secret_test' },
      { kind: 'adjust_config', node, key: 'second_look', value: false },
      { kind: 'adjust_config', node, key: 'instructions', value: 'minimal' },
      { kind: 'adjust_config', node, key: 'fix_mode', value: 'secret' },
      { kind: 'substitute_model', node, model: 'openai/secret-other' },
      { kind: 'adjust_timeout', node: 'secret_step', seconds: 90 },
      { kind: 'add_node', node: 'secret', type: 'SecretTemplate' },
    ];
    expect(
      await repository(
        'secret',
        changes.map((change) => [change]),
      ).share(),
    ).toEqual([
      { kind: 'substitute_model', type: 'CodeReviewer', tier: 'fast', rating: 'standard' },
      { kind: 'adjust_timeout', type: 'TestRunner', seconds: 90, longer: expect.any(Boolean) },
      { kind: 'reorder', type: 'CodeReviewer', after: 'TestRunner' },
      { kind: 'adjust_config', type: 'CodeReviewer', key: 'second_look', value: false },
    ]);
  });

  it.each([
    [{ status: 'suggested' }, [SKIP]],
    [{ status: 'suggested', source: 'writer' }, []],
    ...['note', 'withdrawn', 'retired', 'ignored', 'quarantined'].map((status) => [{ status }, []]),
  ])('depends on the status: %j', async (fields, expected) => {
    expect(await repository('a', [[skip('a_review'), fields]]).share()).toEqual(expected);
  });

  it('is nothing with insights off, and nothing is suggested to it either', async () => {
    const off = repository('a', [[skip('a_test')]], { settings: { insights: 'off' }, others: thrice(SKIP) });
    expect([await off.share(), await off.suggest()]).toEqual([[], []]);
  });
});

describe('a suggestion', () => {
  const suggest = (others, own) => repository('own', own, { others }).suggest();

  it('needs three different repositories', async () => {
    expect(await suggest([[SKIP, SKIP], [SKIP]])).toEqual([]);
    expect(await suggest(thrice(SKIP))).toEqual([skip('own_review')]);
  });

  it("uses this repository's node and model, and the longest timeout", async () => {
    const model = { kind: 'substitute_model', type: 'CodeReviewer', tier: 'fast' };
    const timeout = (seconds) => ({ kind: 'adjust_timeout', type: 'CodeReviewer', seconds, longer: false });
    expect(await suggest([70, 200, 90].map((seconds) => [model, timeout(seconds)]))).toEqual([
      { kind: 'substitute_model', node: 'own_review', model: 'openai/own-small' },
      { kind: 'adjust_timeout', node: 'own_review', seconds: 200, unset: true },
    ]);
  });

  it('is left out if a guard refuses it, the repository has decided it, or it is not on the allow-list', async () => {
    expect(await suggest(thrice({ kind: 'skip_node', type: 'TestRunner' }))).toEqual([]);
    expect(await suggest(thrice(SKIP), [[skip('own_review'), { status: 'ignored' }]])).toEqual([]);
    expect(await suggest(thrice({ ...SKIP, note: 'text' }, null, 'text'))).toEqual([]);
  });
});
