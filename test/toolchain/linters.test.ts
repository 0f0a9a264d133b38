import { describe, expect, it } from 'vitest';
import type { RawFinding } from '../../src/engine/findings/finding.ts';
import type { Analyzer } from '../../src/pipeline/config/configuration.ts';
import { findLinters, isLinterAffected } from '../../src/toolchain/linters/find.ts';
import { runLinter } from '../../src/toolchain/linters/run.ts';
import type { Project } from '../../src/toolchain/projects/project.ts';
import { available, type Checkout, checkout, filesOf, fixture, spliced, type Tree } from './checkout.ts';
import { packageJson, project } from './projects-of.ts';

const ODD_NAMES = ['-x.js', '[id]*.js', 'docs/é b.js', `it's "$(odd)".js`];
const oddFiles = Object.fromEntries(ODD_NAMES.map((name) => [name, 'debugger;\n']));
const AWKWARD = '\uFEFFconst e = "😀";\r\n"😀"; let a = 1; export { a, e };\r\n';

const ESLINT = 'export default [{rules:{"no-debugger":"error"}}];';

async function lint(repository: Checkout, projects = [project()]): Promise<RawFinding[]> {
  const [linter] = (await findLinters(repository.files, { projects, analyzers: undefined })).linters;
  if (!linter) throw new Error('No linter was found');
  return runLinter(linter, repository);
}

const find = (tree: Tree, projects = [project()]) => findLinters(filesOf(tree), { projects, analyzers: undefined });
/** A question mark follows the name of an optional linter. */
const names = async (tree: Tree, projects?: Project[]): Promise<string[]> =>
  (await find(tree, projects)).linters.map(({ name, optional }) => (optional ? `${name}?` : name));

