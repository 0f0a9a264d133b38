import { expect, it, onTestFinished, vi } from 'vitest';
import { localRepo } from '../support/cli.ts';
import { startModels } from '../support/model-server.ts';
import { LINT_WARNING, MODEL, NODE_PROJECT, scriptedReviewer, sluiceFiles } from '../support/samples.ts';
import { HARMLESS_CHANGE, SHOP, startCounterServer } from '../support/verdicts.ts';

it("installs, lints and tests the pull request's commit once, before the model has answered", async () => {
  const [counter, models] = await Promise.all([startCounterServer(), startModels()]);
  onTestFinished(() => models.close());
  const count = (path) => `node -e "fetch('${counter.url}/${path}')"`;
  const once = { '/setup': 1, '/lint': 1, '/test': 1 };
  models.answer(async (request) => {
    await vi.waitFor(() => expect(counter.hits).toEqual(once), 60_000);
    return scriptedReviewer()(request);
  });
  const config = { setup: count('setup'), lint: count('lint'), test: `${count('test')} && node --test` };
  const repo = localRepo({ ...SHOP, ...sluiceFiles({ config }) }, HARMLESS_CHANGE);

  const { json } = await repo.sluice(['run', 'pr-review', '--model', MODEL, '--json'], { env: models.env });

  expect(json.verdict).toBe('success');
  expect(models.calls.length).toBeGreaterThan(0);
  expect(json.nodes.find(({ id }) => id === 'test').summary).toBe('2 tests passed');
  expect(counter.hits).toEqual(once);
});

it.each([
  ['does not repeat a lint command that found nothing', HARMLESS_CHANGE, [], 0],
  ['repeats a lint command that passed with a warning, to get its fix', LINT_WARNING, ['no-var'], 1],
])('%s', async (_, change, rules, repeats) => {
  const pipeline = [{ id: 'review', type: 'CodeReviewer' }];
  const repo = localRepo({ ...NODE_PROJECT, ...sluiceFiles({ config: { lint: 'eslint src' }, pipeline }) }, change);
  const { json, stderr } = await repo.sluice(['run', '--json', '--verbose']);
  expect(json.findings.map(({ rule }) => rule)).toEqual(rules);
  expect(stderr.match(/Ran eslint .*json/g) ?? []).toHaveLength(repeats);
});
