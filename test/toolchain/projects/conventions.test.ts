import { describe, expect, it } from 'vitest';
import { whyCommandIsRefused } from '../../../src/policy/commands.ts';
import { affectsInstall } from '../../../src/toolchain/lockfiles.ts';
import type { Tree } from '../checkout.ts';
import { ci, manifest, only, scripts } from './support.ts';

const QUIET = '--no-audit --no-fund';
const PIP = 'python3 -m venv .venv && .venv/bin/python -m pip install';
const PACKAGE = '[build-system]\n[project]\nname = "cart"\n';
const TESTS = { 'tests/test_cart.py': '' };
const locked = (name: string): string => `[[package]]\nname = "${name}"\n`;

describe('JavaScript', () => {
  it.each<[Tree, string[]]>([
    [{ 'package-lock.json': '' }, [`npm ci ${QUIET}`]],
    [{ 'package-lock.json': '', ...ci('npm install --legacy-peer-deps') }, [`npm install --legacy-peer-deps ${QUIET}`]],
    [{ 'yarn.lock': '# yarn lockfile v1' }, ['install yarn 1 if it is missing', 'yarn install --frozen-lockfile']],
    [
      { 'yarn.lock': '#\r\n__metadata:\r\n  version: 6' },
      ['install yarn 3 if it is missing', 'yarn install --immutable'],
    ],
    [
      { 'pnpm-lock.yaml': "lockfileVersion: '6.0'" },
      ['install pnpm 8 if it is missing', 'pnpm install --frozen-lockfile'],
    ],
    [
      { 'pnpm-lock.yaml': '', ...ci({ uses: 'pnpm/action-setup@v4', with: { version: 9 } }, 'pnpm i') },
      ['install pnpm 9 if it is missing', 'pnpm install --frozen-lockfile'],
    ],
    [
      { 'bun.lock': '', ...manifest({ devEngines: { packageManager: { name: 'bun', version: '1.2.3' } } }) },
      ['install bun 1.2.3 if it is missing', 'bun install --frozen-lockfile'],
    ],
    [
      { ...manifest({ packageManager: 'npm@10.0.0' }), 'pnpm-lock.yaml': '', 'package-lock.json': '' },
      [`npm ci ${QUIET}`],
    ],
    [manifest({ devDependencies: { a: '1' } }), [`npm install --no-package-lock ${QUIET}`]],
    [{ 'package.json': '{' }, [`npm install --no-package-lock ${QUIET}`]],
    [{}, []],
  ])('sets up %j with %j', async (tree, expected) => {
    expect(await scripts({ ...manifest(), ...tree }, 'setup')).toEqual(expected);
  });

  it.each(['echo "Error: no test specified" && exit 1', 'true', 'exit 0', 'echo ok', '', 'npm run nothing'])(
    'takes the script `%s` for no command',
    async (body) => {
      const project = await only(manifest({ scripts: { test: body, lint: body, nothing: ':' } }));
      expect([project.test, project.lint]).toEqual([[], []]);
    },
  );

  it.each(['node check.js', 'diff expected actual', 'xo', 'echo broken; exit 1'])(
    'runs the test script `%s`',
    async (test) => {
      expect(await scripts(manifest({ scripts: { test } }), 'test')).toEqual(['npm test']);
    },
  );

  it('lints with scripts that check, and formats with one that writes', async () => {
    const tree = manifest({
      scripts: {
        lint: 'eslint --fix .',
        'lint:check': 'own-linter',
        typecheck: 'tsc --noEmit',
        format: 'prettier -w src',
      },
    });
    expect(await scripts(tree, 'lint')).toEqual(['npm run lint:check', 'npm run typecheck']);
    expect(await scripts(tree, 'format')).toEqual(['npm run format']);
  });

  it('derives the formatter from a check, on the same files', async () => {
    const tree = manifest({ scripts: { lint: 'eslint . && prettier --check "src/**/*.js"' } });
    expect(await scripts(tree, 'format')).toEqual(["prettier --write 'src/**/*.js'"]);
  });

  it('does not detect a linter from a leftover configuration file', async () => {
    expect(await scripts({ ...manifest(), '.eslintrc.json': '{}' }, 'lint')).toEqual([]);
  });

  it('builds again with a prepare script that builds', async () => {
    expect(await scripts(manifest({ scripts: { prepare: 'tsc' } }), 'build')).toEqual(['npm run prepare']);
    expect(await scripts(manifest({ scripts: { postinstall: 'tsc' } }), 'build')).toEqual(['npm run postinstall']);
    expect(await scripts(manifest({ scripts: { postinstall: 'husky' } }), 'build')).toEqual([]);
    expect(await scripts(manifest({ scripts: { prepare: 'husky' } }), 'build')).toEqual([]);
  });

  it('splits a chain through package scripts, and says what it runs', async () => {
    const { test } = await only(manifest({ scripts: { pretest: 'xo', test: 'npm run unit && tsd', unit: 'ava' } }));
    expect(test[0]?.definition).toBe('xo && ava && tsd');
    expect(test[0]?.parts?.map(({ script }) => script)).toEqual(['xo', 'npm run unit', 'tsd']);
  });

  it.each(['export A=1 && ava', 'xo && ava || true', 'xo; ava'])('keeps `%s` whole', async (test) => {
    expect((await only(manifest({ scripts: { test } }))).test.map(({ parts }) => parts)).toEqual([undefined]);
  });

  it('runs the tests of a script that goes on to upload their coverage', async () => {
    const project = await only(manifest({ scripts: { test: 'jest --coverage && codecov' } }));
    expect(project.test.map(({ script }) => script)).toEqual(['jest --coverage']);
    expect(project.skipped).toMatchObject([{ phase: 'test', reason: 'It uploads to a service.' }]);
  });
});

