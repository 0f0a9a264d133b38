import { describe, expect, it } from 'vitest';
import { editInsight } from '../../src/insights/maintainer-actions.ts';
import { compareFindings } from '../../src/nodes/review/model-trial.ts';
import { modelName } from '../../src/pipeline/models.ts';
import { buildPlan } from '../../src/pipeline/plan/build-plan.ts';
import { FAST, MODELS, PREMIUM, planned, SCAN, STANDARD, seeded, simulatedRepository } from './simulation.ts';

const NODES = [SCAN, { id: 'review', type: 'CodeReviewer' }, { id: 'fix', type: 'AutoFixer', depends_on: ['review'] }];
const BUG = { severity: 'high' };
const times = (amount, step) => Array.from({ length: amount }, (_, index) => step(index));

/**
 * `review(findings)` simulates one pull request. A finding has a `severity`, and may have a `vote` and be `missed` by the
 * cheaper model. It returns T for a trial, or else the first letter of the reviewing model's tier.
 */
function repository({
  rating = 'standard',
  insights = {},
  isRisky = undefined,
  shared = undefined,
  models: tiers = MODELS,
} = {}) {
  const base = planned({ config: { models: tiers, insights: { optimize_for: 'cost', ...insights } }, ci: NODES });
  const setting = { ...base, plan: { ...buildPlan({ ...base.request, tier: rating }), isRisky } };
  const { run, data } = simulatedRepository({ rating, data: shared });
  const state = { lost: 0, plan: undefined };
  function review(findings = [], { pull, ...overrides } = {}) {
    const behave = ({ id, model, trialModel }, fingerprintOf) => {
      if (id !== 'review') return {};
      const shown = findings.filter(({ missed }) => !(missed && model.tier === 'fast'));
      state.lost += findings.length - shown.length;
      const compared = shown.map(({ severity, missed }, index) => ({
        fingerprint: fingerprintOf(index),
        severity,
        missed,
      }));
      const trial = trialModel && { model: modelName(trialModel), isDefault: trialModel.isDefault };
      const costs = { costUsd: 0.02, usualCostUsd: 0.06 };
      const modelTrial = trial && { ...trial, ...costs, findings: compared, extra: 0, ...overrides };
      return { usd: 0.06, verdicts: shown.map(({ vote }) => vote), data: { model_trial: modelTrial } };
    };
    state.plan = run(setting, behave, { pull }).plan;
    const { model, trialModel } = state.plan.nodes[1];
    return trialModel ? 'T' : model.tier[0];
  }
  const reviews = (amount, ...args) => times(amount, () => review(...args)).join('');
  const models = () => state.plan.nodes.map(({ model }) => modelName(model));
  return {
    review,
    reviews,
    models,
    state,
    data,
    setting,
    insight: () => data.insights.find(({ source }) => source === 'trial'),
  };
}

describe('a cheaper model', () => {
  it('reviews alone after trials in which it missed nothing, without any vote, and is checked again', () => {
    const { reviews, models, insight } = repository();
    expect(reviews(31, [BUG])).toBe('TTTTTTTTTTfffffffffTfffffffffTf');
    expect(models()).toEqual([STANDARD, FAST, FAST]);
    expect(insight()).toMatchObject({ status: 'applied', change: { model: FAST, from: STANDARD, rating: 'standard' } });
  });

  it.each([
    ['misses an unrated medium finding', [{ severity: 'medium', missed: true }], {}, 'Tsssss', 'missed 1 finding'],
    ['misses an accepted low finding', [{ severity: 'low', missed: true, vote: 'fixed' }], {}, 'Tsssss', 'missed'],
    ['adds findings', [BUG], { extra: 1 }, 'TTTTss', 'added 4 findings'],
    ['keeps failing', [], { failed: true }, 'TTssss', 'failed to finish'],
    ['costs as much', [BUG], { costUsd: 0.058 }, 'TTTTTs', 'saved less than 10%'],
  ])('never reviews alone if it %s', (_, findings, trial, expected, reason) => {
    const { reviews, insight } = repository();
    expect(reviews(6, findings, trial) + reviews(30, [BUG])).toBe(expected + 's'.repeat(30));
    expect(insight()).toMatchObject({ status: 'note', evidence: { summary: expect.stringContaining(reason) } });
  });

  it('may miss findings that are low or were voted down', () => {
    const needless = [{ severity: 'low' }, { severity: 'medium', vote: 'downvoted' }];
    const findings = [BUG, ...needless.map((finding) => ({ ...finding, missed: true }))];
    expect(repository().reviews(11, findings)).toBe('TTTTTTTTTTf');
  });

  it('is not accepted for agreeing on nothing, or on needless findings, and its trials become rare', () => {
    for (const findings of [[], [{ severity: 'medium', vote: 'downvoted' }]])
      expect(repository().reviews(41, findings)).toBe(`${'T'.repeat(30)}sssssssssTs`);
  });

  it('is withdrawn when a later trial shows a miss', () => {
    const { reviews, review, models, insight } = repository();
    reviews(19, [BUG]);
    expect(review([{ ...BUG, missed: true }]) + reviews(12, [BUG])).toBe(`T${'s'.repeat(12)}`);
    expect([insight().status, models()]).toEqual(['withdrawn', [STANDARD, STANDARD, STANDARD]]);
  });

  it('does not take over a pull request that the usual model has reviewed, nor a risky change', () => {
    const { review, reviews, data } = repository();
    expect(review([BUG], { pull: 7 }) + review([BUG], { pull: 7 })).toBe('Ts');
    expect(reviews(10, [BUG]).at(-1) + review([BUG], { pull: 7 })).toBe('fs');
    const risky = repository({ isRisky: true, shared: data });
    expect([risky.reviews(12), risky.models()]).toEqual(['s'.repeat(12), [STANDARD, STANDARD, STANDARD]]);
  });

  it('is only suggested in suggest mode, and gets no more trials once a maintainer ignores it', () => {
    const suggesting = repository({ insights: { mode: 'suggest' } });
    expect([suggesting.reviews(12, [BUG]), suggesting.insight().status]).toEqual(['TTTTTTTTTTss', 'suggested']);
    const { reviews, data, setting, insight } = repository();
    reviews(2, [BUG]);
    editInsight({ ...setting, data, by: 'alice', now: 0 }, { verb: 'ignore', id: insight().id, reason: 'No.' });
    expect(reviews(12, [BUG])).toBe('s'.repeat(12));
  });

  it('starts new trials when the configuration names another one', () => {
    const { reviews, data, insight } = repository();
    reviews(12, [BUG]);
    const changed = repository({ shared: data, models: { ...MODELS, fast: 'openai/gpt-6.1-terra' } });
    expect([changed.reviews(11, [BUG]), insight().status]).toEqual(['TTTTTTTTTTf', 'retired']);
  });

  it('is the standard model for a complex change, and the scan keeps its model', () => {
    const { reviews, models } = repository({ rating: 'premium' });
    expect([reviews(11, [BUG]), models()]).toEqual(['TTTTTTTTTTs', [PREMIUM, STANDARD, STANDARD]]);
  });
});

