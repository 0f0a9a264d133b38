import { expect, it } from 'vitest';
import { soak } from './soak.ts';
import { eventsIn, keepLog, summaryOf } from './summary.ts';

// Too short for memory to level off: only the full soak judges that.
const stories = ['approved', 'approved for an old head', 'hunts for the secret'];
const FORM = { seed: '1', events: 200, stories, kills: 1, limitMs: 420_000 };

it('keeps the six promises through faults, a killed worker and a restart of Redis', {
  timeout: FORM.limitMs + 120_000,
}, async () => {
  const result = await soak(FORM);
  const { breaches, troubles, counts } = result;
  if (breaches.length + troubles.length > 0) console.log(keepLog(result));
  expect([...breaches, ...troubles], summaryOf(FORM, result)).toEqual([]);
  expect(eventsIn(counts)).toBe(FORM.events);
  expect(counts.faults).toMatchObject({ 'worker killed in a run': 1, 'Redis killed and restarted': 1 });
  expect(counts.outcomes['fixes pushed']).toBeGreaterThan(0);
  expect(counts.outcomes['hunts whose output was shown']).toBe(1);
});
