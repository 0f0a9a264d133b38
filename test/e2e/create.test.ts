import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { runAction } from '../support/action.ts';
import { localRepo } from '../support/cli.ts';
import { startGitHub } from '../support/github/server.ts';
import { startModels } from '../support/model-server.ts';
import { MODEL, MODEL_PRICES, sluiceFiles, TYPO } from '../support/samples.ts';

const [github, models] = await Promise.all([startGitHub(), startModels()]);
afterAll(() => Promise.all([github.close(), models.close()]));

const draft = (...nodes) => ({ json: { yaml: stringify({ name: 'api-check', nodes }) } });
const REVIEW = { id: 'review', type: 'CodeReviewer' };

test('the model gets the validation errors until its pipeline is valid and within the limits of the task', async () => {
  const answers = [draft({ id: 'review', type: 'Reviewer' }), draft(REVIEW, { ...REVIEW, id: 'again' }), draft(REVIEW)];
  models.answer(() => answers.shift());
  const task_spec = { description: 'Review the API', scope: 'src/api', max_cost_usd: 0.1, max_duration_minutes: 5 };
  const local = localRepo({ 'task.yml': stringify({ task_spec }) });
  const args = ['create', '--spec', 'task.yml', '--model', MODEL, '--save-as', 'api', '--json'];
  const { code, json } = await local.sluice(args, { env: models.env });

  expect(code).toBe(0);
  expect(models.calls[1].prompt).toContain('Unknown node type "Reviewer"');
  expect(models.calls[2].prompt).toContain('and the limit is $0.10');
  expect(json.cost_usd).toBeCloseTo(models.bill(MODEL_PRICES), 9);
  expect(json.estimated_cost_usd).toBeLessThanOrEqual(0.1);
  expect(parse(readFileSync(join(local.root, '.github/sluice/pipelines/api.yml'), 'utf8'))).toEqual({
    name: 'api',
    timeout_minutes: 5,
    nodes: [{ ...REVIEW, config: { target_path: 'src/api' } }],
  });

  const again = await local.sluice(args, { env: models.env });
  expect(again.code).toBe(2);
  expect(again.stderr).toContain('exists');
  expect(models.calls).toHaveLength(3);
});

test('without a model the closest built-in pipeline is offered, and without enough budget no model is called', async () => {
  const local = localRepo(sluiceFiles({ config: { cost_gates: { per_pipeline_limits: { max_cost_usd: 0.001 } } } }));
  const calls = models.calls.length;
  const offered = await local.sluice(['create', 'hunt for bugs'], { env: models.env });
  expect(offered.stdout).toMatch(
    /^No model is configured.* closest built-in pipeline, bug-hunt\.[\s\S]*name: my-bug-hunt[\s\S]*Estimate for/,
  );
  expect(local.git('status', '--porcelain')).toBe('');

  const refused = await local.sluice(['create', 'hunt for bugs', '--model', MODEL], { env: models.env });
  expect(refused.code).toBe(2);
  expect(refused.stderr).toContain('because a budget limit has been reached');
  expect(models.calls).toHaveLength(calls);
});

test('/sluice create posts the pipeline once for a person to commit, and records its cost in the ledger', async () => {
  models.calls.length = 0;
  models.answer(() => draft(REVIEW));
  const node_templates = { ApiReviewer: { type: 'CodeReviewer', description: 'Knows our API' } };
  const repo = github.createRepo({ files: sluiceFiles({ config: { models: { standard: MODEL }, node_templates } }) });
  const pr = repo.openPull({ files: TYPO });
  const event = pr.comment('alice', '/sluice create "review the API"');
  for (const _delivery of [1, 2]) expect((await runAction(github, repo, event, { env: models.env })).code).toBe(0);

  expect(models.calls).toHaveLength(1);
  expect(models.calls[0].system).toContain('ApiReviewer: Knows our API');
  expect(pr.comments.slice(1).map(({ body }) => body)).toEqual([
    expect.stringMatching(/`.github\/sluice\/pipelines\/api-check.yml`[\s\S]*```yaml\nname: api-check/),
  ]);
  expect(repo.checks).toEqual([]);
  expect(repo.statuses).toEqual([]);
  const { charges } = JSON.parse(repo.read('sluice/state', 'ledger.json')).content;
  expect(charges.reduce((sum, { spentUsd }) => sum + spentUsd, 0)).toBeCloseTo(models.bill(MODEL_PRICES), 9);
});
