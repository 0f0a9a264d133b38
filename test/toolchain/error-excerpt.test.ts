import { describe, expect, it } from 'vitest';
import { errorExcerpt } from '../../src/toolchain/error-excerpt.ts';
import { missingProgram } from '../../src/toolchain/missing-program.ts';
import { checkout, type Tree } from './checkout.ts';

const run = (tree: Tree, script: string) => checkout(tree).folder.run({ script });

describe('errorExcerpt', () => {
  it("picks npm's error, and not its usage text", async () => {
    const tree = {
      'package.json': '{"name":"app","dependencies":{"dep":"file:dep"}}',
      'dep/package.json': '{"name":"dep","version":"1.0.0"}',
      'package-lock.json': '{"name":"app","lockfileVersion":3,"packages":{"":{"name":"app"}}}',
    };
    const excerpt = errorExcerpt((await run(tree, 'npm ci --offline')).log);
    expect(excerpt).toMatch(/^npm error `npm ci` can only install.*Missing: dep@1\.0\.0 from lock file$/s);
  });

  it('starts at the assertion of a script, and keeps its location', async () => {
    const { log } = await run({ 'check.js': "require('node:assert').strictEqual(99, 6);" }, 'node check.js');
    expect(errorExcerpt(log)).toMatch(/^AssertionError.*99 !== 6.*check\.js:1/s);
  });

  it.each([
    'a.c:1:20: error: ‘gone’ undeclared (first use in this function)',
    "a.ts(1,7): error TS2322: Type 'string' is not assignable to type 'number'.",
    'error[E0425]: cannot find value `gone` in this scope',
    'g/a.go:2:9: undefined: gone',
    '[ERROR] src/Cart.java:[7,51] cannot find symbol',
    'CMake Error at CMakeLists.txt:2 (find_package):',
    ' ERR_PNPM_OUTDATED_LOCKFILE  Cannot install with "frozen-lockfile"',
    '➤ YN0028: The lockfile would have been modified by this install, which is explicitly forbidden.',
    'ERROR: No matching distribution found for pytest==0.0.99',
    '  × No solution found when resolving dependencies:',
    'pyproject.toml changed significantly since poetry.lock was last generated.',
    "check: check.c:4: main: Assertion `total == 6' failed.",
  ])('finds %j in a long log', (line) => {
    const progress = 'checking error handling\n'.repeat(100);
    expect(errorExcerpt(`${progress}\u001b[31m${line}\u001b[0m\r\n${progress}`).split('\n')[0]).toBe(line);
  });

  it('returns the last lines if no line shows a cause', () => {
    expect(errorExcerpt(`${'step\n'.repeat(100)}gave up\n`)).toBe(`${'step\n'.repeat(5)}gave up`);
  });
});

describe('missingProgram', () => {
  const tree = { 'package.json': '{"scripts":{"test":"no-such-runner"}}', Makefile: 'test:\n\tno-such-runner\n' };

  it.each(['no-such-runner', 'bash -c no-such-runner', 'npm test', 'make test'])(
    'names it after %s',
    async (script) => {
      expect(missingProgram(await run(tree, script))).toBe('no-such-runner');
    },
  );

  it.each([
    ['sh: 1: jest: not found\n ELIFECYCLE  Test failed. See above for more details.', 'jest'],
    ['/usr/bin/python3: No module named pytest', 'pytest'],
    ["error: 'cargo-clippy' is not installed for the toolchain 'stable'.", 'cargo-clippy'],
    ['error: no such command: `nextest`', 'cargo-nextest'],
    ["ModuleNotFoundError: No module named 'cart'", undefined],
    ['sh: 1: git: not found\n  1 failing', undefined],
  ])('reads %j as %s', (log, program) => {
    expect(missingProgram({ exitCode: 1, log })).toBe(program);
  });

  it('does not mistake a deleted script of the repository for a missing program', async () => {
    expect(missingProgram(await run({}, './scripts/test.sh'))).toBeUndefined();
  });
});
