// The patches that the LintFixer makes. These tests run real git and real formatters.
import { homedir } from 'node:os';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { localRepo } from '../support/cli.ts';
import { available } from '../toolchain/checkout.ts';
import { runNodes } from './run-nodes.ts';

const PRETTIER = { '.prettierrc': '{}\n' };
const scripts = (entries) => ({ 'package.json': JSON.stringify({ scripts: entries }) });

/** Runs a LintFixer. In the result, `patch` maps each file that the node changed to its new text. */
async function fix(base, change, config = {}, options = {}) {
  const repo = localRepo(base, change);
  repo.env.PATH += `:${process.env.PATH}`;
  repo.env.RUSTUP_HOME = process.env.RUSTUP_HOME ?? join(homedir(), '.rustup');
  const { it } = await runNodes(repo, [{ id: 'it', type: 'LintFixer', config }], options);
  const files = it.result.data?.files ?? [];
  const tree = files.length > 0 && repo.fixture.workspace.files(it.result.patch.tree);
  const patch = {};
  for (const path of files) patch[path] = String(await tree.read(path));
  return { ...it.result, patch, leftOut: JSON.stringify(it.result.leftOut ?? []) };
}

test('leaves alone a file that the `format` script does not cover', async () => {
  const base = { ...PRETTIER, ...scripts({ format: 'prettier --write src' }), 'src/a.js': 'a();\n' };
  const { patch } = await fix(base, { 'CHANGELOG.md': '* one\n', 'src/b.js': 'b( )\n' });
  expect(patch).toEqual({ 'src/b.js': 'b();\n' });
});

test("formats only the pull request's lines of a file that was never formatted, even after a rename", async () => {
  const old = 'first( )\nsecond( )\nthird( )\n';
  const change = { 'a.js': `${old}added( )\n`, 'b.js': null, 'c.js': `// B\n${old}added( )\n` };
  const { patch } = await fix({ ...PRETTIER, 'a.js': old, 'b.js': `// B\n${old}` }, change);
  expect(patch).toEqual({ 'a.js': `${old}added();\n`, 'c.js': `// B\n${old}added();\n` });
});

test('formats the lines around the change too, if the file was clean before', async () => {
  const { patch } = await fix({ ...PRETTIER, 'a.js': 'a();\n' }, { 'a.js': 'if (b) {\na();\n}\n' });
  expect(patch).toEqual({ 'a.js': 'if (b) {\n  a();\n}\n' });
});

test('makes no patch if formatting only the changed lines would break the file', async () => {
  const { patch, leftOut } = await fix(
    { ...PRETTIER, 'a.js': 'x = (a && {\n  b: 1,\n});\n' },
    { 'a.js': 'x = (c && {\n  b: 1,\n});\n' },
  );
  expect(patch).toEqual({});
  expect(leftOut).toContain('cannot be formatted without the rest');
});

test('uses a configuration file only for the types of file that the repository keeps formatted', async () => {
  const base = { ...PRETTIER, 'a.js': 'a();\n', 'a.css': 'a{}\n', 'b.css': 'b{}\n', 'c.css': 'c{}\n' };
  const { patch, leftOut } = await fix(base, { 'new.js': 'b( )\n', 'new.css': 'p{}\n', 'new.md': '* new\n' });
  expect(patch).toEqual({ 'new.js': 'b();\n' });
  expect(leftOut).toContain('prettier on new.css');
});

test.runIf(available('rustfmt --version')).each([
  ['fn a() {}\n', { 'src/lib.rs': 'fn a() {}\nfn b() {}\n' }],
  ['fn a( ) {}\n', {}],
])('uses rustfmt only if the crate was formatted: %j', async (old, expected) => {
  const base = { 'Cargo.toml': '[package]\nname = "a"\nedition = "2021"\n', 'src/lib.rs': old };
  expect((await fix(base, { 'src/lib.rs': `${old}fn b( ) {}\n` })).patch).toEqual(expected);
});

test.each([
  ['it is detected', {}, {}],
  ["it is the node's command", {}, { command: 'eslint --fix .' }],
  ['it is the `format` script', scripts({ format: 'eslint --fix .' }), {}],
  ["the node's command runs a script", scripts({ tidy: 'eslint --fix .' }), { command: 'npm run tidy' }],
])("keeps ESLint's fixes though one error remains, when %s", async (_, files, config) => {
  const rules = 'export default [{ rules: { "prefer-const": "error", "no-debugger": "error" } }];\n';
  const change = { 'a.js': 'let a = 1;\nlet b = 2;\nlet c = 3;\ndebugger;\n' };
  const { status, patch } = await fix({ 'eslint.config.mjs': rules, ...files }, change, config);
  expect(status).toBe('success');
  expect(patch).toEqual({ 'a.js': change['a.js'].replaceAll('let', 'const') });
});

test('fails, with no patch, if its command crashes', async () => {
  const result = await fix({ 'a.js': '' }, { 'a.js': 'a\n' }, { command: ': > a.js; echo boom; exit 1' });
  expect(result).toMatchObject({ status: 'failed', patch: {} });
});

test('lists a formatter that is not installed as skipped, and runs the others', async () => {
  const answer = ({ script }) => (script.startsWith('ruff') ? { exitCode: 127 } : undefined);
  const result = await fix({ ...PRETTIER, 'ruff.toml': '' }, { 'a.py': 'a( )\n', 'a.js': 'a( )\n' }, {}, { answer });
  expect(result.patch).toEqual({ 'a.js': 'a();\n' });
  expect(result.leftOut).toMatch(/ruff format.*not installed/);
});
