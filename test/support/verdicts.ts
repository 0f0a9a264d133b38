import { createServer } from 'node:http';
import { onTestFinished } from 'vitest';
import { localRepo } from './cli.ts';

export const manifest = (scripts, more = {}) => JSON.stringify({ name: 'shop', type: 'module', scripts, ...more });

/** A file for `node --test`, with one test for each entry: its name, and the two values that must be equal. */
export const nodeTests = (cases) =>
  [
    "import assert from 'node:assert';",
    "import test from 'node:test';",
    "import * as shop from '../src/shop.js';",
    ...Object.entries(cases).map(([name, values]) => `test('${name}', async () => assert.strictEqual(${values}));`),
    '',
  ].join('\n');

export const source = ({ total = 'a + b', tax = 'a / 5' } = {}) =>
  `export const total = (a, b) => ${total};\nexport const tax = (a) => ${tax};\n`;

export const SHOP_TESTS = { 'adds prices': 'shop.total(1, 2), 3', 'takes a fifth': 'shop.tax(10), 2' };

/** A package with two passing tests and no dependencies. */
export const SHOP = {
  'package.json': manifest({ test: 'node --test' }),
  'src/shop.js': source(),
  'test/shop.test.js': nodeTests(SHOP_TESTS),
};

export const SOUND = { 'src/more.js': 'export const more = 1;\n' };
export const BROKEN = { 'src/shop.js': source({ total: '99' }) };

/** Runs a pipeline through the built CLI, and gives its JSON with the exit code and a way to find a node. */
export async function review(base, change, { pipeline = 'pr-review', env } = {}) {
  const repo = localRepo(base, change);
  return { repo, ...(await reviewIn(repo, { pipeline, env })) };
}

export async function reviewIn(repo, { pipeline = 'pr-review', env } = {}) {
  const { code, json, stderr } = await repo.sluice(['run', pipeline, '--json'], { env });
  if (!json?.nodes) throw new Error(`No run: ${stderr}`);
  const outcome = json.verdict === 'success' ? 'passed' : json.unchecked.length > 0 ? 'unchecked' : 'failed';
  return { ...json, code, outcome, node: (id) => json.nodes.find((node) => node.id === id) };
}

/** A loopback server that answers each request with how often its path has been asked for. */
export async function counter() {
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