describe('Python', () => {
  it.each<[Tree, string[]]>([
    [
      {
        'pyproject.toml': `${PACKAGE}[dependency-groups]\ntests = ["pytest"]\ndocs = ["sphinx"]`,
        'uv.lock': locked('pytest'),
      },
      ['install uv latest if it is missing', 'uv sync --locked --inexact --group tests'],
    ],
    [
      { 'pyproject.toml': '[tool.poetry]', 'poetry.lock': `# @generated by Poetry 1.8.3\n${locked('pytest')}` },
      ['install poetry 1 if it is missing', 'poetry install --no-interaction'],
    ],
    [
      { 'pyproject.toml': `${PACKAGE}[tool.pdm.dev-dependencies]\ntest = ["pytest"]`, 'pdm.lock': locked('pytest') },
      ['install pdm latest if it is missing', 'pdm install --check -G test'],
    ],
    [{ 'pyproject.toml': `${PACKAGE}[project.optional-dependencies]\ntest = ["six"]` }, [`${PIP} -e '.[test]' pytest`]],
    [
      {
        'pyproject.toml': `${PACKAGE}[dependency-groups]\nbase = ["six"]\ndev = [{include-group = "base"}, "pytest<9"]`,
      },
      [`${PIP} -e . six 'pytest<9'`],
    ],
    [{ 'pyproject.toml': '[project]\nname = "app"\ndependencies = ["six"]' }, [`${PIP} six pytest`]],
    [
      { 'requirements.txt': '', 'requirements-dev.txt': 'pytest', 'requirements-gpu.txt': '' },
      [`${PIP} -r requirements-dev.txt -r requirements.txt`],
    ],
    [{ 'pyproject.toml': PACKAGE, ...ci('pip install . pytest', 'pytest') }, [`${PIP} -e . pytest`]],
    [{ 'pyproject.toml': '[project' }, [`${PIP} -e . pytest`]],
    [{}, ['install pytest if it is missing']],
  ])('sets up %j with %j', async (tree, expected) => {
    expect(await scripts({ ...tree, ...TESTS }, 'setup')).toEqual(expected);
  });

  it("runs tox's commands with the machine's Python", async () => {
    const tox =
      '[testenv]\ndeps =\n  pytest\n  py38: mock\nextras = cli\ncommands = pytest -x --basetemp={envtmpdir} {posargs:tests}\n';
    const tree = { 'pyproject.toml': PACKAGE, 'tox.ini': tox, ...TESTS, ...ci('pip install tox', 'tox -e py312') };
    expect(await scripts(tree, 'setup')).toEqual([`${PIP} -e '.[cli]' pytest`]);
    expect(await scripts(tree, 'test')).toEqual(['pytest tests']);
  });

  it("runs a Hatch script in the project's environment", async () => {
    const hatch = '[tool.hatch.envs.unit]\ndependencies = ["pytest"]\nscripts.run = "pytest {args:tests}"';
    const tree = { 'pyproject.toml': PACKAGE + hatch, ...TESTS, ...ci('hatch run unit:run') };
    expect(await scripts(tree, 'setup')).toEqual([`${PIP} -e . pytest`]);
    expect(await scripts(tree, 'test')).toEqual(['pytest tests']);
  });

  it('falls back from nox to pytest', async () => {
    const project = await only({ 'pyproject.toml': PACKAGE, ...TESTS, ...ci('nox -s tests') });
    expect(project.test.map(({ script }) => script)).toEqual(['python3 -m pytest']);
    expect(project.skipped).toMatchObject([{ what: expect.stringContaining('nox -s tests') }]);
  });

  it('installs well-known pre-commit hooks at their versions, and lists the others', async () => {
    const hooks = `exclude: ^docs/
repos:
  - repo: https://github.com/astral-sh/ruff-pre-commit
    rev: c60c980e561ed3e73101667fe8365c609d19a438 # frozen: v0.6.1
    hooks: [{ id: ruff, args: [--fix] }, { id: ruff-format }]
  - repo: https://github.com/pre-commit/pre-commit-hooks
    rev: v5.0.0
    hooks: [{ id: check-yaml }, { id: check-toml, stages: [manual] }]`;
    const { setup, lint, format, skipped } = await only({ '.pre-commit-config.yaml': hooks });
    expect(setup).toMatchObject([{ script: expect.stringContaining("'ruff==0.6.1'"), provides: 'ruff' }]);
    expect(lint).toMatchObject([
      { definition: 'ruff check --force-exclude --no-fix', ifInstalled: 'ruff' },
      { definition: 'ruff format --force-exclude --check' },
    ]);
    expect(format).toMatchObject([{ script: expect.stringContaining("grep -zvP -- '^docs/'") }]);
    expect(skipped).toMatchObject([{ what: '.pre-commit-config.yaml, hook check-yaml' }]);
  });
});