describe('finding linters', () => {
  const SOURCES = { 'a.js': '', 'a.ts': '', 'a.py': '', 'a.go': '', 'a.rs': '' };

  it.each<[Tree, string[]]>([
    [{}, []],
    [{ 'eslint.config.js': '' }, ['eslint?']],
    [{ '.eslintrc.json': '', 'package.json': packageJson('eslint') }, ['eslint']],
    [{ 'package.json': packageJson('eslint', 'typescript') }, []],
    [{ 'package.json': packageJson('xo', 'standard', 'oxlint') }, ['oxlint', 'xo', 'standard']],
    [{ 'package.json': packageJson('typescript'), 'tsconfig.json': '{}' }, ['tsc']],
    [{ 'pyproject.toml': '[tool.ruff.lint]\n[tool.mypy]\n', 'tox.ini': '[flake8]' }, ['ruff?', 'flake8?', 'mypy?']],
    [{ 'go.mod': '', '.golangci.yml': '' }, ['golangci-lint?', 'go vet?']],
    [{ 'Cargo.toml': '' }, ['clippy?']],
  ])('finds in %j: %j', async (tree, expected) => {
    expect(await names({ ...SOURCES, ...tree })).toEqual(expected);
  });

  it('lists a leftover configuration file as skipped', async () => {
    expect(await find({ 'a.js': '', '.eslintrc.json': '{}', 'package.json': '{}' })).toEqual({
      linters: [],
      skipped: [{ what: 'eslint', reason: expect.stringMatching(/\.eslintrc\.json.*not among the dependencies/) }],
    });
  });

  it.each([
    ['[dependency-groups]\ndev = [\n  "ruff>=0.5",\n]', 'uv sync', 'ruff'],
    ['[dependency-groups]\nlint = ["ruff"]', 'uv sync', 'ruff?'],
    ['[dependency-groups]\nlint = ["ruff"]', 'uv sync --group lint', 'ruff'],
    ['[dependency-groups]\ndev = ["ruff-lsp"]', 'uv sync', 'ruff?'],
    ['[tool.poetry.group.dev.dependencies]\nruff = "^0.5"', 'poetry install', 'ruff'],
  ])('requires a Python linter only if set-up installs it: %j with %s', async (text, setup, expected) => {
    const tree = { 'a.py': '', 'ruff.toml': '', 'pyproject.toml': text };
    expect(await names(tree, [project('.', { setup })])).toEqual([expected]);
  });

  it('runs a tool once for a workspace, and separately where a package configures it', async () => {
    const tree = {
      'package.json': packageJson('eslint'),
      'eslint.config.js': '',
      'api/a.js': '',
      'web/eslint.config.js': '',
    };
    const { linters } = await find(tree, [project('web'), project('api'), project()]);
    expect(linters).toMatchObject([
      { name: 'eslint', except: ['web'] },
      {
        name: 'eslint in web',
        project: 'web',
        optional: false,
        binFolders: expect.arrayContaining(['node_modules/.bin']),
      },
    ]);
  });

  it("runs Clippy once for a Cargo workspace, and `go vet` for each of Go's modules", async () => {
    const tree = {
      'Cargo.toml': '[workspace]',
      'a/Cargo.toml': '',
      'a/a.rs': '',
      'go.mod': '',
      'a/go.mod': '',
      'a/a.go': '',
    };
    expect(await names(tree, [project(), project('a')])).toEqual(['go vet?', 'go vet in a?', 'clippy?']);
  });

  it("leaves a tool to the project's own commands, unless its report adds fixes", async () => {
    const tree = { ...SOURCES, 'package.json': packageJson('xo', 'typescript'), 'tsconfig.json': '{}', 'go.mod': '' };
    const own = project('.', {
      lint: 'npx xo && go vet ./... && uv run ruff check --fix src',
      build: 'tsc -p build.json',
    });
    expect((await find(tree, [own])).linters).toMatchObject([
      {
        tool: 'ruff',
        optional: true,
        command: expect.stringMatching(/^uv run ruff check --no-fix (?!.*--fix).* src$/),
      },
    ]);
  });

  it.each(['eslint $FILES', 'cat a.js | eslint --stdin', 'pnpm -r exec eslint .', 'npm run eslint'])(
    'does not repeat `%s`',
    async (lint) => {
      expect(await names({ 'eslint.config.js': '' }, [project('.', { lint })])).toEqual([]);
    },
  );

  it('finds none if `lint` is configured or `analyzers` is empty', async () => {
    const tree = { 'eslint.config.js': '' };
    expect(await names(tree, [project('.', {}, { configured: ['lint'] })])).toEqual([]);
    expect((await findLinters(filesOf(tree), { projects: [project()], analyzers: [] })).linters).toEqual([]);
  });

  it("applies to a project's sources and settings, and to those of the projects that it uses", async () => {
    const projects = [project('web', {}, { dependsOn: ['lib'] }), project('lib'), project('api')];
    const [linter] = (await find({ 'web/eslint.config.js': '' }, projects)).linters;
    const applying = ['web/gone.ts', 'web/.eslintignore', 'lib/a.js', 'pnpm-lock.yaml'];
    const paths = [...applying, 'api/a.js', 'api/package.json', 'web/a.py', 'README.md'];
    expect(paths.filter((path) => linter && isLinterAffected(linter, [path]))).toEqual(applying);
  });
});

