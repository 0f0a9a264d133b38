import { stringify } from 'yaml';

/** Returns Sluice's configuration files. `config` becomes .github/sluice.yml, and each other key becomes a pipeline. */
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

/** Makes each node depend on the previous one. */
export const chain = (...nodes) =>
  nodes.map((node, index) => (index > 0 ? { depends_on: [nodes[index - 1].id], ...node } : node));

/** A Node package with an ESLint configuration and one passing test. */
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

/** A change to NODE_PROJECT with one ESLint warning, which ESLint can fix. */
export const LINT_WARNING = {
  'src/tax.js': 'export function withTax(amount) {\n  var rate = 0.2;\n  return amount * (1 + rate);\n}\n',
};

/** The nodes of a fast pipeline that produces a tested patch, which changes "teh" to "the" in notes.txt. */
export const TIDY = {
  format: { id: 'format', type: 'LintFixer', config: { command: "sed -i 's/teh/the/' notes.txt" } },
  test: { id: 'test', type: 'TestRunner', config: { test_command: 'test -s notes.txt' } },
  approval: { id: 'approval', type: 'ApprovalGate' },
  publish: { id: 'publish', type: 'PRCreator', config: { action: 'update' } },
};

/** A change that the TIDY nodes fix. */
export const TYPO = { 'notes.txt': 'teh notes\n' };

export const MODEL = 'anthropic/claude-sonnet-5-5';
export const MODEL_PRICES = { input: 2, output: 10, cacheRead: 0.1, cacheWrite: 2.5 };

/** Tells from a model request's text which task Sluice is asking for. */
export function taskOf({ system, prompt }) {
  if (prompt.includes("check another reviewer's findings")) return 'verify';
  if (system.includes('You check whether fixes work')) return 'verify fixes';
  if (system.includes('You fix findings')) return 'fix';
  if (prompt.includes('Look only for security faults')) return 'scan';
  return system.includes('You review a change') ? 'review' : 'other';
}

/** A model script that reports `findings`, proposes `fixes`, and confirms both when it is asked to verify them. */
export const scriptedReviewer =
  ({ findings = [], fixes = [] } = {}) =>
  (request) => ({
    json: {
      scan: { findings: [] },
      review: { findings },
      verify: { judgements: findings.map((_, index) => ({ finding: index + 1, reason: 'It does.', holds: true })) },
      fix: { fixes },
      'verify fixes': { judgements: fixes.map((_, index) => ({ finding: index + 1, reason: 'Gone.', holds: false })) },
    }[taskOf(request)],
  });

/** A finding in the format that a model returns. */
export const modelFinding = (path, line, quote, message = 'It is wrong.') => ({
  path,
  line,
  quote,
  severity: 'high',
  category: 'bugs',
  message,
});

/** Configures an analyzer that reports the findings in `report.jsonl`, which `cannedReport` creates. */
export const CANNED_ANALYZER = { analyzers: [{ name: 'canned', command: 'cat report.jsonl', format: 'rdjson' }] };

export function cannedReport(findings) {
  const lines = findings.map(({ path, line, endLine = line, message = `Fault at ${line}`, severity = 'WARNING' }) => {
    const range = { start: { line }, end: { line: endLine } };
    return JSON.stringify({ message, severity, code: { value: 'rule' }, location: { path, range } });
  });
  return { 'report.jsonl': `${lines.join('\n')}\n` };
}

/** Returns `amount` distinct lines of code. A line gets a different value if `edited` returns true for its number. */
export function numberedLines(amount, edited = (_line) => false) {
  return Array.from(
    { length: amount },
    (_, index) => `const v${index + 1} = ${edited(index + 1) ? 'null' : index};\n`,
  ).join('');
}
