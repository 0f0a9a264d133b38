import { describe, expect, it } from 'vitest';
import { calibrateThresholds, confidenceOf, thresholdOf } from '../../src/insights/confidence.ts';
import { emptyInsightsData } from '../../src/insights/data.ts';
import { meanOfDefined, welchTTest } from '../../src/insights/statistics.ts';
import { PLANTED, planned, plant, review, SCAN, STANDARD, seeded, simulatedRepository, tests } from './simulation.ts';

const { settings } = planned({ ci: [tests()] });

it("agrees with R's t.test on Student's sleep data", () => {
  const first = [0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0, 2];
  const second = [1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4];
  expect(welchTTest(first, second)).toBeCloseTo(0.07939, 5);
});

it('multiplies effect, consistency, recency and the logarithm of the samples', () => {
  const evidence = { samples: 10, effect: 0.9, consistency: 0.8, lastSeen: 0 };
  expect(confidenceOf(evidence, settings, 0)).toBeCloseTo((0.72 * Math.log(10)) / Math.log(20), 3);
  expect(confidenceOf({ ...evidence, samples: 200 }, settings, 0)).toBe(0.72);
  expect(confidenceOf({ ...evidence, samples: 200 }, settings, 1e13)).toBe(0.36);
});

it('raises the thresholds after 50 runs with a Brier score over 0.15, and lowers them again', () => {
  const data = emptyInsightsData();
  const after = (recorded, supported) => {
    Object.assign(data, { recorded }).calibration.forecasts.push([0.9, true], [0.9, supported]);
    calibrateThresholds(data, 0);
    return Number(thresholdOf('reorder', settings, data).apply_from.toFixed(2));
  };
  expect([after(49, false), after(50, false), after(100, true)]).toEqual([0.75, 0.8, 0.75]);
});

describe('in simulated histories', () => {
  it('applies a comparison in at most 5% of 200 histories of pure noise', { timeout: 300_000 }, () => {
    const variants = [
      [review(), review({}, 'again')],
      [review({ model: 'fast' }), review({}, 'again'), SCAN],
      [review({ second_look: false }), SCAN],
      [review()],
    ].map((ci) => planned({ ci }));
    let falsePositives = 0;
    let measured = 0;
    for (let seed = 0; seed < 200; seed++) {
      const random = seeded(seed);
      const { run, data } = simulatedRepository();
      // Nothing depends on the variant: the other nodes cost nothing, find nothing, and take almost no time.
      const behave = ({ id }) =>
        id === 'review'
          ? { usd: random.around(0.05, 0.7), ms: random.around(9000, 0.7), verdicts: random.verdicts(1, 0.6) }
          : { ms: 1 };
      for (let left = 40; left > 0; left--) run(random.pick(variants), behave);
      falsePositives += Number(data.history.some(({ text }) => text.startsWith('Applied')));
      measured += Number(data.insights.length > 0);
    }
    console.info(
      `Simulated noise: ${falsePositives} of 200 histories applied an insight, and ${measured} made a note.`,
    );
    expect(measured).toBeGreaterThan(100);
    expect(falsePositives).toBeLessThanOrEqual(10);
  });

  it.each(Object.keys(PLANTED))('finds a planted %s within 30 runs', (kind) => {
    const found = Array.from({ length: 20 }, (_, seed) => plant(kind, { seed })).filter(({ insight }) => insight);
    console.info(
      `Simulated ${kind}: ${found.length} of 20, after ${meanOfDefined(found.map(({ insight }) => insight.applied.at))} runs.`,
    );
    expect(found.length).toBeGreaterThanOrEqual(18);
  });

  it('cuts the cost over 200 runs at the same quality, and returns to the better model when quality drops', () => {
    const setting = planned({ config: { insights: { optimize_for: 'balanced' } }, ci: [SCAN, review()] });
    const prices = { fast: 0.02, standard: 0.06, premium: 0.15 };
    const random = seeded(7);
    const { run, data } = simulatedRepository();
    const runs = Array.from({ length: 200 }, (_, index) => {
      const { record, plan } = run(setting, ({ id, model }) => {
        const quality = model.tier === 'fast' && index >= 130 ? 0.3 : 0.9;
        return id === 'review' ? { usd: random.around(prices[model.tier]), verdicts: random.verdicts(4, quality) } : {};
      });
      const [scan, { findings, model }] = record.nodes;
      expect([scan.model, plan.nodes[0]]).toEqual([STANDARD, setting.plan.nodes[0]]);
      const quality = meanOfDefined(findings.map(({ reception }) => Number(reception === 'fixed')));
      return { usd: record.costUsd, quality, standard: Number(model === STANDARD) };
    });
    const over = (from, to) =>
      Object.fromEntries(
        ['usd', 'quality', 'standard'].map((key) => [
          key,
          meanOfDefined(runs.slice(from, to).map((each) => each[key])),
        ]),
      );
    const early = over(0, 10);
    const settled = over(80, 130);
    const late = over(160, 200);
    console.info('Simulated runs 1-10, 81-130 and 161-200:', early, settled, late);
    expect(settled.usd).toBeLessThan(0.6 * Math.min(early.usd, prices.standard));
    expect(settled.quality).toBeGreaterThan(0.85);
    expect(data.history.map(({ text }) => text).join('\n')).toMatch(
      /Applied: run `review` on \S+haiku[\s\S]*Withdrawn: .*haiku.*quality fell/,
    );
    expect(late.standard).toBeGreaterThan(0.7);
    expect(late.quality).toBeGreaterThan(0.8);
  });
});
