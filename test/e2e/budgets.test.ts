import { expect, it } from 'vitest';
import { eventually } from '../support/processes.ts';
import { MODEL_PRICES, TIDY, TYPO } from '../support/samples.ts';
import { AFTER_LEASE, agent, DIME, latch, useScenes } from '../support/scene.ts';

const scene = useScenes();
const agents = (count) => Array.from({ length: count }, (_, index) => agent(`agent-${index}`));
const limited = (gates, tidy) => ({ config: { cost_gates: gates }, tidy });

it('keeps eight parallel nodes under a ceiling that fits three, and goes on when it is raised', async () => {
  const gates = { per_pipeline_limits: { max_cost_usd: 0.36, warning_threshold_pct: 75 } };
  const { models, pr, run, open, report, told } = scene(limited(gates, { max_parallel: 8, nodes: agents(8) }));
  // No call is answered until three are in flight, so it is their reservations that hold the others back.
  const three = latch();
  models.answer(() => {
    if (models.calls.length === 3) three.open(DIME);
    return three.opened;
  });
  const { code, result } = await open();
  expect([code, result.status, models.calls.length]).toEqual([0, 'waiting', 3]);
  expect(result.cost_usd).toBeCloseTo(models.bill(MODEL_PRICES), 9);
  expect(result.cost_usd).toBeLessThanOrEqual(0.36);
  const waiting = result.nodes.find(({ status }) => status === 'waiting').id;
  expect(told({ node: waiting })).toEqual(['action_required', 'pending', 'action_required']);
  expect(report()).toMatch(/\/sluice approve budget[\s\S]*83% of its/);

  const raise = pr.comment('alice', '/sluice approve budget');
  const raised = await run(raise);
  await run(raise);
  expect(models.calls).toHaveLength(5);
  expect(raised.result.cost_usd).toBeCloseTo(models.bill(MODEL_PRICES), 9);
  expect(report()).toContain('alice raised the ceiling for one run by half');
});

it('holds the hourly ceiling across jobs that run at once', async () => {
  const { models, repo, pr, run, stored } = scene(limited({ per_hour_limits: { max_cost_usd: 0.45 } }, agents(3)));
  models.answer(() => DIME);
  const pulls = [pr, repo.openPull({ files: TYPO }), repo.openPull({ files: TYPO })];
  const jobs = await Promise.all(pulls.map((pull) => run(pull.event('opened'))));
  expect(jobs.map(({ code }) => code)).toEqual([0, 0, 0]);
  expect(models.calls).toHaveLength(4);
  expect(jobs.reduce((sum, { result }) => sum + result.cost_usd, 0)).toBeCloseTo(models.bill(MODEL_PRICES), 9);
  const { charges } = stored('ledger.json');
  expect(charges.reduce((sum, charge) => sum + charge.spentUsd + charge.reservedUsd, 0)).toBeCloseTo(0.4, 9);
});

it('counts what a crashed job had reserved as spent', async () => {
  const { models, pr, start, open, say, report } = scene(limited({ per_pr_limits: { max_cost_usd: 0.3 } }, agents(1)));
  models.answer(() => latch().opened);
  const job = start(pr.event('opened'));
  await eventually(() => models.calls.length === 1);
  job.child.kill('SIGKILL');
  await job.done;

  models.answer(() => DIME);
  const aheadMs = AFTER_LEASE;
  expect([(await open({ aheadMs })).outputs.status, models.calls.length]).toEqual(['waiting', 1]);
  expect(report()).toMatch(/A job crashed with \S*\$\S*0\.30 reserved/);
  expect((await say('approve budget', { aheadMs })).outputs.status).toBe('success');
});

it('makes paid runs wait out a cooldown after a node has met its ceiling', async () => {
  const gates = { per_node_limits: { overrides: { CustomAgent: 0.01 } }, cooldown_after_breach: '30m' };
  const { models, pr, run, open, say, report } = scene(limited(gates, agents(1)));
  await open();
  expect(report()).toContain('The ceiling for this node');
  await run(pr.push({ 'more.txt': 'more\n' }));
  await say('resume');
  expect(report()).toContain('lifts the cooldown');
  await say('resume', { aheadMs: 31 * 60_000 });
  expect(report()).toContain('The ceiling for this node');
  expect(models.calls).toEqual([]);
});

it('holds a run that is one too many, and counts it only when it begins', async () => {
  const gates = { per_pr_limits: { max_pipeline_runs: 1 }, per_hour_limits: { max_pipeline_runs: 2 } };
  const { repo, pr, run, open, say, report, told, stored } = scene(limited(gates, [TIDY.format]));
  await open();
  await run(pr.push({ 'more.txt': 'more\n' }));
  expect(told()).toEqual(['action_required', 'pending']);
  expect(report()).toContain('is 1 run, and it has had 1');
  expect(stored('ledger.json').starts).toHaveLength(1);
  expect((await say('approve budget')).outputs.status).toBe('success');

  const other = repo.openPull({ files: TYPO });
  expect((await run(other.event('opened'))).outputs.status).toBe('waiting');
  const later = await run(other.comment('alice', '/sluice resume'), { aheadMs: 3_700_000 });
  expect([later.outputs.status, stored('ledger.json').starts.length]).toEqual(['success', 1]);
});
