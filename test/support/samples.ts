import { stringify } from 'yaml';

/** Files that set Sluice up: `config` is .github/sluice.yml, and each further key a pipeline of that name. */
export function sluiceFiles({ config = {}, ...pipelines }) {
  const files = Object.entries(pipelines).map(([name, body]) => [
    `.github/sluice/pipelines/${name}.yml`,
    stringify({ name, ...(Array.isArray(body) ? { nodes: body } : body) }),
  ]);
  const triggers = Object.keys(pipelines).map((pipeline) => ({ pipeline }));
  return {
    '.github/sluice.yml': stringify({ ...(triggers.length > 0 ? { triggers } : {}), ...config }),
    ...Object.fromEntries(files),
  };
}

/** Nodes that each depend on the one before. */
export const chain = (...nodes) =>
  nodes.map((node, index) => (index > 0 ? { depends_on: [nodes[index - 1].id], ...node } : node));

/** A package with a real linter and real tests. */
export const NODE_PROJECT = {
  'package.json': JSON.stringify({ name: 'shop', type: 'module', scripts: { test: 'node --test' } }),
  'eslint.config.js': "export default [{ rules: { 'no-var': 'warn', 'prefer-const': 'warn', eqeqeq: 'error' } }];\n",
  'src/cart.js': 'export function total(prices) {\n  return prices.reduce((sum, price) => sum + price, 0);\n}\n',
  'test/cart.test.js': `import assert from 'node:assert';
import test from 'node:test';
import { total } from '../src/cart.js';

test('adds prices', () => assert.equal(total([1, 2]), 3));
`,
};

export const UNTIDY = {
  'src/tax.js': 'export function withTax(amount) {\n  var rate = 0.2;\n  return amount * (1 + rate);\n}\n',
};

/** The quickest pipeline that makes a tested patch: it turns "teh" into "the" in notes.txt. */
export const TIDY = {
  format: { id: 'format', type: 'LintFixer', config: { command: "sed -i 's/teh/the/' notes.txt" } },
  test: { id: 'test', type: 'TestRunner', config: { test_command: 'test -s notes.txt' } },
  approval: { id: 'approval', type: 'ApprovalGate' },
  publish: { id: 'publish', type: 'PRCreator', config: { action: 'update' } },
};

export const TYPO = { 'notes.txt': 'teh notes\n' };

export const MODEL = 'anthropic/claude-sonnet-5-5';
export const MODEL_PRICES = { input: 2, output: 10, cacheRead: 0.1, cacheWrite: 2.5 };

/** Which of Sluice's prompts a scripted model has been given. */
export function askedTo({ system }) {
  if (system.includes("check another reviewer's findings")) return 'check';
  if (system.includes('You fix findings')) return 'fix';
  if (system.includes('Look only for security faults')) return 'scan';
  return system.includes('You review a change') ? 'review' : 'other';
}

/** A script for the model server that reports `findings`, upholds them, and answers with `fixes`. */
export const reviewer =
  ({ findings = [], fixes = [] } = {}) =>
  (request) => ({
    json: {
      scan: { findings: [] },
      review: { findings },
      check: { judgements: findings.map((_, index) => ({ finding: index + 1, reason: 'It does.', holds: true })) },
      fix: { fixes },
    }[askedTo(request)],
  });
