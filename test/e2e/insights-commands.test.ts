import { afterAll, expect, test } from 'vitest';
import { localRepo } from '../support/cli.ts';
import { startModels } from '../support/model-server.ts';
import { LINT_WARNING, MODEL, scriptedReviewer, sluiceFiles } from '../support/samples.ts';

const models = await startModels();
afterAll(() => models.close());
models.answer(scriptedReviewer());

const FAST = 'anthropic/claude-haiku-5-5';
const look = [{ id: 'review', type: 'CodeReviewer', config: { model: 'standard' } }];
const repoWith = (config) =>
  localRepo(sluiceFiles({ config: { models: { fast: FAST, standard: MODEL }, ...config }, look }), LINT_WARNING);

test("an experiment's group changes the model that a run calls", async () => {
  const groups = [{ name: 'control' }, { name: 'fast', weight: 1000, nodes: { review: { model: 'fast' } } }];
  const repo = repoWith({
    experiments: [{ name: 'cheaper', pipeline: 'look', metric: 'cost', max_runs: 400, groups }],
  });
  const { json, stderr } = await repo.sluice(['run', '--json'], { env: models.env });
  expect(json?.nodes[0].model, stderr).toBe(FAST);
  expect(models.calls.at(-1).model).toBe('claude-haiku-5-5');
  expect(json.notes.join()).toContain('cheaper');
});

test('validate reports an experiment that a run would refuse', async () => {
  const groups = [{ name: 'control' }, { name: 'blind', nodes: { scan: { skip: true } } }];
  const repo = repoWith({ experiments: [{ name: 'risky', pipeline: 'pr-review', metric: 'cost', groups }] });
  const { code, stdout } = await repo.sluice(['validate', '--strict']);
  expect(code).toBe(2);
  expect(stdout).toMatch(/sluice\.yml:\d+:5: error: The experiment risky does not run, because `scan` is a security/);
});

test('every insights command works on the stored data', async () => {
  const repo = repoWith({});
  const runCli = async (...args) => (await repo.sluice(args, { env: models.env })).stdout;
  await runCli('run');
  const [id] = /\b[0-9a-f]{6}\b/.exec(await runCli('insights', 'record', 'substitute_model', 'review', 'fast'));
  expect(await runCli('insights', 'ignore', id, 'not now')).toContain('ignored (not now)');
  expect(await runCli('insights', 'release', id)).toContain('(released)');
  expect(await runCli('insights', 'retire', id)).toContain('retired');
  expect(await runCli('insights', 'history')).toMatch(
    /look +feature +success[\s\S]*Retired by alice[\s\S]*Ignored by alice/,
  );
  expect(await runCli('insights', 'quality')).toMatch(/review +claude-sonnet-5-5 +1 +0/);
  expect(await runCli('insights', 'optimize')).toMatch(/best plan for look[\s\S]*review +anthropic\/claude-sonnet-5-5/);
  const [, memory] = /Remembered as `(\w+)`/.exec(await runCli('remember', 'Tax is rounded per line'));
  expect(await runCli('insights')).toContain(memory);
  await runCli('insights', 'forget', memory);
  expect(await runCli('insights')).not.toContain(memory);
});
