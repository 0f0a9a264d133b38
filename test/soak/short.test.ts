import { expect, it } from 'vitest';
import { soak } from './soak.ts';
import { eventsIn, saveLog, summaryOf } from './summary.ts';

// This soak is too short for memory use to level off. Only the full soak checks that.
const scenarios = ['approved', 'approved for an old head', 'probes for the secret'];
const OPTIONS = { seed: '1', events: 200, scenarios, kills: 1, limitMs: 420_000 };

it('keeps the six promises through faults, a killed worker and a restart of Redis', {
  timeout: OPTIONS.limitMs + 120_000,
}, async () => {
  const result = await soak(OPTIONS);
  const { breaches, problems, counts } = result;
  if (breaches.length + problems.length > 0) console.log(saveLog(result));
  expect([...breaches, ...problems], summaryOf(OPTIONS, result)).toEqual([]);
  expect(eventsIn(counts)).toBe(OPTIONS.events);
  expect(counts.faults).toMatchObject({ 'worker killed in a run': 1, 'Redis killed and restarted': 1 });
  expect(counts.outcomes['fixes pushed']).toBeGreaterThan(0);
  expect(counts.outcomes['probes whose output was shown']).toBe(1);
});
