import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { localRepo } from '../support/cli.ts';
import { startModels } from '../support/model-server.ts';
import { ROOT } from '../support/processes.ts';
import { MODEL, MODEL_PRICES, sluiceFiles, TYPO } from '../support/samples.ts';
import { useScenarios } from '../support/scenario.ts';

const models = await startModels();
models.answer(() => ({ text: 'The notes look fine.' }));
afterAll(() => models.close());

const createScenario = useScenarios();
const GATED = [{ id: 'sign', type: 'ApprovalGate', config: { when: 'always' } }];
const command = (id, script, rest) => ({ id, type: 'Command', config: { command: script }, ...rest });

test("logs replays a run with each node's output and cost, also after a newer run has replaced it", async () => {
  const agent = { id: 'agent', type: 'CustomAgent', depends_on: ['greet'], config: { system_prompt: 'Read it.' } };
  const repo = localRepo(sluiceFiles({ check: [command('greet', 'echo hello there'), agent] }), TYPO);
  const env = { ...models.env, SLUICE_MODEL: MODEL };
  const first = await repo.sluice(['run'], { env });
  const [, id] = first.stdout.match(/\(run ([0-9a-f]{12})\)/);
  const cost = models.bill(MODEL_PRICES);
  repo.commit({ 'more.txt': 'more\n' });
  const second = await repo.sluice(['run', '--json'], { env });

  const [latest, text, { json }, status, stop, unknown] = await Promise.all(
    [
      ['logs'],
      ['logs', id],
      ['logs', id.slice(0, 6), '--json'],
      ['status', id, '--json'],
      ['stop', id],
      ['logs', 'abcdef'],
    ].map((args) => repo.sluice(args)),
  );

  expect(latest.stdout).toMatch(new RegExp(`^check on feature .*\\(run ${second.json.id}\\)[\\s\\S]*\\n${id} +check`));
  expect(text.stdout).toMatch(
    /greet +Started\.[\s\S]*\| hello there[\s\S]*agent +Called anthropic\/.*\(<?\$[\s\S]*\| The notes look fine\.[\s\S]*Total: .*\$/,
  );
  expect(json).toMatchObject({ id, status: 'success', cost_usd: expect.closeTo(cost, 9) });
  expect(json.timeline.filter(({ event }) => event === 'node_ended')).toMatchObject([
    { node: 'greet', status: 'success', cost_usd: 0, output: 'hello there\n' },
    { node: 'agent', status: 'success', cost_usd: expect.closeTo(cost, 9), output: 'The notes look fine.' },
  ]);
  expect(status.json).toMatchObject([{ id, verdict: 'success' }]);
  expect(status.stderr).toContain('the branch has moved since');
  expect([stop.code, stop.stderr]).toEqual([2, expect.stringContaining('has already ended')]);
  expect([unknown.code, unknown.stderr]).toEqual([2, expect.stringContaining('There is no run abcdef')]);
});

test('stop RUN_ID stops only that run, also from another branch', async () => {
  const repo = localRepo(sluiceFiles({ first: GATED, second: GATED }), TYPO);
  const first = await repo.sluice(['run', 'first', '--json']);
  await repo.sluice(['run', 'second']);
  repo.git('checkout', '--quiet', 'main');

  const stopped = await repo.sluice(['stop', first.json.id, '--json']);

  expect([stopped.code, stopped.json]).toMatchObject([0, { id: first.json.id, status: 'cancelled' }]);
  repo.git('checkout', '--quiet', 'feature');
  expect((await repo.sluice(['status', 'second', '--json'])).json).toMatchObject([{ status: 'waiting' }]);
});

test('on GitHub, status and stop take the id of a run', async () => {
  const { open, sendCommand } = createScenario({ check: GATED });
  const id = (await open()).outputs['run-id'];

  expect((await sendCommand('stop abcdef')).stdout).toContain('There is no run abcdef here');
  expect((await sendCommand(`stop ${id}`)).outputs.status).toBe('cancelled');
  expect((await sendCommand(`status ${id.slice(0, 6)}`)).outputs['run-id']).toBe(id);
});

test('logs and status read a run of an earlier release from the fetched state branch', async () => {
  const sample = readFileSync(join(ROOT, 'test/fixtures/state/v1/pulls/1.json'));
  const { id } = JSON.parse(sample).content.runs[0].summary;
  const repo = localRepo({ 'pulls/1.json': sample });
  repo.git('update-ref', 'refs/remotes/origin/sluice/state', 'HEAD');

  const [logs, status, stop] = await Promise.all(['logs', 'status', 'stop'].map((name) => repo.sluice([name, id])));

  expect(logs.stdout).toMatch(/\(#1\)[\s\S]*Started to wait for the approval[\s\S]*The status is "waiting"/);
  expect([status.code, status.stderr]).toEqual([0, expect.stringContaining('This run happened on GitHub')]);
  expect([stop.code, stop.stderr]).toEqual([2, expect.stringContaining(`/sluice stop ${id}`)]);
});
