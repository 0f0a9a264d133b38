// The files in fixtures/lint-output are what the real tools printed for small projects of our own.
import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { LINT_REPORT_PARSERS } from '../../src/toolchain/linters/run.ts';
import { readLintOutput } from '../../src/toolchain/reports/lint-text/lint-output.ts';
import { createPathResolver } from '../../src/toolchain/reports/paths.ts';
import { filesOf } from './checkout.ts';

const PATHS = `src/cart.js src/broken.js src/types.ts cart.py broken.py cart.go src/lib.rs src/Cart.java src/Cart.kt
src/Cart.cs lib/cart.rb run.sh README.md Makefile web/src/cart.js api/src/cart.js`.split(/\s+/);
const TREE = {
  ...Object.fromEntries([...PATHS, 'src/é b (1).js'].map((path) => [path, ''])),
  'web/package.json': '{"name":"@shop/web"}',
  'api/package.json': '{"name":"api-server"}',
};

const captured = (name: string): string =>
  readFileSync(new URL(`../fixtures/lint-output/${name}`, import.meta.url), 'utf8');
const read = (output: string, directory = '.') =>
  readLintOutput(output, { name: 'lint', root: '/repo', directory, files: filesOf(TREE) });
const brief = async (output: string, directory?: string): Promise<string[]> =>
  (await read(output, directory)).map(({ path, line, severity, rule = '-' }) => `${path}:${line} ${severity} ${rule}`);

const OXLINT = ['src/cart.js:2 medium no-debugger', 'src/broken.js:1 high -'];
const BIOME = ['src/cart.js:1 medium lint/style/useConst', 'src/cart.js:2 high lint/suspicious/noDebugger'];
const RUFF = ['broken.py:1 high invalid-syntax', 'cart.py:1 medium F401', 'cart.py:3 high F821'];
const CAPTURED: Record<string, string[]> = {
  eslint: ['src/broken.js:1 high -', 'src/cart.js:1 medium prefer-const', 'src/cart.js:2 high no-debugger'],
  biome: [...BIOME, 'src/cart.js:3 high assist/source/organizeImports', 'src/types.ts:1 low format'],
  'biome-github': [...BIOME, 'src/cart.js:3 high assist/source/organizeImports', 'src/types.ts:1 low format'],
  oxlint: OXLINT,
  'oxlint-unix': OXLINT,
  'oxlint-github': OXLINT,
  standard: [
    'src/broken.js:1 high -',
    'src/cart.js:1 high prefer-const',
    'src/cart.js:2 high no-debugger',
    ...[1, 2, 3].map((line) => `src/cart.js:${line} high semi`),
  ],
  xo: [
    'src/cart.js:1 high import-x/no-mutable-exports',
    'src/cart.js:1 high prefer-const',
    'src/cart.js:2 high no-debugger',
    'src/cart.js:3 high @stylistic/object-curly-spacing',
    'src/broken.js:1 high -',
  ],
  tsc: ['src/types.ts:1 high TS2322'],
  'tsc-pretty': ['src/types.ts:1 high TS2322'],
  prettier: ['src/broken.js:1 high -', 'src/types.ts:1 low format'],
  ruff: RUFF,
  'ruff-concise': [...RUFF, 'broken.py:2 high invalid-syntax'],
  'ruff-github': [...RUFF, 'broken.py:2 high invalid-syntax'],
  'ruff-format': ['broken.py:1 high invalid-syntax', 'cart.py:1 low format'],
  black: ['cart.py:1 low format', 'broken.py:1 high -'],
  flake8: ['broken.py:1 high E999', 'cart.py:1 medium F401', 'cart.py:2 medium E222', 'cart.py:3 high F821'],
  mypy: ['cart.py:2 high assignment', 'cart.py:3 high name-defined'],
  'go-vet': ['cart.go:6 medium -'],
  gofmt: ['cart.go:1 low format'],
  'golangci-lint': ['cart.go:6 medium govet', 'cart.go:5 medium unused'],
  clippy: ['src/lib.rs:2 medium -', 'src/lib.rs:4 medium clippy::needless_return', 'src/lib.rs:4 high clippy::eq_op'],
  'cargo-fmt': ['src/lib.rs:1 low format'],
};

