import { afterAll, beforeEach, expect, test } from 'vitest';
import { startRegistry } from '../nodes/npm-registry.ts';
import {
  INVALID_ANSWERS,
  isRepair,
  promptKindOf,
  rule,
  SHOP,
  SLOW_SUM,
  scriptedModel,
  VALID_ANSWERS,
} from '../nodes/sample-project.ts';
import { runAction } from '../support/action.ts';
import { localRepo } from '../support/cli.ts';
import { startGitHub } from '../support/github/server.ts';
import { startModels } from '../support/model-server.ts';
import { chain, MODEL, sluiceFiles } from '../support/samples.ts';

const models = await startModels();
afterAll(() => models.close());
beforeEach(() => models.calls.splice(0));

const GENERATORS = [
  { id: 'tests', type: 'TestGenerator', config: { target_path: 'lib' } },
  { id: 'browser', type: 'E2ETestWriter', config: { framework: 'selenium', test_command: 'node tests/e2e/*.flow.js' } },
  { id: 'refactor', type: 'RefactorAgent', config: { target_path: 'src/cart.js' } },
  { id: 'migrate', type: 'TypeMigrator', config: { source_dir: 'lib', strict_mode: true } },
  { id: 'docs', type: 'DocWriter' },
  { id: 'api', type: 'APIDesigner' },
  { id: 'explain', type: 'CodeExplainer' },
  { id: 'map', type: 'ArchitectAnalyzer' },
  { id: 'profile', type: 'PerformanceProfiler', config: { profile_scope: 'hot_paths' } },
];
const TEST = { id: 'test', type: 'TestRunner', config: { test_command: 'node --test', test_head: false } };
const PUBLISH = { id: 'publish', type: 'PRCreator' };
const CYCLE = { 'app/a.js': "import './b.js';\n", 'app/b.js': "// Loads a.\nimport './a.js';\n" };

async function run(files, nodes, { model = true } = {}) {
  const config = { cost_gates: { per_pipeline_limits: { max_cost_usd: 50 } } };
  const repo = localRepo({ ...files, ...sluiceFiles({ config, all: { on_failure: 'continue', nodes } }) });
  const args = ['run', 'all', '--json', ...(model ? ['--model', MODEL] : [])];
  const { code, json, stderr } = await repo.sluice(args, { env: models.env });
  expect(json, stderr).toBeDefined();
  const read = (path) => repo.git('show', `sluice/fix/main:${path}`);
  return { code, json, repo, read, node: Object.fromEntries(json.nodes.map((node) => [node.id, node])) };
}

test('the output of each generating node is checked and kept, and invalid output is sent back once for repair', async () => {
  const review = { json: { findings: [SLOW_SUM] } };
  models.answer(scriptedModel({ docs: INVALID_ANSWERS.docs, api: INVALID_ANSWERS.api, review }, VALID_ANSWERS));
  // The test node does not depend on the migration, because the new tests import the file that the migration renames.
  const joined = { ...TEST, depends_on: ['tests', 'browser', 'refactor', 'docs', 'api'] };
  const { node, json, read } = await run(SHOP, [...GENERATORS, ...chain(joined, PUBLISH)]);

  expect(Object.fromEntries(GENERATORS.map(({ id }) => [id, node[id].summary]))).toEqual({
    tests: 'Add tests for lib/tax.js: 1 new test ran; 2 tests passed',
    browser: 'Add end-to-end tests in tests/e2e/shop.flow.js: 1 new test ran; 1 test passed',
    refactor: 'Restructure src/cart.js: 1 test passed',
    migrate: 'Move 1 file to TypeScript: tsc finds no new error',
    docs: 'Update README.md: 2 links checked',
    api: 'Specify the API in api-spec.yaml: valid OpenAPI 3.1, 1 operation',
    explain: 'Explained 3 files: 1 link checked',
    map: 'No findings in 3 files in 2 modules',
    profile: '1 medium finding from claude-sonnet-5-5',
  });
  const repairPrompt = (kind) => models.calls.find((call) => promptKindOf(call) === kind && isRepair(call)).prompt;
  expect(repairPrompt('docs')).toContain('src/basket.js in README.md');
  expect(repairPrompt('api')).toContain('#/components/schemas/Sum');
  for (const files of [
    VALID_ANSWERS.tests,
    VALID_ANSWERS.browser,
    VALID_ANSWERS.refactor,
    VALID_ANSWERS.docs,
    VALID_ANSWERS.api,
  ])
    for (const [path, content] of Object.entries(files)) expect(read(path)).toBe(content.trimEnd());
  expect(node.migrate.result.files.sort()).toEqual(['lib/tax.js', 'lib/tax.ts', 'tsconfig.json']);
  expect(node.explain.output).toBe(VALID_ANSWERS.explain);
  expect(json.findings).toMatchObject([{ path: 'src/cart.js', line: 2, category: 'performance' }]);
});

