import { expect, it } from 'vitest';
import { findFormatters, runFormatter } from '../../src/toolchain/formatters.ts';
import { type Checkout, checkout, filesOf, type Tree, works } from './checkout.ts';

async function format({ files, folder }: Checkout, paths: string[], configFile?: string): Promise<void> {
  for (const formatter of await findFormatters(files, paths, { configFile })) {
    await runFormatter(formatter, { folder, paths });
  }
}

async function names(tree: Tree, paths: string[]): Promise<string[]> {
  const files = filesOf({ ...tree, ...Object.fromEntries(paths.map((path) => [path, ''])) });
  return (await findFormatters(files, paths, {})).map(({ name }) => name);
}

it('finds the configured formatters that concern a path, fixers first', async () => {
  const tree = { '.prettierrc': '', 'eslint.config.js': '', 'ruff.toml': '', 'go.mod': '', 'Cargo.toml': '' };
  expect(await names(tree, ['a.ts', 'a.py', 'a.go'])).toEqual([
    'eslint',
    'prettier',
    'ruff check',
    'ruff format',
    'gofmt',
  ]);
  expect(await names(tree, ['pnpm-lock.yaml', 'vendor/a.go'])).toEqual([]);
  expect(await names({ 'pyproject.toml': '[tool.ruff]\n[tool.black]' }, ['a.py', 'a.ts'])).toEqual(['ruff check']);
});

it('runs ESLint and Prettier on the given files only, and does not fail on what they cannot mend', async () => {
  const repository = checkout({
    'eslint.config.mjs': 'export default [{rules:{"prefer-const":"error","no-debugger":"error"}}];',
    'style/prettier.json': '{"semi":false}',
    '-[a] é.js': 'let a   = 1;debugger',
    'broken.js': 'let = = ;',
    'other.js': 'let b   = 1',
  });
  await format(repository, ['-[a] é.js', 'broken.js', 'gone.js'], 'style/prettier.json');
  expect(repository.text('-[a] é.js')).toBe('const a = 1\ndebugger\n');
  expect(repository.text('other.js')).toBe('let b   = 1');
});

it("applies Biome's safe fixes and leaves its unsafe ones", async () => {
  const repository = checkout({ 'biome.json': '{}', 'a.js': 'let a   = "😀";debugger;console.log(a)' });
  await format(repository, ['a.js']);
  expect(repository.text('a.js')).toBe('const a = "😀";\ndebugger;\nconsole.log(a);\n');
});

it.runIf(works('rustfmt --version'))('keeps rustfmt out of the modules that a changed file declares', async () => {
  const repository = checkout({
    'Cargo.toml': '[package]\nedition = "2021"\n',
    'src/lib.rs': 'mod other;\nasync fn a( ){}\n',
    'src/other.rs': 'fn b( ){}\n',
    'src/broken.rs': 'fn (\n',
  });
  await format(repository, ['src/broken.rs', 'src/lib.rs']);
  expect(repository.text('src/lib.rs')).toBe('mod other;\nasync fn a() {}\n');
  expect(repository.text('src/other.rs')).toBe('fn b( ){}\n');
});

it.each([
  ['biome.json', '{"nonsense":1}'],
  ['prettier.config.mjs', 'export default {{'],
])('fails when %s is broken', async (name, text) => {
  const repository = checkout({ [name]: text, 'a.js': 'a' });
  await expect(format(repository, ['a.js'])).rejects.toMatchObject({ kind: 'command_failed' });
});

it('fails when the program is missing', async () => {
  const repository = checkout({ 'go.mod': '', 'a.go': '' }, { PATH: '/nonexistent' });
  await expect(format(repository, ['a.go'])).rejects.toThrow('gofmt is not installed');
});

it('refuses a configuration file that is missing, or that names no tool', async () => {
  const files = filesOf({ 'style.json': '' });
  await expect(findFormatters(files, [], { configFile: 'biome.json' })).rejects.toThrow('is not in the repository');
  await expect(findFormatters(files, [], { configFile: 'style.json' })).rejects.toThrow('which tool');
});