describe.each(Object.entries(CAPTURED))("%s's output", (tool, expected) => {
  const output = captured(`${tool}.txt`);

  it('returns its findings', async () => {
    expect(new Set(await brief(output))).toEqual(new Set(expected));
  });

  it('returns the same findings when it is repeated, has Windows line breaks or is prefixed', async () => {
    const findings = await read(output);
    expect(await read(`${output}\n${output}`)).toEqual(findings);
    expect(await read(output.replaceAll('\n', '\r\n'))).toEqual(findings);
    expect(await read(output.replace(/^/gm, '[lint:all] '))).toEqual(findings);
  });
});

it.each([
  ['src/cart.js:3: no tabs', 'src/cart.js:3 medium -', 'no tabs'],
  ['./src/é b (1).js:3:1: error: no tabs', 'src/é b (1).js:3 high -', 'no tabs'],
  ['src/cart.js:3:1: see src/types.ts:4:2: it differs', 'src/cart.js:3 medium -', 'see src/types.ts: it differs'],
  ['[ERROR] /repo/src/Cart.java:[3,9] cannot find symbol', 'src/Cart.java:3 high -', 'cannot find symbol'],
  ['[WARN] /repo/src/Cart.java:3:9: Too long. [LineLength]', 'src/Cart.java:3 medium LineLength', 'Too long.'],
  [
    '[ant:checkstyle] [ERROR] /repo/src/Cart.java:3: Too long. [LineLength]',
    'src/Cart.java:3 high LineLength',
    'Too long.',
  ],
  ['[ERROR] src/Cart.java:[3] (sizes) LineLength: Too long.', 'src/Cart.java:3 high LineLength', 'Too long.'],
  ["/repo/src/Cart.java:3: error: ';' expected", 'src/Cart.java:3 high -', "';' expected"],
  ['e: file:///repo/src/Cart.kt:3:9 Unresolved reference', 'src/Cart.kt:3 high -', 'Unresolved reference'],
  ['/repo/src/Cart.cs(3,9): warning CS0168: Unused [/repo/a.csproj]', 'src/Cart.cs:3 medium CS0168', 'Unused'],
  ['lib/cart.rb:3:1: C: [Correctable] Style/Not: Use `!`.', 'lib/cart.rb:3 low Style/Not', 'Use `!`.'],
  ['In run.sh line 3:\necho $a\n     ^-- SC2086 (info): Quote it.', 'run.sh:3 low SC2086', 'Quote it.'],
  ['README.md:3 MD012/no-multiple-blanks Blank lines', 'README.md:3 medium -', 'MD012/no-multiple-blanks Blank lines'],
  ['::error file=src/cart.js,line=3::50%25 wrong', 'src/cart.js:3 high -', '50% wrong'],
  ['vet: ./cart.go:3:2: undefined: x', 'cart.go:3 high -', 'undefined: x'],
  ['cart.py:3:1: F811 Redefinition of `a` from line 1', 'cart.py:3 medium F811', 'Redefinition of `a`'],
  ["src/types.ts(3,1): error TS2306: '/repo/a.ts' is empty", 'src/types.ts:3 high TS2306', "'a.ts' is empty"],
])('reads %s', async (output, finding, message) => {
  expect(await brief(output)).toEqual([finding]);
  expect((await read(output))[0]?.message).toBe(message);
});