it.each<[Tree, string[]]>([
  [{ 'go.mod': '', 'a.go': '', 'Cargo.toml': '' }, ['go test ./... -v', 'cargo test --workspace --no-fail-fast']],
  [{ 'go.mod': '', 'hugo.toml': '' }, []],
  [{ ...manifest({ scripts: { test: 'node --test' } }), 'scripts/test_data.py': '' }, ['npm test']],
  [{ 'build.gradle.kts': '', gradlew: '' }, ['sh gradlew --continue --no-daemon --console=plain test']],
  [{ Gemfile: '', 'spec/cart_spec.rb': '' }, ['bundle exec rspec']],
  [{ 'composer.json': '{}', 'phpunit.xml.dist': '', 'a.php': '' }, ['vendor/bin/phpunit']],
  [{ 'composer.json': '{"scripts":{"test":["@unit"],"unit":"phpunit"}}', 'a.php': '' }, ['composer run-script test']],
  [{ 'Cart.sln': '', 'tests/Cart.Tests.csproj': 'xunit' }, ['dotnet test Cart.sln --no-restore']],
  [{ Makefile: 'check:\n\t./run-tests\n' }, ['make check']],
  [{ Makefile: 'test:\n\t@echo none\n' }, []],
  [{ 'README.md': '' }, []],
])('tests %j with %j', async (tree, expected) => {
  expect(await scripts(tree, 'test')).toEqual(expected);
});

it.each<[Tree, string[]]>([
  [{ ...manifest({ scripts: { test: 'ava' } }), 'package-lock.json': '' }, ['npm ci', 'npm test']],
  [{ ...manifest({ scripts: { test: 'ava' } }), 'pnpm-lock.yaml': '' }, ['pnpm install', 'pnpm test']],
  [{ 'pyproject.toml': PACKAGE, 'uv.lock': '', ...TESTS }, ['uv sync', 'python3 -m pytest']],
  [{ 'go.mod': '', 'a.go': '' }, ['go test']],
  [{ 'Cargo.toml': '' }, ['cargo fetch', 'cargo test']],
  [{ 'pom.xml': '' }, ['mvn']],
])('writes commands for %j that the policy can read, and that %j allows', async (tree, allowed) => {
  const { setup, build, test } = await only(tree);
  const refusals = [...setup, ...build, ...test].map(({ script, exemptFromAllowList }) => {
    const policy = { allow: exemptFromAllowList ? {} : { '*': allowed }, blocked: ['sudo'] };
    return whyCommandIsRefused({ script, origin: 'configuration', nodeType: 'setup', policy });
  });
  expect(new Set(refusals)).toEqual(new Set([undefined]));
});

it('recognises the files that affect what is installed', () => {
  const deciding = [
    'api/pyproject.toml',
    'go.mod',
    'a/Cargo.toml',
    'pom.xml',
    'build.gradle.kts',
    'Gemfile',
    'A.csproj',
  ];
  expect([...deciding, 'src/a.py', 'README.md'].filter(affectsInstall)).toEqual(deciding);
});

it("lets Yarn 1 install packages that ask for a newer Node than the machine's", async () => {
  const { setup } = await only({ ...manifest(), 'yarn.lock': '' });
  expect(setup.at(-1)?.env).toEqual({ YARN_IGNORE_ENGINES: 'true' });
});
