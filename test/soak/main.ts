import { expect, test } from 'vitest';
import { pickScenarios, soak } from './soak.ts';
import { eventsIn, saveLog, summaryOf } from './summary.ts';

const { SOAK_SEED: seed = '1', SOAK_PULLS: pulls = '105', SOAK_MINUTES: minutes = '40' } = process.env;
const OPTIONS = {
  seed,
  events: 10_000,
  scenarios: pickScenarios(seed, Number(pulls)),
  kills: 10,
  requestKills: 6,
  limitMs: Number(minutes) * 60_000,
};

test('the full soak', { timeout: OPTIONS.limitMs + 300_000 }, async () => {
  console.log(
    `Seed ${seed} (SOAK_SEED), ${pulls} scenarios (SOAK_PULLS), at most ${minutes} minutes (SOAK_MINUTES).\n`,
  );
  const result = await soak(OPTIONS);
  console.log(summaryOf(OPTIONS, result));
  const growing = Object.keys(result.resourceUsage).filter((name) => !result.resourceUsage[name].level);
  const wrong = [...result.breaches, ...result.problems, ...growing];
  if (wrong.length > 0) console.log(saveLog(result));
  expect(wrong).toEqual([]);
  expect(eventsIn(result.counts)).toBe(OPTIONS.events);
  expect(result.counts.faults).toMatchObject({
    'worker killed in a run': OPTIONS.kills,
    'Redis killed and restarted': 1,
  });
  expect(result.counts.faults['worker killed in an answer or a requested run']).toBeGreaterThan(0);
  expect(result.counts.outcomes['fixes pushed']).toBeGreaterThan(0);
});