describe('a small change', () => {
  it('keeps the fast model once that has missed nothing', () => {
    const { reviews, models } = repository({ rating: 'fast' });
    expect([reviews(21, [BUG]), models()]).toEqual(['TTTTTTTTTTfffffffffTf', [STANDARD, FAST, FAST]]);
  });

  it('gets the standard model if the fast one misses a bug', () => {
    const { reviews, state, insight } = repository({ rating: 'fast' });
    expect([reviews(25, [{ ...BUG, missed: true }]), state.lost]).toEqual([`T${'s'.repeat(24)}`, 0]);
    expect(insight()).toMatchObject({ status: 'applied', change: { model: STANDARD, from: FAST } });
  });
});

it.each([
  [0, 95, 100],
  [0.25, 0, 20],
  [0.5, 0, 3],
])('accepts a model that misses %s of the bugs in %s to %s of 100 simulated histories', (missRate, least, most) => {
  const histories = times(100, (seed) => {
    const random = seeded(seed);
    const { review, state } = repository();
    const bug = () => ({
      severity: random.pick(['medium', 'high']),
      missed: random.chance(missRate),
      vote: random.chance(0.2) && 'upvoted',
    });
    const first = times(40, () => review(random.chance(0.4) ? [bug()] : [])).indexOf('f');
    return { first, lost: state.lost };
  });
  const accepted = histories.filter(({ first }) => first >= 0);
  const withLoss = histories.filter(({ lost }) => lost > 0).length;
  const median = accepted.map(({ first }) => first).sort((a, b) => a - b)[Math.floor(accepted.length / 2)] ?? 0;
  console.info(
    `Simulated miss rate ${missRate}: accepted in ${accepted.length} of 100, after a median of ${median} trials. ${withLoss} lost a bug.`,
  );
  expect(accepted.length).toBeGreaterThanOrEqual(least);
  expect(accepted.length).toBeLessThanOrEqual(most);
});

it('gives a scan a stronger model whose findings are better, and never a cheaper one', () => {
  const variants = ['standard', 'premium'].map((model) => planned({ ci: [{ ...SCAN, config: { model } }] }));
  const { run, data, adjust } = simulatedRepository();
  const behave = ({ model }) =>
    model.tier === 'premium' ? { usd: 0.2, verdicts: ['fixed'] } : { usd: 0.05, verdicts: ['downvoted'] };
  times(30, (index) => run(variants[index % 2], behave));
  expect(data.insights.map(({ change }) => change.model)).toEqual([PREMIUM]);
  expect(modelName(adjust(variants[0]).plan.nodes[0].model)).toBe(PREMIUM);
});

it("pairs two models' findings by place and wording, and counts a lowered severity as a miss", () => {
  const at = (line, message, more = {}) => ({
    path: 'a.js',
    line,
    endLine: line,
    message,
    severity: 'high',
    category: 'bugs',
    ...more,
  });
  const expected = [
    at(3, 'The index is past the end.'),
    at(20, 'The file handle leaks.'),
    at(40, 'The total overflows.'),
    at(60, 'The lock is never released.'),
  ];
  const found = [
    at(3, 'Off by one.'),
    at(22, 'The file handle leaks on error.', { category: 'performance' }),
    at(41, 'This name is unclear.'),
    at(60, 'The lock is never released.', { severity: 'low' }),
  ];
  expect(compareFindings(expected, found, 'high')).toEqual({ missed: expected.slice(2), extra: [found[2]] });
  // The last finding would not fail the verdict with either model, but only the usual model's gets a review comment.
  expect(compareFindings(expected, found, 'critical', 'medium').missed).toEqual(expected.slice(2));
  expect(compareFindings(expected, found, 'critical', 'low').missed).toEqual([expected[2]]);
});
