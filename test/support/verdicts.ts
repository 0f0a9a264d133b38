import { createServer } from 'node:http';
import { onTestFinished } from 'vitest';
import { localRepo } from './cli.ts';

export const manifest = (scripts, more = {}) => JSON.stringify({ name: 'shop', type: 'module', scripts, ...more });

/**
 * Returns a test file for `node --test`. Each entry maps a test's name to the arguments of its `assert.strictEqual`.
 */
export const nodeTests = (cases) =>
  [
    "import assert from 'node:assert';",
    "import test from 'node:test';",
    "import * as shop from '../src/shop.js';",
    ...Object.entries(cases).map(([name, values]) => `test('${name}', async () => assert.strictEqual(${values}));`),
    '',
  ].join('\n');

export const shopSource = ({ total = 'a + b', tax = 'a / 5' } = {}) =>
  `export const total = (a, b) => ${total};\nexport const tax = (a) => ${tax};\n`;

export const SHOP_TESTS = { 'adds prices': 'shop.total(1, 2), 3', 'takes a fifth': 'shop.tax(10), 2' };

/** A package with two passing tests and no dependencies. */
export const SHOP = {
  'package.json': manifest({ test: 'node --test' }),
  'src/shop.js': shopSource(),
  'test/shop.test.js': nodeTests(SHOP_TESTS),
};

export const HARMLESS_CHANGE = { 'src/more.js': 'export const more = 1;\n' };
export const BREAKING_CHANGE = { 'src/shop.js': shopSource({ total: '99' }) };

/**
 * Creates a repository with a change and runs a pipeline on it. Resolves to the repository and the result of
 * `runInRepo`.
 */
export async function runOnChange(base, change, { pipeline = 'pr-review', env } = {}) {
  const repo = localRepo(base, change);
  return { repo, ...(await runInRepo(repo, { pipeline, env })) };
}

/** Runs a pipeline with the CLI. Resolves to its JSON, plus the exit `code`, the `outcome` and a `node` lookup. */
export async function runInRepo(repo, { pipeline = 'pr-review', env } = {}) {
  const { code, json, stderr } = await repo.sluice(['run', pipeline, '--json'], { env });
  if (!json?.nodes) throw new Error(`No run: ${stderr}`);
  return { ...json, code, outcome: outcomeOf(json), node: (id) => json.nodes.find((node) => node.id === id) };
}

function outcomeOf({ verdict, unchecked }) {
  if (verdict === 'success') return 'passed';
  return unchecked.length > 0 ? 'unchecked' : 'failed';
}

/** Starts a loopback server that responds with the number of requests that it has received for the same path. */
export async function startCounterServer() {
  const hits = {};
  const server = createServer((request, response) => {
    hits[request.url] = (hits[request.url] ?? 0) + 1;
    response.end(String(hits[request.url]));
  });
  await new Promise((listening) => server.listen(0, '127.0.0.1', listening));
  onTestFinished(() => void server.close());
  const url = `http://127.0.0.1:${server.address().port}`;
  return { hits, url, next: (path) => `Number(await (await fetch('${url}/${path}')).text())` };
}
