import { expect, test } from 'vitest';
import { deal, soak } from './soak.ts';
import { eventsIn, keepLog, summaryOf } from './summary.ts';

const { SOAK_SEED: seed = '1', SOAK_PULLS: pulls = '115', SOAK_MINUTES: minutes = '40' } = process.env;
const FORM = { seed, events: 10_000, stories: deal(seed, Number(pulls)), kills: 10, limitMs: Number(minutes) * 60_000 };

test('the full soak', { timeout: FORM.limitMs + 300_000 }, async () => {
  console.log(
    `Seed ${seed} (SOAK_SEED), ${pulls} pull requests (SOAK_PULLS), at most ${minutes} minutes (SOAK_MINUTES).\n`,
  );
  const result = await soak(FORM);
  console.log(summaryOf(FORM, result));
  const growing = Object.keys(result.footprint).filter((name) => !result.footprint[name].level);
  const wrong = [...result.breaches, ...result.troubles, ...growing];
  if (wrong.length > 0) console.log(keepLog(result));
  expect(wrong).toEqual([]);
  expect(eventsIn(result.counts)).toBe(FORM.events);
  expect(result.counts.faults).toMatchObject({ 'worker killed in a run': FORM.kills, 'Redis killed and restarted': 1 });
  expect(result.counts.outcomes['fixes pushed']).toBeGreaterThan(0);
});