it.each([
  ['pnpm', 'web lint: src/cart.js\napi lint: src/cart.js\nweb lint:   1:1  error  A  a\napi lint:   2:1  error  B  b'],
  ['Turborepo', '@shop/web:lint: src/cart.js:1:1: error: A [a]\napi-server:lint: src/cart.js:2:1: error: B [b]'],
  ['Yarn', '[@shop/web]: src/cart.js:1:1: error: A [a]\n[api-server]: src/cart.js:2:1: error: B [b]'],
  ['npm', '> @shop/web@1.0.0 lint\nsrc/cart.js:1: error: A [a]\n> api-server@1.0.0 lint\nsrc/cart.js:2: error: B [b]'],
  [
    'Make',
    "make: Entering directory '/repo/web'\nsrc/cart.js:1: error: A [a]\nmake: Entering directory '/repo/api'\nsrc/cart.js:2: error: B [b]",
  ],
])('locates the findings of each package that %s runs', async (_, output) => {
  expect(await brief(output)).toEqual(['web/src/cart.js:1 high a', 'api/src/cart.js:2 high b']);
});

it('reads a path from the folder that the command ran in, though the root has the same path', async () => {
  expect(await brief('src/cart.js:1:1: wrong', 'web')).toEqual(['web/src/cart.js:1 medium -']);
});

it.each([
  '/repo/src/cart.js:3\n  throw new Error("x");\nError: x\n    at Object.<anonymous> (/repo/src/cart.js:3:9)\n    at /repo/src/cart.js:4:1',
  'Traceback (most recent call last):\n  File "/repo/cart.py", line 3, in <module>\nKeyError: 1',
  '/repo/cart.py:3: DeprecationWarning: old',
  "lib/cart.rb:3:in 'total': boom (RuntimeError)",
  'panic: boom\nmain.main()\n\t/repo/cart.go:3 +0x1d',
  "make: *** [Makefile:3: lint] Error 1\nMakefile:3: recipe for target 'lint' failed",
  './run.sh: 3: tool: not found',
  '/usr/lib/python3/cart.py:3: error: elsewhere\nnode_modules/a/src/cart.js:1:1: installed\nmissing.js:1:1: untracked',
  'Checking\nsrc/cart.js\nDone',
  '/repo/src/cart.js\n\n/repo/dist/out.js\n  1:1  error  Generated  a',
])('finds nothing in %j', async (output) => {
  expect(await read(output)).toEqual([]);
});

it('names only tracked files, whatever lines it is given', async () => {
  const lines = Object.keys(CAPTURED).flatMap((tool) => captured(`${tool}.txt`).split('\n'));
  await fc.assert(
    fc.asyncProperty(fc.array(fc.oneof(fc.constantFrom(...lines), fc.string())), async (mixed) => {
      for (const { path, line, message } of await read(mixed.join('\n'))) {
        expect([path in TREE, line >= 1, message.length > 0]).toEqual([true, true, true]);
      }
    }),
  );
});

describe('structured reports', () => {
  const resolve = createPathResolver('/repo', PATHS);
  const levels = (found: { rule?: string; severity: string }[]) => found.map((one) => `${one.rule} ${one.severity}`);

  it('gives a Ruff rule one severity in every format', async () => {
    const expected = levels(await read(captured('ruff-concise.txt')));
    expect(levels(LINT_REPORT_PARSERS.ruff(captured('ruff.json'), resolve))).toEqual(expected);
    expect(levels(LINT_REPORT_PARSERS.sarif(captured('ruff.sarif'), resolve))).toEqual(expected);
    expect(levels(LINT_REPORT_PARSERS.rdjson(captured('ruff.rdjson'), resolve))).toEqual(expected);
  });

  it("keeps the other findings in ESLint's SARIF when one file does not parse, and reports that file", () => {
    expect(LINT_REPORT_PARSERS.sarif(captured('eslint.sarif'), resolve)).toMatchObject([
      { path: 'src/cart.js', rule: 'prefer-const' },
      { path: 'src/cart.js', rule: 'no-debugger' },
      { path: 'src/broken.js', line: 1, severity: 'high', message: expect.stringContaining('Parsing error') },
    ]);
  });
});
