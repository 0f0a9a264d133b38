import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { localRepo } from '../support/cli.ts';
import { startModels } from '../support/model-server.ts';
import { newFolder } from '../support/processes.ts';
import { NO_VAR, reportMarkedLines, tokensOf } from '../support/reviews.ts';
import { chain, MODEL, MODEL_PRICES, sluiceFiles, TIDY } from '../support/samples.ts';

const models = await startModels();
afterAll(() => models.close());

const steps = 'step();\n'.repeat(10);
const autofix = chain(
  { id: 'review', type: 'CodeReviewer' },
  { id: 'fix', type: 'AutoFixer', config: { fix_categories: ['style'] } },
  TIDY.approval,
  TIDY.publish,
);
const local = localRepo(
  { ...NO_VAR.files, ...sluiceFiles({ config: NO_VAR.config, autofix }), 'src/old.js': steps },
  { 'src/a.js': `use(a); // high: a can be missing.\n${steps}use(b); // high: b can be missing.\n` },
);
local.git('checkout', '--quiet', '-b', 'second', 'main');
local.commit({ 'src/c.js': `var c;\n${steps}` });

function writeHistory(...cases) {
  const path = join(newFolder(), 'history.yml');
  writeFileSync(path, stringify({ pull_requests: cases }));
  return path;
}
const at = (path, line) => ({ path, line });
const HISTORY = writeHistory(
  { name: 'first', base: 'main', head: 'feature', findings: [at('src/a.js', 2), at('src/old.js', 1)] },
  { base: 'main', head: 'second', findings: [at('src/c.js', 1), at('src/c.js', 9)] },
);

test('scores a pipeline against the labels, and leaves the repository unchanged', async () => {
  models.answer(reportMarkedLines);
  const state = () => [local.git('for-each-ref'), local.git('status', '-sb'), local.git('count-objects')];
  const before = state();
  const args = ['eval', HISTORY, '--pipeline', 'autofix', '--model', MODEL, '--json'];
  const { code, json } = await local.sluice(args, { env: models.env });

  expect(code).toBe(0);
  expect(json).toMatchObject({
    precision: 2 / 3,
    recall: 2 / 4,
    f1: 4 / 7,
    models: [MODEL],
    matching: 'location only',
  });
  expect(json.pull_requests[0]).toMatchObject({ missed: [at('src/old.js', 1)], unlabelled: [at('src/a.js', 12)] });
  expect(json.tokens.input + json.tokens.output).toBe(tokensOf(models.calls));
  expect(json.cost_usd).toBeCloseTo(models.bill(MODEL_PRICES), 9);
  expect(state()).toEqual(before);
});

test('without a model, reports how much of the labelled code would be sent, and calls no model', async () => {
  const calls = models.calls.length;
  const { code, stdout } = await local.sluice(['eval', HISTORY], { env: models.env });
  expect(code).toBe(0);
  expect(stdout).toMatch(/Context +75\.0% of labelled lines \(3 of 4\), in about [1-9]\d+ tokens/);
  expect(stdout).toMatch(/F1 +[\d.]+%, location only/);
  expect(stdout).toContain('outside the context: src/old.js:1');
  expect(models.calls).toHaveLength(calls);
});

test('applies the hourly limit to all pull requests together, and does not score one that the limit interrupts', async () => {
  models.answer((request) => ({ ...reportMarkedLines(request), usage: { output: 8000 } }));
  const cost_gates = { per_hour_limits: { max_cost_usd: 0.15 } };
  local.write(sluiceFiles({ config: { ...NO_VAR.config, cost_gates } }));
  const one = { base: 'main', head: 'second', findings: [at('src/c.js', 1)] };
  const args = ['eval', writeHistory(one, { ...one }), '--pipeline', 'autofix', '--model', MODEL, '--json'];
  const { code, json } = await local.sluice(args, { env: models.env });
  local.git('checkout', '--', '.');

  expect(code).toBe(1);
  expect(json.pull_requests.map(({ error }) => error)).toEqual([null, expect.stringContaining('one hour')]);
  expect(json).toMatchObject({ labels: 1, recall: 1 });
  expect(json.cost_usd).toBeLessThanOrEqual(0.15);
});

test('reports every mistake in the history file before anything runs', async () => {
  const file = writeHistory(
    { base: 'main', head: 'gone', findings: [] },
    { base: 'main', head: 'second', findings: [at('src/a.js', 1), at('src/c.js', 99)] },
  );
  const { code, stderr } = await local.sluice(['eval', file]);
  expect(code).toBe(2);
  expect(stderr).toMatch(/"gone" is not a commit here.*\n.*no file src\/a\.js.*\n.*src\/c\.js has no lines 99/);
});
