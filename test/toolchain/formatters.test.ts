import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { withinChangedLines } from '../../src/toolchain/formatters/changed-lines.ts';
import { findFormatters } from '../../src/toolchain/formatters/find.ts';
import { runFormatter } from '../../src/toolchain/formatters/run.ts';
import type { Project } from '../../src/toolchain/projects/project.ts';
import { available, type Checkout, checkout, filesOf, type Tree } from './checkout.ts';
import { project } from './projects-of.ts';

/** Resolves to the exit codes of the formatters that failed. */
async function format(
  { files, folder }: Checkout,
  paths: string[],
  { configFile, projects = [project()] }: { configFile?: string; projects?: Project[] } = {},
): Promise<number[]> {
  const codes: number[] = [];
  for (const formatter of (await findFormatters(files, { projects, paths, configFile })).formatters) {
    const failure = await runFormatter(formatter, { folder, files, paths: formatter.paths });
    if (failure) codes.push(failure.result.exitCode);
  }
  return codes;
}

async function names(tree: Tree, paths: string[], projects = [project()]): Promise<string[]> {
  const files = filesOf({ ...tree, ...Object.fromEntries(paths.map((path) => [path, ''])) });
  return (await findFormatters(files, { projects, paths })).formatters.map(({ name }) => name);
}

describe('finding formatters', () => {
  const TREE = { '.prettierrc': '', 'eslint.config.js': '', 'ruff.toml': '', 'go.mod': '', 'Cargo.toml': '' };

  it('returns the configured formatters for a path, with lint fixers first', async () => {
    expect(await names(TREE, ['a.ts', 'a.py', 'a.go'])).toEqual([
      'eslint',
      'ruff check',
      'prettier',
      'ruff format',
      'gofmt',
    ]);
    expect(await names(TREE, ['pnpm-lock.yaml', 'vendor/a.go'])).toEqual([]);
    expect(await names({ 'pyproject.toml': '[tool.ruff]\n[tool.black]' }, ['a.py', 'a.ts'])).toEqual([
      'ruff check',
      'black',
    ]);
  });

  it('infers no formatter if the project has its own', async () => {
    expect(await names(TREE, ['a.ts'], [project('.', { format: 'dprint fmt' })])).toEqual(['eslint', '`dprint fmt`']);
    expect(await names(TREE, ['a.py'], [project('.', { lint: 'black --check .' })])).toEqual(['ruff check', 'black']);
  });

  it('uses only a configured `format` command, and no formatter for `format: false`', async () => {
    const configured = (format?: string) => [project('.', { format }, { configured: ['format'] })];
    expect(await names(TREE, ['a.ts'], configured('tidy'))).toEqual(['`tidy`']);
    expect(await names(TREE, ['a.ts'], configured())).toEqual([]);
  });

  it("leaves an inner project's files to that project", async () => {
    const tree = { '.prettierrc': '', 'web/.prettierrc': '' };
    expect(await names(tree, ['web/a.ts'], [project(), project('web')])).toEqual(['prettier in web']);
    expect(await names(tree, ['api/a.ts'], [project(), project('api')])).toEqual(['prettier']);
  });

  it('refuses a configuration file that is missing, or that names no tool', async () => {
    const find = (configFile: string) =>
      findFormatters(filesOf({ 'style.json': '' }), { projects: [], paths: [], configFile });
    await expect(find('biome.json')).rejects.toThrow('is not in the repository');
    await expect(find('style.json')).rejects.toThrow('which tool');
  });
});

