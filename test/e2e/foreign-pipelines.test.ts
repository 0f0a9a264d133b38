// Pipelines with the keys and the shapes of Cortivex's templates deliver their result, or stop before they spend.
import { afterAll, expect, test } from 'vitest';
import { SHOP, SLOW_SUM, scriptedModel } from '../nodes/sample-project.ts';
import { localRepo } from '../support/cli.ts';
import { startModels } from '../support/model-server.ts';
import { chain, MODEL, sluiceFiles } from '../support/samples.ts';

const models = await startModels();
afterAll(() => models.close());

async function runOnMain(nodes, answers = {}) {
  models.calls.length = 0;
  models.answer(scriptedModel(answers));
  const repo = localRepo({ ...SHOP, ...sluiceFiles({ config: { models: MODEL }, copied: chain(...nodes) }) });
  const { json } = await repo.sluice(['run', 'copied', '--yes', '--apply', '--json'], { env: models.env });
  return { repo, json, last: json.nodes.find(({ id }) => id === nodes.at(-1).id) };
}

const scan = { id: 'scan', type: 'SecurityScanner', config: { cve_database: 'latest', second_look: false } };
const hunt = (scope) => ({ id: 'hunt', type: 'BugHunter', config: { hunt_scope: scope, second_look: false } });
const report = { id: 'write', type: 'DocWriter', config: { doc_types: ['audit-report'] } };

test('an audit scans every file although there is no change, and its report is applied', async () => {
  const answers = { review: { json: { findings: [SLOW_SUM] } }, docs: { 'docs/audit-report.md': '# Audit\n' } };
  const { repo, json } = await runOnMain([scan, hunt('full'), report], answers);
  expect(models.calls.find(({ task }) => task === 'scan').prompt).toContain('prices.reduce');
  expect(json.findings).toMatchObject([{ path: 'src/cart.js' }]);
  expect(models.calls.at(-1).prompt).toContain(SLOW_SUM.message);
  expect(repo.git('show', 'main:docs/audit-report.md')).toBe('# Audit');
});

test('no report is paid for if the nodes before it had no change to review', async () => {
  const { last } = await runOnMain([scan, hunt('changed_files'), report]);
  expect([last.summary, models.calls]).toEqual([expect.stringContaining('nothing to report'), []]);
});

test.each([
  ['RefactorAgent', {}, 'Set target_path'],
  ['TypeMigrator', { source_dir: 'app/' }, 'There is no file at "app/"'],
])('no analysis is paid for if the %s after it cannot start', async (type, config, need) => {
  const { last } = await runOnMain([
    { id: 'map', type: 'ArchitectAnalyzer' },
    { id: 'work', type, config },
  ]);
  expect([last.summary, models.calls]).toEqual([expect.stringContaining(need), []]);
});

test('no model is paid if the tests after a type check cannot load TypeScript', async () => {
  const tests = `node ${'typescript' in process.features ? '--no-experimental-strip-types ' : ''}test/cart.test.js`;
  const { json } = await runOnMain([
    { id: 'migrate', type: 'TypeMigrator' },
    { id: 'test', type: 'TestRunner', config: { test_command: `tsc --noEmit && ${tests}`, retry_flaky: 0 } },
  ]);
  expect([json.nodes[0].summary, models.calls]).toEqual([expect.stringContaining('cannot load TypeScript'), []]);
});