describe('built-in linters', () => {
  it('reads ESLint with unusual file names, skips ignored files and positions its fixes exactly', async () => {
    const config = 'export default [{ignores:["skip.js"]},{rules:{"prefer-const":"error","no-debugger":"warn"}}];';
    const tree = { 'eslint.config.mjs': config, ...oddFiles, 'a.js': AWKWARD, 'skip.js': 'debugger', 'b.ts': 'x' };
    const found = await lint(checkout(tree));
    expect(found.filter((f) => f.severity === 'medium').map((f) => f.path)).toEqual(ODD_NAMES);
    const errors = found.filter((f) => f.severity !== 'medium');
    expect(errors).toMatchObject([{ path: 'a.js', line: 2, severity: 'high', rule: 'prefer-const', source: 'eslint' }]);
    expect(spliced(AWKWARD, errors[0]?.fix)).toBe(AWKWARD.replace('let', 'const'));
  });

  it('reads Biome, and uses none of its fixes, because its report does not mark the unsafe ones', async () => {
    const config = '{"files":{"includes":["**","!skip.js"]}}';
    const repository = checkout({ 'biome.json': config, ...oddFiles, 'a.js': AWKWARD, 'skip.js': 'debugger' });
    const found = await lint(repository);
    expect(new Set(found.map((f) => f.path))).toEqual(new Set([...ODD_NAMES, 'a.js']));
    expect(found).toContainEqual(expect.objectContaining({ path: 'a.js', line: 2, rule: 'lint/style/useConst' }));
    expect(found.filter((f) => f.fix)).toEqual([]);
  });

  it.each([
    ['eslint.config.mjs', 'throw new Error("no such plugin")', /eslint failed \(exit code 2\)[\s\S]*no such plugin/],
    ['biome.json', '{"nonsense":1}', /biome failed[\s\S]*nonsense/],
  ])('fails with the log when %s is broken', async (name, text, message) => {
    await expect(lint(checkout({ [name]: text, 'a.js': '' }))).rejects.toThrow(message);
  });

  it.runIf(available('ruff --version'))(
    'has Ruff report, and change nothing, even if it is set only to fix',
    async () => {
      const repository = checkout({ 'ruff.toml': 'fix-only = true\nlint.select = ["F401"]\n', 'a.py': 'import os\n' });
      expect(await lint(repository)).toMatchObject([{ path: 'a.py', line: 1, rule: 'F401' }]);
      expect(repository.text('a.py')).toBe('import os\n');
    },
  );

  it('says what to do when the program is missing', async () => {
    const repository = checkout({ 'ruff.toml': '', 'a.py': '' }, { PATH: '/nonexistent' });
    await expect(lint(repository)).rejects.toThrow(/ruff is not installed.*setup:/);
  });

  it.each([
    ['eslint.config.mjs', ESLINT, 'eslint --max-warnings 0 --fix -f stylish "src/**/*.js"'],
    ['biome.json', '{"formatter":{"enabled":false}}', 'biome ci --reporter=github src'],
  ])("keeps to the scope of the project's own command, in its folder (%s)", async (name, text, command) => {
    const sources = ['web/src/a.js', 'web/other.js', 'src/a.js'].map((path) => [path, 'debugger;\n']);
    const repository = checkout({ [`web/${name}`]: text, ...Object.fromEntries(sources) });
    const found = await lint(repository, [project('.', { lint: `cd web && ${command}` })]);
    expect(found).toMatchObject([{ path: 'web/src/a.js', severity: 'high' }]);
    expect(repository.text('web/src/a.js')).toBe('debugger;\n');
  });

  it.for<[string, string, Tree, Partial<RawFinding>]>([
    [
      'tsc',
      'true',
      { 'package.json': packageJson('typescript'), 'tsconfig.json': '{}', 'a.ts': 'export const n: number = "";\n' },
      { path: 'app/a.ts', severity: 'high', rule: 'TS2322' },
    ],
    [
      'flake8',
      'flake8 --version',
      { '.flake8': '[flake8]\n', 'a.py': 'import os\n' },
      { path: 'app/a.py', rule: 'F401' },
    ],
    [
      'mypy',
      'mypy --version',
      { 'mypy.ini': '[mypy]\n', 'src/a.py': 'n: int = ""\n' },
      { path: 'app/src/a.py', severity: 'high', rule: 'assignment' },
    ],
    [
      'go vet',
      'go version',
      { 'go.mod': 'module a\n', 'a.go': 'package a\n\nfunc A(n int) int {\n\tn = n\n\treturn n\n}\n' },
      { path: 'app/a.go', line: 4, severity: 'medium' },
    ],
    [
      'clippy',
      'cargo clippy --version',
      {
        'Cargo.toml': '[package]\nname = "a"\nversion = "0.1.0"\nedition = "2021"\n',
        'src/lib.rs': 'pub fn a(n: u8) -> bool {\n    n == n\n}\n',
      },
      { path: 'app/src/lib.rs', line: 2, severity: 'high', rule: 'clippy::eq_op' },
    ],
  ])('runs %s in a project below the root', async ([name, probe, tree, finding], { skip }) => {
    skip(!available(probe), `${name} is not installed`);
    const repository = checkout(Object.fromEntries(Object.entries(tree).map(([path, text]) => [`app/${path}`, text])));
    expect(await lint(repository, [project('app')])).toMatchObject([{ ...finding, source: `${name} in app` }]);
  });

  it('keeps to the files that a pipeline selects, as a pre-commit hook does', async () => {
    const repository = checkout({ 'eslint.config.mjs': ESLINT, 'a.js': 'debugger', 'b.js': 'debugger' });
    const hooks = [{ script: "ls *.js | grep -v 'b.js$' | xargs -r eslint", definition: 'eslint', source: 'the test' }];
    expect(await lint(repository, [project('.', {}, { lint: hooks })])).toMatchObject([{ path: 'a.js' }]);
  });

  it('does not mistake a crash for a clean run of a linter that prints text', async () => {
    const tree = { 'package.json': packageJson('standard'), 'a.js': '' };
    const repository = checkout({ ...tree, 'node_modules/.bin/standard': '#!/bin/sh\necho "Error: boom" >&2; exit 1' });
    await expect(lint(repository)).rejects.toThrow(/names no finding[\s\S]*boom/);
  });
});