describe('running formatters', () => {
  it('runs ESLint and Prettier on the given files only, and does not fail on what they cannot fix', async () => {
    const repository = checkout({
      'eslint.config.mjs': 'export default [{rules:{"prefer-const":"error","no-debugger":"error"}}];',
      'style/prettier.json': '{"semi":false}',
      '-[a] é.js': 'let a   = 1;debugger',
      'broken.js': 'let = = ;',
      'other.js': 'let b   = 1',
    });
    expect(await format(repository, ['-[a] é.js', 'broken.js'], { configFile: 'style/prettier.json' })).toEqual([]);
    expect(repository.text('-[a] é.js')).toBe('const a = 1\ndebugger\n');
    expect(repository.text('other.js')).toBe('let b   = 1');
  });

  it("applies Biome's safe fixes and leaves its unsafe ones", async () => {
    const repository = checkout({ 'biome.json': '{}', 'a.js': 'let a   = "😀";debugger;console.log(a)' });
    expect(await format(repository, ['a.js'])).toEqual([]);
    expect(repository.text('a.js')).toBe('const a = "😀";\ndebugger;\nconsole.log(a);\n');
  });

  it.for([
    ['prettier --check src', 'true', 'js', 'f( )', 'f();\n'],
    ['biome ci src', 'true', 'js', 'f( )', 'f();\n'],
    ['ruff format --check src', 'ruff --version', 'py', 'f( )', 'f()\n'],
    ['black --check --diff src', 'black --version', 'py', 'f( )', 'f()\n'],
    ['gofmt -l src', 'go version', 'go', 'package  a', 'package a\n'],
  ])(
    'turns the check `%s` into a rewrite with the same scope',
    async ([lint, probe, type, before, after], { skip }) => {
      skip(!available(probe), 'the formatter is not installed');
      const paths = [`src/a.${type}`, `other/a.${type}`];
      const repository = checkout(Object.fromEntries(paths.map((path) => [path, before])));
      expect(await format(repository, paths, { projects: [project('.', { lint })] })).toEqual([]);
      expect(paths.map(repository.text)).toEqual([after, before]);
    },
  );

  it.runIf(available('rustfmt --version'))(
    'keeps rustfmt out of the modules that a changed file declares',
    async () => {
      const repository = checkout({
        'Cargo.toml': '[workspace.package]\nedition = "2021"\n',
        'a/Cargo.toml': '[package]\nedition.workspace = true\n',
        'a/src/lib.rs': 'mod other;\nasync fn a( ){}\n',
        'a/src/other.rs': 'fn b( ){}\n',
        'a/src/broken.rs': 'fn (\n',
      });
      expect(await format(repository, ['a/src/broken.rs', 'a/src/lib.rs'], { projects: [project('a')] })).toEqual([]);
      expect(repository.text('a/src/lib.rs')).toBe('mod other;\nasync fn a() {}\n');
      expect(repository.text('a/src/other.rs')).toBe('fn b( ){}\n');
    },
  );

  it.each([
    ['biome.json', '{"nonsense":1}'],
    ['prettier.config.mjs', 'export default {{'],
  ])('fails when %s is broken', async (name, text) => {
    expect(await format(checkout({ [name]: text, 'a.js': 'a' }), ['a.js'])).toHaveLength(1);
  });
});

describe("keeping to the pull request's lines", () => {
  const within = (original: string, formatted: string, ...lines: number[]): string =>
    withinChangedLines(Buffer.from(original), Buffer.from(formatted), (line) => lines.includes(line)).toString();

  it.each([
    ['formats one line among others', 'a( )\nb( )\nc( )\n', 'a();\nb();\nc();\n', 'a( )\nb();\nc( )\n'],
    ['splits a changed line', 'a( )\nb;c\nd( )\n', 'a();\nb;\nc;\nd();\n', 'a( )\nb;\nc;\nd( )\n'],
    ['does not join it with unchanged lines', 'f(\n1,\n)\n', 'f(1);\n', 'f(\n1,\n)\n'],
    ['keeps the indentation of its neighbours', '    a\n    b( )\n', '  a;\n  b();\n', '    a\n    b();\n'],
    ['keeps the line breaks of its neighbours', 'é\r\nb( )\r\n', 'é;\nb();\n', 'é\r\nb();\r\n'],
  ])('%s', (_, original, formatted, expected) => {
    expect(within(original, formatted, 2)).toBe(expected);
  });

  it('never alters or reorders a line that the pull request did not change', () => {
    const text = fc.array(fc.constantFrom('a\n', ' a;\n', 'b( )\n', 'b();\n', '\n', '  }\n'));
    fc.assert(
      fc.property(text, text, fc.array(fc.integer({ min: 1, max: 10 })), (original, formatted, changed) => {
        const result = within(original.join(''), formatted.join(''), ...changed).split(/(?<=\n)/);
        let from = 0;
        for (const line of original.filter((_, index) => !changed.includes(index + 1))) {
          from = result.indexOf(line, from) + 1;
          expect(from).toBeGreaterThan(0);
        }
      }),
    );
  });
});
