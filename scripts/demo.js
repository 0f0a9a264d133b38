// Creates a temporary repository with a faulty branch, and runs the built CLI on it with real ESLint and real tests.
import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const project = fileURLToPath(new URL('..', import.meta.url));
const root = mkdtempSync(join(tmpdir(), 'sluice-demo-'));
const env = {
  // The temporary repository installs nothing, and uses this project's ESLint.
  PATH: [join(realpathSync(join(project, 'node_modules')), '.bin'), dirname(process.execPath), process.env.PATH].join(
    delimiter,
  ),
  TERM: process.env.TERM,
  NO_COLOR: process.env.NO_COLOR,
  TMPDIR: process.env.TMPDIR,
  GIT_CONFIG_NOSYSTEM: '1',
  ...Object.fromEntries(
    ['AUTHOR', 'COMMITTER'].flatMap((who) => [
      [`GIT_${who}_NAME`, 'demo'],
      [`GIT_${who}_EMAIL`, 'demo@example.com'],
    ]),
  ),
};

function run(program, args, expected = 0) {
  const { status, error } = spawnSync(program, args, { cwd: root, env, stdio: ['ignore', 'inherit', 'inherit'] });
  if (status !== expected)
    throw new Error(`${args.join(' ')} ended with ${error?.message ?? status}, not ${expected}.`);
}

function commit(message, files) {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), content);
  }
  run('git', ['add', '--all']);
  run('git', ['commit', '--quiet', '--message', message]);
}

function sluice(args, expected) {
  console.log(`\n$ sluice ${args.join(' ')}`);
  run(process.execPath, [join(project, 'dist/cli.js'), ...args], expected);
}

const testOf = (name, check) => `import assert from 'node:assert';
import test from 'node:test';
import { ${name} } from '../src/${name}.js';

${check}
`;

try {
  run('git', ['init', '--quiet', '--initial-branch=main']);
  commit('Add up a cart', {
    'package.json': `${JSON.stringify({ name: 'shop', type: 'module', scripts: { test: 'node --test' } }, null, 2)}\n`,
    'eslint.config.js':
      "export default [{ rules: { 'prefer-const': 'warn', 'no-extra-boolean-cast': 'warn', eqeqeq: 'error' } }];\n",
    'src/total.js': 'export const total = (prices) => prices.reduce((sum, price) => sum + price, 0);\n',
    'test/total.test.js': testOf('total', "test('adds the prices', () => assert.equal(total([1, 2]), 3));"),
  });
  run('git', ['checkout', '--quiet', '-b', 'discounts']);
  commit('Give members a discount', {
    'src/discount.js': `export function discount(amount, customer) {
  let rate = 0.1;
  if (customer.orders == 0) return 0;
  if (!!customer.member) {
    return amount * rate;
  }
  return 0;
}
`,
    'test/discount.test.js': testOf(
      'discount',
      "test('is a tenth for members', () => assert.equal(discount(50, { member: true, orders: 2 }), 5));",
    ),
  });

  console.log(
    'This temporary repository has three problems on the branch "discounts". No model is used, so the demo is free.',
  );
  sluice(['run', 'pr-review'], 3);
  sluice(['approve'], 0);
  console.log('\n$ git log --graph --branches');
  run('git', ['--no-pager', 'log', '--graph', '--branches', '--format=%h%d %s']);
} catch (error) {
  console.error(`The demo failed: ${error.message}`);
  process.exitCode = 1;
} finally {
  rmSync(root, { recursive: true, force: true });
}
