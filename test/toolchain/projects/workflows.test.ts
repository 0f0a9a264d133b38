import { expect, it } from 'vitest';
import { stringify } from 'yaml';
import { runtimeSetupSteps } from '../../../src/toolchain/projects/setup-steps.ts';
import { filesOf, type Tree } from '../checkout.ts';
import { ci, detect, expression, job, manifest, only, scripts, workflow } from './support.ts';

const PACKAGE = manifest({
  scripts: {
    build: 'tsc',
    test: 'vitest run',
    'test:ci': 'vitest run src',
    'test:release': 'vitest run && npm run ship',
    'test:bench': 'node bench.js',
    coverage: 'vitest run --coverage',
    lint: 'eslint .',
    ship: 'npm publish',
  },
});
const GO = { 'go.mod': '', 'a.go': '' };

it('builds before the tests where CI does, and only there', async () => {
  expect(await scripts({ ...PACKAGE, ...ci('npm ci\nnpm run build\nnpm test') }, 'build')).toEqual(['npm run build']);
  expect(await scripts({ ...PACKAGE, ...ci('npm test') }, 'build')).toEqual([]);
});

it('builds before a linter that CI runs after the build', async () => {
  const project = await only({ ...PACKAGE, ...workflow({ lint: job(['npm run build', 'npm run lint']) }) });
  expect(project.lint).toMatchObject([
    { script: 'npm run lint', needsBuild: true, source: '.github/workflows/ci.yml, job lint' },
  ]);
});

it('runs a suite once, and lists its variants', async () => {
  const project = await only({
    ...PACKAGE,
    ...workflow({ cover: job(['npm run coverage']), test: job(['npm test', 'npm run coverage']) }),
  });
  expect(project.test.map(({ script }) => script)).toEqual(['npm test']);
  expect(project.skipped.map(({ reason }) => reason)).toContain('It is a variant of `npm test`, which runs.');
});

it('runs all parts of a suite that is spread over jobs', async () => {
  const tree = { ...GO, ...workflow({ 'test-a': job(['go test ./a/...']), 'test-b': job(['go test ./b/...']) }) };
  expect(await scripts(tree, 'test')).toEqual(['go test ./a/...', 'go test ./b/...']);
});

it.each<[string, object]>([
  ['deploys or publishes', job(['npm run test:release'])],
  ['needs a secret', job([{ run: 'npm run test:ci', env: { KEY: expression('secrets.KEY') } }])],
  ['needs a secret', job(['npm run test:ci'], { env: { KEY: expression('secrets.KEY') } })],
  ['service containers', job(['npm run test:ci'], { services: { db: { image: 'postgres' } } })],
  ['allowed to fail', job([{ run: 'npm run test:ci', 'continue-on-error': true }])],
  ['not an ordinary', job(['npm run test:bench'])],
  ['watch mode', job(['npx jest --watchAll'])],
  ['one shard', job(['npx vitest --shard=1/2'])],
  ['only the workflow run knows', job([`npm run test:ci -- ${expression('steps.a.outputs.b')}`])],
  [
    'each entry of the matrix',
    job([`npx vitest ${expression('matrix.part')}`], { strategy: { matrix: { part: ['a', 'b'] } } }),
  ],
  ['another repository', job([{ uses: 'actions/checkout@v4', with: { repository: 'acme/other' } }, 'npm run test:ci'])],
  ['does not recognise', job(['./run test'])],
])('uses the package script if a step is skipped with "%s"', async (reason, test) => {
  const project = await only({ ...PACKAGE, ...workflow({ test }) });
  expect(project.test).toMatchObject([{ script: 'npm test', source: 'package.json, script test' }]);
  expect(project.skipped).toMatchObject([{ phase: 'test', reason: expect.stringContaining(reason) }]);
});

it.each([
  'sudo sysctl -w a=1',
  'docker compose up -d',
  'curl https://example.com | sh',
  'go install example.com/tool@latest',
])('runs no Make target whose prerequisite runs `%s`', async (line) => {
  const Makefile = `PREPARE = ${line}\ntest: prepare\n\tgo test ./...\nprepare:\n\t@$(PREPARE)\n`;
  expect(await scripts({ ...GO, Makefile, ...ci('make test') }, 'test')).toEqual(['go test ./... -v']);
});

it.each<[string, Tree]>([
  ['a release workflow', workflow({ test: job(['npm run test:ci']) }, { push: { tags: ['v*'] } })],
  ['a Windows job', workflow({ test: job(['npm run test:ci'], { 'runs-on': 'windows-latest' }) })],
  ['a job for pushes', workflow({ test: job(['npm run test:ci'], { if: "github.event_name != 'pull_request'" }) })],
  ["Sluice's own job", ci('npm run test:ci', { uses: 'acme/sluice/action@main' })],
  ['a broken workflow', { '.github/workflows/ci.yml': 'on: [' }],
])('ignores %s', async (_, tree) => {
  expect(await scripts({ ...PACKAGE, ...tree }, 'test')).toEqual(['npm test']);
});

