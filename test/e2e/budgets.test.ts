import { expect, it } from 'vitest';
import { agentNode, TEN_CENT_REPLY } from '../support/pipelines.ts';
import { eventually } from '../support/processes.ts';
import { chain, MODEL_PRICES, TIDY, TYPO } from '../support/samples.ts';
import { AFTER_LEASE_MS, deferred, useScenarios } from '../support/scenario.ts';

const createScenario = useScenarios();
const agents = (count) => Array.from({ length: count }, (_, index) => agentNode(`agent-${index}`));
const withCostGates = (gates, tidy) => ({ config: { cost_gates: gates }, tidy });

it('runs only three of eight parallel nodes under a limit that fits three, and finishes after one approval', async () => {
  const gates = { per_pipeline_limits: { max_cost_usd: 0.36, warning_threshold_pct: 75 } };
  const { models, pr, run, open, report, checkStates } = createScenario(
    withCostGates(gates, { max_parallel: 8, nodes: agents(8) }),
  );
  // No call gets a reply until three are in flight, so only their reservations can be what blocks the other nodes.
  const thirdCall = deferred();
  models.answer(() => {
    if (models.calls.length === 3) thirdCall.resolve(TEN_CENT_REPLY);
    return thirdCall.promise;
  });
  const { code, result } = await open();
  expect(code).toBe(0);
  expect(result.status).toBe('waiting');
  expect(models.calls).toHaveLength(3);
  expect(result.cost_usd).toBeCloseTo(models.bill(MODEL_PRICES), 9);
  expect(result.cost_usd).toBeLessThanOrEqual(0.36);
  const waiting = result.nodes.find(({ status }) => status === 'waiting').id;
  expect(checkStates({ node: waiting })).toEqual({
    check: 'action_required',
    status: 'pending',
    node: 'action_required',
  });
  expect(report()).toMatch(/\/sluice approve budget[\s\S]*83% of its/);

  const allowedUsd = result.waiting[0].approval_usd;
  expect(report()).toMatch(new RegExp(`allow up to \\D*${allowedUsd.toFixed(2)} more`));

  const raise = pr.comment('alice', '/sluice approve budget');
  const raised = await run(raise);
  await run(raise);
  expect(raised.result.status).toBe('success');
  expect(models.calls).toHaveLength(8);
  expect(raised.result.cost_usd).toBeCloseTo(models.bill(MODEL_PRICES), 9);
  expect(raised.result.cost_usd).toBeLessThanOrEqual(result.cost_usd + allowedUsd);
  expect(report()).toMatch(new RegExp(`alice allowed up to \\D*${allowedUsd.toFixed(2)} more`));
});

it('enforces the hourly limit across concurrent jobs', async () => {
  const { models, repo, pr, run, readState } = createScenario(
    withCostGates({ per_hour_limits: { max_cost_usd: 0.45 } }, agents(3)),
  );
  models.answer(() => TEN_CENT_REPLY);
  const pulls = [pr, repo.openPull({ files: TYPO }), repo.openPull({ files: TYPO })];
  const jobs = await Promise.all(pulls.map((pull) => run(pull.event('opened'))));
  expect(jobs.map(({ code }) => code)).toEqual([0, 0, 0]);
  expect(models.calls).toHaveLength(4);
  expect(jobs.reduce((sum, { result }) => sum + result.cost_usd, 0)).toBeCloseTo(models.bill(MODEL_PRICES), 9);
  const { charges } = readState('ledger.json');
  expect(charges.reduce((sum, charge) => sum + charge.spentUsd + charge.reservedUsd, 0)).toBeCloseTo(0.4, 9);
});

it('counts what a crashed job had reserved as spent', async () => {
  const { models, pr, start, open, sendCommand, report } = createScenario(
    withCostGates({ per_pr_limits: { max_cost_usd: 0.3 } }, agents(1)),
  );
  models.answer(() => deferred().promise);
  const job = start(pr.event('opened'));
  await eventually(() => models.calls.length === 1);
  job.child.kill('SIGKILL');
  await job.done;

  models.answer(() => TEN_CENT_REPLY);
  const aheadMs = AFTER_LEASE_MS;
  expect((await open({ aheadMs })).outputs.status).toBe('waiting');
  expect(models.calls).toHaveLength(1);
  expect(report()).toMatch(/A job crashed with \S*\$\S*0\.30 reserved/);
  expect((await sendCommand('approve budget', { aheadMs })).outputs.status).toBe('success');
});

it('makes model calls, but not tests, wait for the cooldown after a node has reached its limit', async () => {
  const gates = { per_node_limits: { overrides: { CustomAgent: 0.01 } }, cooldown_after_breach: '30m' };
  const { models, pr, run, open, sendCommand, report } = createScenario(
    withCostGates(gates, chain(...agents(1), TIDY.test)),
  );
  await open();
  expect(report()).toContain('The budget limit for this node');
  await run(pr.push({ 'more.txt': 'more\n' }));
  const { result } = await sendCommand('resume');
  expect(result.nodes.map(({ status }) => status)).toEqual(['waiting', 'success']);
  expect(report()).toContain('to skip the cooldown');
  await sendCommand('resume', { aheadMs: 31 * 60_000 });
  expect(report()).toContain('The budget limit for this node');
  expect(models.calls).toEqual([]);
});

it('makes a run wait when the run limit is reached, and counts the run only when it starts', async () => {
  const gates = { per_pr_limits: { max_pipeline_runs: 1 }, per_hour_limits: { max_pipeline_runs: 2 } };
  const { repo, pr, run, open, sendCommand, report, checkStates, readState } = createScenario(
    withCostGates(gates, [TIDY.format]),
  );
  await open();
  await run(pr.push({ 'more.txt': 'more\n' }));
  expect(checkStates()).toEqual({ check: 'action_required', status: 'pending' });
  expect(report()).toContain('is 1 run, and it has had 1');
  expect(readState('ledger.json').starts).toHaveLength(1);
  expect((await sendCommand('approve budget')).outputs.status).toBe('success');

  const other = repo.openPull({ files: TYPO });
  expect((await run(other.event('opened'))).outputs.status).toBe('waiting');
  const later = await run(other.comment('alice', '/sluice resume'), { aheadMs: 3_700_000 });
  expect(later.outputs.status).toBe('success');
  expect(readState('ledger.json').starts).toHaveLength(1);
});

it('counts a run once in cost-usd when two commands in one comment reply about it', async () => {
  const { models, open, sendCommand } = createScenario({ tidy: agents(1) });
  models.answer(() => TEN_CENT_REPLY);
  const { outputs } = await open();
  expect(Number(outputs['cost-usd'])).toBeGreaterThan(0);
  expect((await sendCommand('status\n/sluice status')).outputs['cost-usd']).toBe(outputs['cost-usd']);
});