describe('configured analyzers', () => {
  const run = (command: string, format: Analyzer['format']): Promise<RawFinding[]> =>
    runLinter({ name: 'checker', command, format, optional: false }, checkout({ report: fixture('analyzer.rdjson') }));

  it.each([{ directory: './web/', command: 'cat report' }, { command: 'cd web && cat report' }])(
    'places a finding on a whole file in the folder that it ran in: %j',
    async (analyzer) => {
      const locations = [{ physicalLocation: { artifactLocation: { uri: 'src/index.js' } } }];
      const report = JSON.stringify({ runs: [{ results: [{ message: { text: 'No licence' }, locations }] }] });
      const repository = checkout({ 'src/index.js': '', 'web/src/index.js': '', 'web/report': report });
      const analyzers: Analyzer[] = [{ name: 'checker', format: 'sarif', ...analyzer }];
      const { linters } = await findLinters(repository.files, { projects: [], analyzers });
      const found = await Promise.all(linters.map((linter) => runLinter(linter, repository)));
      expect(found).toMatchObject([[{ path: 'web/src/index.js', line: 1 }]]);
    },
  );

  it('reads a report between a banner and a closing line, whatever the exit code', async () => {
    expect(await run('echo "> app lint"; echo "[info] {go}"; cat report; echo Done; exit 2', 'rdjson')).toHaveLength(2);
  });

  it.each<[string, Analyzer['format'], RegExp]>([
    ['echo all good', 'sarif', /not SARIF[\s\S]*all good/],
    ['true', 'eslint', /not ESLint/],
    ['cat report', 'ruff', /not Ruff/],
    ['echo "[]"; exit 1', 'eslint', /names no finding/],
    ['exit 1', 'rdjson', /names no finding/],
    ['head -c 200 report', 'rdjson', /cut off/],
    ['cat report; exit 137', 'rdjson', /exit code 137/],
    [`echo '{"runs":[{"results":[],"invocations":[{"executionSuccessful":false}]}]}'`, 'sarif', /analysis failed/],
  ])('never mistakes `%s` for a clean %s report', async (command, format, message) => {
    await expect(run(command, format)).rejects.toMatchObject({
      kind: 'command_failed',
      message: expect.stringMatching(message),
    });
  });
});
