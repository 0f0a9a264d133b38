// A node delivers what it was asked for, or stops before it calls a model and names what it needs.

import { afterAll, expect, test } from 'vitest';
import { mergeWorkers, toWorkerResult } from '../../src/runs/node/workers.ts';
import { renameImports } from '../../src/toolchain/imports.ts';
import { localRepo } from '../support/cli.ts';
import { startModels } from '../support/model-server.ts';
import { runNodes } from './run-nodes.ts';
import { promptKindOf, SHOP, scriptedModel } from './sample-project.ts';

const models = await startModels();
afterAll(() => models.close());
const shop = localRepo(SHOP);
const RENAMING_TSCONFIG = JSON.stringify({
  compilerOptions: { strict: false, module: 'nodenext', rewriteRelativeImportExtensions: true },
  include: ['src'],
});

test('an AutoFixer with instructions and no findings does what it is told', async () => {
  const edits = [{ path: 'NOTICE', old_text: '', new_text: 'MIT\n' }];
  models.answer(() => ({ json: { title: 'Add a notice', edits } }));
  const nodes = [{ id: 'it', type: 'AutoFixer', config: { instructions: 'Add a NOTICE file.' } }];
  const { it, calls } = await runNodes(shop, nodes, { models });
  expect(calls[0].prompt).toContain('Add a NOTICE file.');
  expect(it.result).toMatchObject({ summary: 'Add a notice', patch: { files: [{ path: 'NOTICE' }] } });
  expect((await runNodes(shop, nodes, {})).it.result.failure.message).toContain('needs a model');
});

test.each([
  ['a link that stays broken', { text: 'See [the cart](src/cart.js) and [the bag](bag.js).' }, 'success'],
  ['a model that fails', { status: 400, error: 'No.' }, 'skipped'],
])('a CodeExplainer does not fail for %s', async (_name, reply, status) => {
  models.answer(() => reply);
  const { it } = await runNodes(shop, [{ id: 'it', type: 'CodeExplainer' }], { models });
  expect([it.status, it.result.leftOut.length]).toEqual([status, 1]);
  expect(it.result.log).toBe(reply.text && 'See [the cart](src/cart.js) and the bag.');
});

test('a TypeMigrator names the type packages that it needs', async () => {
  const repo = localRepo({ ...SHOP, 'lib/read.js': "export { readFile } from 'node:fs';\n" });
  const { it, calls } = await runNodes(repo, [{ id: 'it', type: 'TypeMigrator', config: { source_dir: 'lib' } }], {
    models,
  });
  expect([it.result.failure.message, calls]).toEqual([expect.stringContaining('without @types/node'), []]);
});

test('a TypeMigrator renames the imports if the tests need that, and warns about package.json', async () => {
  const test_command = "grep -q 'cart.js' src/*.js || grep -q 'cart.ts' test/cart.test.js";
  models.answer(scriptedModel({ migrate: { 'tsconfig.json': RENAMING_TSCONFIG } }));
  const nodes = [
    { id: 'it', type: 'TypeMigrator' },
    { id: 'test', type: 'TestRunner', config: { test_command } },
  ];
  const { it } = await runNodes(shop, nodes, { models });
  expect(it.result.patch.preview).toContain("+import { total } from '../src/cart.ts';");
  expect(it.result.fixes[0].warnings).toEqual([expect.stringContaining('src/server.js')]);
});

test('a TypeMigrator calls no model if the lint command, which a reviewer runs, cannot read TypeScript', async () => {
  const scripts = { test: 'node -v', lint: 'node --check src/cart.js' };
  const repo = localRepo({ ...SHOP, 'package.json': JSON.stringify({ type: 'module', scripts }) }, { 'a.js': '1;\n' });
  models.answer(scriptedModel({}));
  const nodes = ['CodeReviewer', 'TypeMigrator', 'TestRunner'].map((type) => ({ id: type, type }));
  const { TypeMigrator, calls } = await runNodes(repo, nodes, { models });
  expect(TypeMigrator.result.failure.message).toContain('Set the linter up');
  expect(calls.map(promptKindOf)).not.toContain('migrate');
});

test('only the imports of renamed files get a new extension', () => {
  const text = "import a from './a.js';\nconst b = require('../b');\nimport c from './c.js';\n";
  const newPaths = new Map([
    ['src/a.js', 'src/a.ts'],
    ['b.js', 'b.ts'],
  ]);
  expect(renameImports('src/x.js', text, newPaths)).toBe(text.replace('a.js', 'a.ts').replace("/b'", "/b.ts'"));
});

test.each([
  ['there is no test command', () => localRepo({ 'a.txt': 'a\n' }), 'No test command was found'],
  ['the tests already fail', () => shop, 'even without it'],
])('a Planner calls no model if %s', async (_name, openRepo, message) => {
  const nodes = [
    { id: 'plan', type: 'Planner', config: { request: 'Add a discount.' } },
    { id: 'tasks', type: 'TaskRunner' },
  ];
  const { plan, calls } = await runNodes(openRepo(), nodes, { models, answer: () => ({ exitCode: 1 }) });
  expect([plan.result.failure.message, calls]).toEqual([expect.stringContaining(message), []]);
});

test('merged workers list each finding once, and a finding is not gone while one of them still sees it', () => {
  const finding = (name) => ({ path: name, line: 1, message: name, fingerprint: name });
  const suppressed = [{ ...finding('hidden'), suppressedBy: { id: 'r-1' } }];
  const results = [
    { findings: [], suppressed, cleared: ['gone', 'doubted'] },
    { findings: [], suppressed, cleared: ['gone'], uncertain: [finding('doubted')] },
  ];
  const workers = results.map((result, index) => ({ id: index, status: 'success', result: toWorkerResult(result) }));
  const run = { nodes: new Map(workers.map((worker) => [worker.id, worker])) };
  const merged = mergeWorkers(run, { dependsOn: [0, 1], merge: 'union' });
  expect(merged).toMatchObject({ cleared: ['gone'], uncertain: [finding('doubted')], suppressed });
  expect(workers[0].result.suppressed).toBeUndefined();
});

test('a TestGenerator pays for no tests of benchmarks or examples', async () => {
  const repo = localRepo({ 'benchmark/run.js': 'run();\n', 'examples/a/app.js': 'run();\n' });
  const { it, calls } = await runNodes(repo, [{ id: 'it', type: 'TestGenerator' }], { models });
  expect([it.result.summary, calls]).toEqual(['No source file is in scope', []]);
});