test('output that fails its check twice fails the node with the reason, and leaves no patch', async () => {
  models.answer(
    scriptedModel({ ...INVALID_ANSWERS, review: { json: { findings: [{ ...SLOW_SUM, quote: 'await db.query' }] } } }),
  );
  const { node, json } = await run(SHOP, GENERATORS);
  const reasons = GENERATORS.map(({ id }) => [id, /after a repair (.*)\. Narrow/.exec(node[id].error?.message)?.[1]]);
  expect(Object.fromEntries(reasons)).toEqual({
    tests: '1 test failed: adds tax',
    browser: '1 test failed: shows the shop',
    refactor: '1 test failed: adds prices',
    migrate: 'tsc reports 1 error',
    docs: 'these links lead nowhere: src/basket.js in README.md',
    api: 'api-spec.yaml is not valid OpenAPI 3.1',
  });
  // A document is kept, without the links that lead nowhere.
  expect([node.explain.output, node.map.output]).toEqual(['It sums prices in total.', 'Routes call the cart.']);
  expect(node.migrate.output).toMatch(/lib\/tax\.ts\(2,\d+\): error TS/);
  expect(json.patch).toBeNull();
  expect(json.findings).toMatchObject([{ path: 'src/cart.js', line: 0, message: SLOW_SUM.message }]);
});

test('without a model, nodes that need one fail, ArchitectAnalyzer still finds a cycle, and a halt blocks later nodes', async () => {
  const rules = (expression) => ({ conditions: [rule(expression, 'halt_pipeline')] });
  const flow = chain(
    { id: 'calm', type: 'Orchestrator', depends_on: ['map'], config: rules('map.critical_count > 0') },
    { id: 'halt', type: 'Orchestrator', config: rules('map.medium_count > 0') },
    { id: 'after', type: 'Command', config: { command: 'true' } },
  );
  const { code, node, json } = await run({ ...SHOP, ...CYCLE }, [...GENERATORS, ...flow], { model: false });
  for (const { id, type } of GENERATORS.filter((other) => other.id !== 'map'))
    expect(node[id].error.message).toContain(`${type} needs a model, and none is configured`);
  expect(json.findings).toMatchObject([{ path: 'app/b.js', line: 2, rule: 'import-cycle' }]);
  expect(node.map.result.entry_points).toEqual(['src/server.js']);
  expect(node.calm.status).toBe('success');
  expect(node.halt.summary).toBe('Halted, because `map.medium_count > 0` is true');
  expect(node.after.status).toBe('blocked');
  expect(code).toBe(1);
  expect(models.calls).toEqual([]);
});

test('npm updates the dependencies within scope, except the one that breaks the tests', async () => {
  const registry = await startRegistry({
    add: { '1.0.0': 'module.exports = 1;', '1.0.1': 'module.exports = 1;', '1.1.0': 'module.exports = 1;' },
    brittle: { '1.0.0': 'module.exports = 1;', '1.0.1': 'module.exports = 2;' },
  });
  const files = {
    ...registry.project({ add: '1.0.0', brittle: '1.0.0' }),
    'check.js': "process.exit(require('add') - require('brittle'));",
  };
  const update = { id: 'update', type: 'DependencyUpdater', config: { update_scope: 'patch' } };
  const check = { ...TEST, config: { test_command: 'node check.js', test_head: false } };
  const { node, json, read, repo } = await run(files, chain(update, check, PUBLISH), { model: false }).finally(
    registry.close,
  );

  expect(node.update.summary).toBe('Update add from 1.0.0 to 1.0.1: the tests passed');
  expect(JSON.stringify(json.left_out)).toMatch(
    /brittle from 1.0.0 to 1.0.1.*not updated, because with it the tests failed/,
  );
  expect(read('package.json')).toBe(files['package.json'].replace('"add": "^1.0.0"', '"add": "^1.0.1"').trimEnd());
  expect(JSON.parse(read('package-lock.json')).packages).toMatchObject({
    'node_modules/add': { version: '1.0.1' },
    'node_modules/brittle': { version: '1.0.0' },
  });
  expect(repo.git('log', '-1', '--format=%s', 'sluice/fix/main')).toBe('build: update add from 1.0.0 to 1.0.1');
});

test("on a schedule, the changelog goes back to the last tag, even beyond the Action's shallow clone", async () => {
  const github = await startGitHub();
  const nodes = [
    ...chain({ id: 'log', type: 'ChangelogWriter' }, { ...PUBLISH, config: { require_tests: false } }),
    { id: 'wrong', type: 'ChangelogWriter', config: { since: 'v9' } },
  ];
  const repo = github.createRepo({ files: sluiceFiles({ notes: { on_failure: 'continue', nodes } }) });
  repo.git('tag', 'v1.0.0', repo.commit('main', { a: '1' }, { message: 'feat: released long ago' }));
  let tip = repo.commit('main', { a: '2' }, { message: 'fix: round <b>prices</b> (#12)' });
  for (let chores = 0; chores < 70; chores++)
    tip = repo
      .git(
        '-c',
        'user.name=alice',
        '-c',
        'user.email=alice@example.com',
        'commit-tree',
        `${tip}^{tree}`,
        '-p',
        tip,
        '-m',
        'chore: tick',
      )
      .trim();
  repo.git('update-ref', 'refs/heads/main', tip);

  const schedule = { name: 'schedule', payload: { schedule: '0 3 * * *' } };
  const { result } = await runAction(github, repo, schedule, { inputs: { pipeline: 'notes' } });
  const page = repo.read('sluice/changes/notes', 'CHANGELOG.md');
  await github.close();
  expect(result.nodes.find(({ id }) => id === 'log').summary).toBe('Update CHANGELOG.md: 1 entry since v1.0.0');
  expect(result.nodes.find(({ id }) => id === 'wrong').error.message).toContain(
    '"v9" is not a tag or a commit of this repository, or a date',
  );
  const link = `[#12](${github.url}/${repo.fullName}/pull/12)`;
  expect(page).toBe(`# Changelog\n\n## [Unreleased]\n\n### Fixed\n\n- Round \\<b>prices\\</b> (${link}, alice)\n`);
});
