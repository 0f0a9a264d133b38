// A repository in which every config key of every node type has something to act on. Its programs are faked, so a run
// starts no process except git. test/e2e/catalogue.test.ts and test/toolchain/ run the real programs.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { localRepo } from '../support/cli.ts';
import { SHOP, SLOW_SUM } from './sample-project.ts';

const LONG_FILE = Array.from({ length: 100 }, (_, index) => `export const rate${index} = ${index};\n`).join('');

export function createConfigKeysRepo() {
  const manifest = {
    ...JSON.parse(SHOP['package.json']),
    scripts: { test: 'tests', bench: 'benchmarks' },
    dependencies: { add: '^1.0.0', pad: '^1.0.0' },
    devDependencies: { '@playwright/test': '^1.0.0' },
  };
  const repo = localRepo({
    ...SHOP,
    'package.json': JSON.stringify(manifest),
    'requirements.txt': 'six==1.0.0\n',
    'eslint.config.js': '',
    '.prettierrc': '{}',
    'CHANGELOG.md': '# Changelog\n\n## [1.0.0]\n\n- First\n',
    'src/rates.js': LONG_FILE,
    'app/deep/er/a.js': "import './b.js';\n",
    'app/deep/er/b.js': "import './a.js';\n",
    'tools/run.py': 'print(1)\n',
  });
  repo.git('tag', 'v1.0.0');
  repo.commit({}, 'feat: add coupons (#3)');
  repo.commit({}, 'fix: round prices');
  repo.git('checkout', '--quiet', '-b', 'feature');
  repo.commit({
    'src/cart.js': SHOP['src/cart.js'].replace('0)', '0) ?? 0'),
    'src/rates.js': `${LONG_FILE}export const last = 0;\n`,
    'lib/tax.js': SHOP['lib/tax.js'].replace('1.5', '1.25'),
    'deploy.txt': `${['ghp', 'q7Zr2Lx9Vb4N'.repeat(3)].join('_')}\n`,
    'web/package-lock.json': '{}',
  });
  return repo;
}

const textsIn = (folder) => readdirSync(folder).map((name) => readFileSync(join(folder, name), 'utf8'));

/** The tests fail on a file that does not parse, and on version 1.1.0 of `pad`. */
function tests(folder) {
  const broken = textsIn(join(folder, 'test')).some((text) => text.startsWith(')('));
  if (broken || readFileSync(join(folder, 'package.json'), 'utf8').includes('"pad":"^1.1.0"')) return { exitCode: 1 };
  mkdirSync(join(folder, 'coverage'), { recursive: true });
  writeFileSync(join(folder, 'coverage/lcov.info'), 'SF:src/cart.js\nDA:1,1\nDA:2,0\nend_of_record\n');
  return { text: 'Verbose output' };
}

function eslint(folder) {
  const message = { ruleId: 'tidy', severity: 1, message: 'Untidy.', line: 2, fix: { range: [35, 35], text: ' ' } };
  const report = ['src/cart.js', 'lib/tax.js'].map((path) => ({ filePath: join(folder, path), messages: [message] }));
  return { text: JSON.stringify(report) };
}

function prettier(folder) {
  const path = join(folder, 'lib/tax.js');
  writeFileSync(path, readFileSync(path, 'utf8').replace(/1\.25\b/, '1.250'));
  return {};
}

const PROGRAMS = [
  [/^npm test/, tests],
  [/^eslint --format/, eslint],
  [/^prettier /, prettier],
  [/^npm view/, () => ({ text: '{"versions":["1.0.0","1.0.1","1.1.0","2.0.0"]}' })],
  [/npm audit/, () => ({ text: '{"vulnerabilities":{}}' })],
  [/pip.* index/, () => ({ text: 'Available versions: 1.2.0, 1.0.0' })],
  [/ tsc /, () => ({ text: 'src/cart.ts\nsrc/cart.tsx\nlib/tax.ts' })],
  [/^fail/, () => ({ exitCode: 1 })],
];

export const fakeProgram = ({ script }, folder) =>
  PROGRAMS.find(([pattern]) => pattern.test(script))?.[1](folder) ?? {};

export const ONE_HIGH_FINDING = {
  review: { json: { findings: [{ ...SLOW_SUM, severity: 'high', category: 'bugs' }] } },
};

const task = (id, verify) => ({
  id,
  title: id,
  description: id,
  depends_on: [],
  files: [`${id}.txt`],
  criteria: ['c'],
  verify,
});

/** A model that answers the Planner with these tasks, and passes every other request to `fallback`. */
export const planningModel = (tasks, fallback) => (request) => {
  if (!request.system.includes('out_of_scope')) return fallback(request);
  const plan = { title: 'Add', problem: 'None', out_of_scope: [], tier: 1, risks: [], contracts: [] };
  const planned = tasks.map(([id, verify, files]) => ({ ...task(id, verify), ...(files && { files }) }));
  return { json: { plan: { ...plan, criteria: [{ id: 'c', text: 'Works' }], tasks: planned } } };
};
