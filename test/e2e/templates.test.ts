import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { CATALOGUE } from '../../src/nodes/catalogue.ts';
import { buildPlan } from '../../src/pipeline/plan/build-plan.ts';
import { loadRepositoryConfig } from '../../src/pipeline/repository-config.ts';
import { startRegistry } from '../nodes/npm-registry.ts';
import { SHOP, SLOW_SUM, scriptedModel, VALID_ANSWERS } from '../nodes/sample-project.ts';
import { runAction } from '../support/action.ts';
import { localRepo } from '../support/cli.ts';
import { startGitHub } from '../support/github/server.ts';
import { startModels } from '../support/model-server.ts';
import { ROOT } from '../support/processes.ts';
import { MODEL, sluiceFiles } from '../support/samples.ts';

const [github, models] = await Promise.all([startGitHub(), startModels()]);
const registry = await startRegistry({ add: { '1.0.0': '', '1.1.0': '' } });
afterAll(() => Promise.all([github.close(), models.close(), registry.close()]));

const builtIn = readdirSync(join(ROOT, 'templates'))
  .filter((name) => name.endsWith('.yml'))
  .map((name) => ({ path: name, bytes: readFileSync(join(ROOT, 'templates', name)) }));

test('every template can be planned without parameters, with or without its gate, and tests all of its edits', () => {
  const { pipelines, configuration } = loadRepositoryConfig({ files: [], builtIn, types: CATALOGUE });
  for (const pipeline of pipelines.values()) {
    expect(pipeline.problems, pipeline.name).toEqual([]);
    for (const require_approval of [true, false]) {
      const { nodes } = buildPlan({
        pipeline,
        configuration: { ...configuration, require_approval },
        types: CATALOGUE,
        params: {},
      });
      const ancestorsOf = (node) =>
        nodes.filter(({ id }) => node.dependsOn.includes(id)).flatMap((parent) => [parent, ...ancestorsOf(parent)]);
      const tested = nodes.filter(({ type }) => type === 'TestRunner').flatMap(ancestorsOf);
      expect(
        nodes.filter((node) => node.role === 'fix' && !tested.includes(node)),
        pipeline.name,
      ).toEqual([]);
    }
  }
});

const securityFinding = { ...SLOW_SUM, category: 'security', message: 'The prices are not checked.' };
const edits = [{ path: 'src/cart.js', old_text: 'sum + price', new_text: 'sum + Number(price)' }];
const TYPED =
  'export function total(prices: number[]): number {\n  return prices.reduce((sum, price) => sum + price, 0);\n}\n';
const TIERS = { fast: 'anthropic/claude-haiku-5-5', standard: MODEL, premium: 'anthropic/claude-opus-5-5' };
const reviewReporting = (finding) => ({ review: { json: { findings: [finding] } } });

/** For each template: the extra files, the model's replies and the expected result. All run on the default branch. */
const RUNS = {
  'security-audit': {
    model: {
      ...reviewReporting(securityFinding),
      fix: { json: { fixes: [{ finding: 1, title: 'Coerce prices', edits }] } },
    },
    findings: 1,
    patch: ['src/cart.js'],
  },
  'full-test-suite': { patch: ['test/tax.test.js'] },
  'js-to-typescript': {
    // This test command works only once the migration has written a tsconfig.json.
    files: {
      '.gitignore': 'dist\n',
      'package.json': JSON.stringify({ type: 'module', scripts: { test: 'tsc -p . && node --test' } }),
      'test/cart.test.js': SHOP['test/cart.test.js'].replace('../src/', '../dist/'),
    },
    args: ['--param', 'batch=1'],
    model: { migrate: { 'src/cart.ts': TYPED } },
    patch: ['src/cart.js', 'src/cart.ts', 'tsconfig.json'],
  },
  'refactor-module': { patch: ['src/cart.js'] },
  'dependency-update': {
    files: registry.project({ add: '1.0.0' }, { scripts: { test: 'test -d node_modules/add' } }),
    patch: ['package-lock.json', 'package.json'],
  },
  'documentation-refresh': { patch: ['CHANGELOG.md', 'README.md'] },
  'performance-audit': { model: reviewReporting(SLOW_SUM), findings: 1 },
  'pre-release-check': { patch: ['CHANGELOG.md'] },
  'nightly-review': { model: reviewReporting(securityFinding), findings: 1 },
};

test.each(Object.entries(RUNS))(
  '%s completes successfully',
  async (name, { files, args = [], model = VALID_ANSWERS, findings = 0, patch }) => {
    models.answer(scriptedModel(model));
    const repo = localRepo({
      ...SHOP,
      ...files,
      ...sluiceFiles({ config: { require_approval: false, models: TIERS } }),
    });
    const { code, json, stderr } = await repo.sluice(['run', name, '--json', ...args], {
      env: models.env,
    });
    expect(
      json?.nodes.filter(({ status }) => status !== 'success' && status !== 'skipped'),
      stderr,
    ).toEqual([]);
    expect(code).toBe(0);
    expect(json.status).toBe('success');
    expect(json.findings).toHaveLength(findings);
    if (!patch) return expect(json.patch).toBeNull();
    expect(json.patch).toMatchObject({ tests: 'passed', branch: 'sluice/fix/main' });
    expect(repo.git('diff', '--name-only', '--no-renames', 'main', 'sluice/fix/main').split('\n')).toEqual(patch);
  },
);

test('js-to-typescript stops before it calls a model if the tests cannot load TypeScript', async () => {
  models.calls.length = 0;
  // Newer versions of Node.js would strip the types.
  const scripts = { test: `node ${'typescript' in process.features ? '--no-experimental-strip-types ' : ''}--test` };
  const files = { ...SHOP, 'package.json': JSON.stringify({ type: 'module', scripts }) };
  const repo = localRepo({ ...files, ...sluiceFiles({ config: { models: TIERS } }) });
  const { code, json } = await repo.sluice(['run', 'js-to-typescript', '--json'], { env: models.env });
  expect([code, json.patch, models.calls]).toEqual([1, null, []]);
  expect(json.nodes[0].summary).toContain('The tests cannot load TypeScript');
});

test('a scheduled migration succeeds although its test command fails without it', async () => {
  const { files, model } = RUNS['js-to-typescript'];
  models.answer(scriptedModel(model));
  const config = { require_approval: false, models: TIERS };
  const repo = github.createRepo({
    files: { ...SHOP, ...files, 'src/server.js': 'export {};\n', ...sluiceFiles({ config }) },
  });
  const schedule = { name: 'schedule', payload: { schedule: '0 3 * * *' } };
  const job = await runAction(github, repo, schedule, { env: models.env, inputs: { pipeline: 'js-to-typescript' } });
  expect([job.code, job.outputs.status, repo.pulls.length]).toEqual([0, 'success', 1]);
});
