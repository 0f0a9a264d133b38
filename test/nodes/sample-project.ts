// A small working project, and the answers that a scripted model gives about it.
import { NODE_PROJECT } from '../support/samples.ts';

const HEADER = "import assert from 'node:assert';\nimport test from 'node:test';\n";

export const SHOP = {
  'package.json': JSON.stringify({
    name: 'shop',
    type: 'module',
    main: 'src/server.js',
    scripts: { test: 'node --test' },
  }),
  'README.md': '# Shop\n\n## Licence\n\nMIT\n',
  'src/cart.js': NODE_PROJECT['src/cart.js'],
  'src/server.js':
    "import { total } from './cart.js';\nexport const mount = (app) => app.get('/total', () => total([]));\n",
  'lib/tax.js': 'export function withTax(amount) {\n  return amount * 1.5;\n}\n',
  'test/cart.test.js': NODE_PROJECT['test/cart.test.js'],
};

export const taxTest = (expected) =>
  `${HEADER}import { withTax } from '../lib/tax.js';\n\ntest('adds tax', () => assert.equal(withTax(2), ${expected}));\n`;

export const cartWith = (start, name = 'total') =>
  `const add = (a, b) => a + b;\nexport function ${name}(prices) {\n  return prices.reduce(add, ${start});\n}\n`;

export const typedTax = (type) => `export function withTax(amount: ${type}): number {\n  return amount * 1.5;\n}\n`;

export const openApi = (schema, version = '3.1.0') =>
  JSON.stringify({
    openapi: version,
    info: { title: 'Shop', version: '1' },
    paths: { '/total': { get: { responses: { 200: { description: 'Sum', content: { 'text/plain': { schema } } } } } } },
  });

export const browserTest = (title) =>
  `${HEADER}test('shows the shop', () => assert.equal(process.env.BASE_URL && 'Shop', '${title}'));\n`;

export const SLOW_SUM = {
  path: 'src/cart.js',
  line: 2,
  quote: 'prices.reduce',
  severity: 'medium',
  category: 'performance',
  message: 'The total is summed again on each call.',
};

const PROMPT_PREFIXES = {
  tests: 'You write unit tests',
  browser: 'You write end-to-end',
  refactor: 'You refactor code',
  migrate: 'You finish moving',
  docs: 'You write documentation',
  explain: 'You explain code',
  api: 'You write the specification',
  map: "You describe a repository's design",
  adapt: 'Dependencies have been updated',
  review: 'You review a change',
  fix: 'You fix findings',
};

export const promptKindOf = ({ system, prompt }) =>
  prompt.includes("check another reviewer's findings")
    ? 'verify'
    : Object.keys(PROMPT_PREFIXES).find((kind) => system.startsWith(PROMPT_PREFIXES[kind]));
export const isRepair = ({ prompt }) => prompt.includes('Your first attempt failed its check');

/** The answer for each kind of prompt: the files to write, a Markdown document, or `{ json }`. */
export const VALID_ANSWERS = {
  tests: { 'test/tax.test.js': taxTest(3) },
  browser: { 'tests/e2e/shop.flow.js': browserTest('Shop') },
  refactor: { 'src/cart.js': cartWith(0) },
  migrate: { 'lib/tax.ts': typedTax('number') },
  docs: { 'README.md': '# Shop\n\nSee [the cart](src/cart.js#L2) and [the licence](#licence).\n\n## Licence\n\nMIT\n' },
  explain: 'It sums prices in [total](src/cart.js#L1).',
  api: { 'api-spec.yaml': openApi({ type: 'number' }) },
  map: 'Routes call [the cart](src/cart.js).',
  review: { json: { findings: [] } },
  verify: { json: { judgements: [] } },
  fix: { json: { fixes: [] } },
};

export const INVALID_ANSWERS = {
  tests: { 'test/tax.test.js': taxTest(4) },
  browser: { 'tests/e2e/shop.flow.js': browserTest('Bank') },
  refactor: { 'src/cart.js': cartWith(1) },
  migrate: { 'lib/tax.ts': typedTax('string') },
  docs: { 'README.md': '# Shop\n\nSee [the cart](src/basket.js).\n\n## Licence\n\nMIT\n' },
  explain: 'It sums prices in [total](src/cart.js#L90).',
  api: { 'api-spec.yaml': openApi({ $ref: '#/components/schemas/Sum' }) },
  map: 'Routes call [the cart](src/basket.js).',
};

/** A script for the fake model server. It answers from `first`, or from `repair` after its work has failed a check. */
export const scriptedModel =
  (first, repair = first) =>
  (request) => {
    const kind = promptKindOf(request) ?? 'other';
    const answer = (isRepair(request) ? repair : first)[kind] ?? VALID_ANSWERS[kind] ?? 'Done.';
    if (typeof answer === 'string') return { text: answer };
    if ('json' in answer) return answer;
    if (request.toolResults.length > 0) return { text: 'Done.' };
    const toolCalls = Object.entries(answer).flatMap(([path, content]) => [
      { name: 'delete_file', arguments: { path } },
      ...(content === null ? [] : [{ name: 'create_file', arguments: { path, content } }]),
    ]);
    return { toolCalls };
  };

// biome-ignore lint/suspicious/noThenProperty: the key of an Orchestrator's rule
export const rule = (expression, action) => ({ if: expression, then: action });