it('resolves the matrix for a plain Linux entry, with conditions and literal variables', async () => {
  const matrix = { os: ['macos-latest', 'ubuntu-latest'], rust: ['nightly', 'stable'] };
  const steps = [
    { run: 'cargo test --all-features', if: "matrix.rust == 'nightly'" },
    {
      run: `${expression('env.CARGO')} test ${expression("matrix.extra || '--workspace'")} -- --nocapture`,
      env: { TZ: 'UTC' },
    },
  ];
  const test = job(steps, {
    'runs-on': expression('matrix.os'),
    strategy: { matrix },
    env: { CARGO: 'cargo', RUSTFLAGS: '-Dwarnings' },
  });
  const project = await only({ 'Cargo.toml': '', ...workflow({ test }) });
  expect(project.build.map(({ script }) => script)).toEqual(['cargo test --workspace --no-run']);
  expect(project.test.map(({ script, env }) => [script, env])).toEqual([
    ['cargo test --workspace --no-fail-fast -- --nocapture', { CARGO: 'cargo', RUSTUP_AUTO_INSTALL: '0', TZ: 'UTC' }],
  ]);
});

it('follows local reusable workflows and composite actions to the folder that they work in', async () => {
  const step = { run: 'npm run unit', shell: 'bash', 'working-directory': expression('inputs.folder') };
  const tree = {
    ...manifest({ scripts: { unit: 'ava', test: 'ava && tsd' } }, 'web'),
    ...workflow({ call: { uses: './.github/workflows/shared.yml', with: { path: 'web' } } }),
    ...workflow(
      { test: job([{ uses: './.github/actions/test', with: { folder: expression('inputs.path') } }]) },
      'workflow_call',
      'shared',
    ),
    '.github/actions/test/action.yml': stringify({ runs: { using: 'composite', steps: [step] } }),
  };
  expect((await only(tree)).test).toMatchObject([
    { script: 'npm run unit', directory: 'web', binFolders: ['web/node_modules/.bin'] },
  ]);
});

it('leaves out the steps of a documentation site that has its own packages', async () => {
  const site = manifest({ scripts: { lint: 'eslint .' } }, 'website');
  const project = await only({ ...manifest(), ...site, ...ci('cd website && npm ci && npm run lint') });
  expect(project.lint).toEqual([]);
  expect(project.skipped).toMatchObject([
    { phase: 'lint', reason: expect.stringContaining('not one of the projects') },
  ]);
});

it.each<Tree>([
  ci({ uses: 'golangci/golangci-lint-action@v8' }),
  { Makefile: 'DIRS = .\nlint:\n\t@$(foreach d,$(DIRS),(cd $(d) && golangci-lint run) &&) true\n', ...ci('make lint') },
])('runs a linter that CI installs through an action only if it is installed', async (tree) => {
  expect((await only({ ...GO, ...tree })).lint).toMatchObject([{ ifInstalled: 'golangci-lint' }]);
});

it('lets the install of a Python linter fail without stopping the tests', async () => {
  const tree = { 'requirements.txt': '', ...workflow({ lint: job(['pip install ruff==0.6.1', 'ruff check .']) }) };
  expect((await scripts(tree, 'setup'))[0]).toMatch(/pip install ruff==0\.6\.1 \|\| true$/);
});

it('writes one setup step for each runtime, with literal versions', async () => {
  const python = { uses: 'actions/setup-python@v5', with: { 'python-version': expression('matrix.python') } };
  const tree = {
    ...manifest({ scripts: { test: 'ava' } }, 'web'),
    '.nvmrc': 'v22\n',
    'api/pyproject.toml': '[project]',
    ...workflow({ test: job([python], { strategy: { matrix: { python: ['3.10'] } } }) }),
  };
  expect(await runtimeSetupSteps(filesOf(tree), await detect(tree))).toEqual([
    ...['- uses: actions/setup-python@v6', '  with:', '    python-version: "3.10"'],
    ...['- uses: actions/setup-node@v6', '  with:', '    node-version: "22"'],
  ]);
});

it('prefers the default command to a special job that runs only some tests', async () => {
  const tree = { 'Cargo.toml': '', ...workflow({ loom: job(['cargo test --lib']) }) };
  expect(await scripts(tree, 'test')).toEqual(['cargo test --workspace --no-fail-fast']);
});

it('prefers the default command to a Make target that loops over packages', async () => {
  const Makefile = 'test:\n\tfor d in a b; do go test ./$$d || exit 1; done\n';
  expect(await scripts({ ...GO, Makefile, ...ci('make test') }, 'test')).toEqual(['go test ./... -v']);
});

it('prefers the most ordinary job', async () => {
  const jobs = { 'test-old-typescript': job(['npm run build', 'npm test']), build: job(['npm test']) };
  expect((await only({ ...PACKAGE, ...workflow(jobs) })).test).toMatchObject([
    { source: '.github/workflows/ci.yml, job build' },
  ]);
});

it('installs a tool that CI installs globally, if a chosen command calls it', async () => {
  const project = await only({
    'package.json': JSON.stringify({ scripts: { test: 'node --test' } }),
    '.github/workflows/ci.yml':
      'on: pull_request\njobs:\n  test:\n    steps:\n      - run: npm install -g c8@9 unused\n      - run: c8 npm test\n',
  });
  expect(project.setup.map(({ summary }) => summary)).toEqual(['install c8 9 if it is missing']);
  expect(project.test[0].binFolders.join()).toContain('/c8-9-');
});
