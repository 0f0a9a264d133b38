import { expect, test } from 'vitest';
import { deal, soak } from './soak.ts';
import { eventsIn, summaryOf } from './summary.ts';

const seed = process.env.SOAK_SEED ?? '1';
const FORM = { seed, events: 10_000, stories: deal(seed, 63), kills: 6, limitMs: 30 * 60_000 };

test('the full soak', { timeout: FORM.limitMs + 300_000 }, async () => {
  console.log('This takes about ten minutes on two cores, and gives up after thirty. SOAK_SEED chooses the seed.\n');
  const result = await soak(FORM);
  console.log(summaryOf(FORM, result));
  const growing = Object.keys(result.footprint).filter((name) => !result.footprint[name].level);
  expect([...result.breaches, ...result.troubles, ...growing]).toEqual([]);
  expect(eventsIn(result.counts)).toBe(FORM.events);
});
