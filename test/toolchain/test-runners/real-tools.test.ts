import { execFileSync } from 'node:child_process';
import { describe, expect, it } from 'vitest';
import { rerunCommand, runTests, type TestRun } from '../../../src/toolchain/test-run/run-tests.ts';
import type { TestCommand } from '../../../src/toolchain/test-run/test-command.ts';
import { checkout, type Tree, works } from '../checkout.ts';

const needs = (script: string) => describe.skipIf(!process.env.CI && !works(script));
const ids = ({ failures }: TestRun): string[] => failures.map(({ id, name }) => id ?? name).sort();

function run(tree: Tree, command: string | TestCommand, env?: Record<string, string>): Promise<TestRun> {
  return runTests(checkout(tree, env).folder, typeof command === 'string' ? { script: command } : command);
}

/** Each suite fails unless FIXED is set. The rerun, in a fresh folder, sets it. */
async function runTwice(tree: Tree, command: TestCommand, env = {}): Promise<[TestRun, TestRun | undefined]> {
  const first = await run(tree, command, env);
  const again = rerunCommand(command, first);
  return [first, again && (await run(tree, again, { ...env, FIXED: '1' }))];
}

describe('node --test', () => {
  const suite = `const { describe, it } = require('node:test');
    describe('cart', () => { it("it's $(exit 1) [odd]", () => require('node:assert').ok(process.env.FIXED, 'off')); });
    it('adds', () => {});`;
  const tree = { 'web/a.test.js': suite, 'web/package.json': '{"scripts":{"test":"node --test"}}' };

  it.each(['npm test', 'node --test --test-reporter=spec a.test.js'])('reruns one test through %s', async (script) => {
    const [first, second] = await runTwice(tree, { script, directory: 'web' });
    expect(first).toMatchObject({ complete: true, failures: [{ path: 'web/a.test.js', line: 2 }] });
    expect(second).toMatchObject({ outcome: 'passed', counts: { passed: 1 } });
  });

  it('names a failure that more than 64 KB of output follow', async () => {
    const noisy = `${suite} it('prints', () => console.log('noise\\n'.repeat(12000)));`;
    expect(await run({ 'a.test.js': noisy }, 'node --test >&2')).toMatchObject({ complete: true, failures: [{}] });
  });

  it.each(['tap', 'spec'])('is not complete after a failed hook, with the %s reporter', async (reporter) => {
    const hook =
      "const t = require('node:test'); t.describe('db', () => { t.before(() => { throw 1; }); t.it('reads'); });";
    const result = await run({ 'a.test.js': hook }, `node --test --test-reporter=${reporter}`);
    expect(result).toMatchObject({ outcome: 'failed', complete: false });
  });
});

describe('Vitest', () => {
  const tree = {
    'a.test.js':
      "it('adds', () => {});\ndescribe('cart', () => it.each([1, 2])('rounds (%i)', () => expect(process.env.FIXED).toBe('1')));",
  };

  it('names tests that share an error, and reruns only those', async () => {
    const [first, second] = await runTwice(tree, { script: 'vitest run --globals' });
    const failure = { message: expect.stringContaining("expected undefined to be '1'"), path: 'a.test.js', line: 2 };
    expect(first).toMatchObject({ complete: true, failures: [failure, failure] });
    expect(second).toMatchObject({ outcome: 'passed', counts: { passed: 2 } });
  });

  it('is not complete if a file does not load', async () => {
    const result = await run({ ...tree, 'b.test.js': "import './gone.js';" }, 'vitest run --globals');
    expect(result.complete).toBe(false);
    expect(ids(result)).toContain('b.test.js');
  });
});

needs('python3 -m pytest --version')('pytest, if it is installed', () => {
  const suite = "import os\ndef test_ok(): pass\ndef test_bad():\n    assert os.getenv('FIXED')\n";
  const tree = { 'api/tests/test_a.py': suite, 'api/tests/test_b.py': suite };
  const pytest = (script: string): Promise<TestRun> => run(tree, { script, directory: 'api' });

  it('locates failures from the root, and reruns only those', async () => {
    const [first, second] = await runTwice(tree, { script: 'python3 -m pytest tests', directory: 'api' });
    expect(first).toMatchObject({ complete: true, failures: [{ path: 'api/tests/test_a.py', line: 4 }, {}] });
    expect(second).toMatchObject({ outcome: 'passed', counts: { passed: 2 } });
  });

  it('gives the same ids without a report, and over several runs', async () => {
    const expected = ids(await pytest('python3 -m pytest'));
    const withoutReport = await pytest('env -u PYTEST_ADDOPTS python3 -m pytest -q');
    const twice = await pytest('python3 -m pytest tests/test_a.py; python3 -m pytest tests/test_b.py');
    for (const result of [withoutReport, twice]) {
      expect(ids(result)).toEqual(expected);
      expect(result).toMatchObject({
        complete: true,
        counts: { passed: 2, failed: 2 },
        failures: [{ line: 4 }, { line: 4 }],
      });
    }
  });

  it('is not complete with -x, or after a collection error', async () => {
    expect((await pytest('python3 -m pytest -x')).complete).toBe(false);
    const broken = await run({ 'test_a.py': 'import gone' }, 'python3 -m pytest');
    expect(broken).toMatchObject({ complete: false, excerpt: expect.stringContaining("No module named 'gone'") });
  });
});

needs('python3 --version')('unittest, if Python is installed', () => {
  const suite =
    'import unittest\nclass Cart(unittest.TestCase):\n  def test_ok(self): pass\n  def test_bad(self): self.assertEqual(99, 6)\n';

  it('tells tests of the same name apart', async () => {
    const result = await run({ 'test_a.py': suite, 'test_b.py': suite }, 'python3 -m unittest');
    const failure = { name: 'test_bad', message: 'AssertionError: 99 != 6', path: 'test_a.py', line: 4 };
    expect(result).toMatchObject({ complete: true, counts: { passed: 2, failed: 2 }, failures: [failure, {}] });
    expect(ids(result)).toEqual(['test_a.Cart > test_bad', 'test_b.Cart > test_bad']);
  });

  it('is not complete if a module does not load', async () => {
    expect((await run({ 'test_a.py': 'import gone' }, 'python3 -m unittest')).complete).toBe(false);
  });
});

needs('go version')('Go, if it is installed', { timeout: 180_000 }, () => {
  const cache = () => ({ GOCACHE: execFileSync('go', ['env', 'GOCACHE'], { encoding: 'utf8' }).trim() });
  const file = (tests: string): string =>
    `package app\nimport ("os"; "testing")\nvar fixed = os.Getenv("FIXED") != ""\n${tests}\n`;
  const suite =
    file(`func TestCart(t *testing.T) { t.Run("a b", func(t *testing.T) { if !fixed { t.Error("got 99") } }) }
    func TestOk(t *testing.T) {}`);
  const tree = { 'go.mod': 'module example.com/app\n', 'a_test.go': suite, 'sub/a_test.go': suite };

  it.each(['go test -count=1 ./...', 'go test -count=1 ./... -v', 'go test -count=1 -json ./...'])(
    'qualifies and reruns tests after %s',
    async (script) => {
      const [first, second] = await runTwice(tree, { script }, cache());
      expect(ids(first)).toEqual(['example.com/app > TestCart/a_b', 'example.com/app/sub > TestCart/a_b']);
      expect(first).toMatchObject({
        complete: true,
        failures: [{ path: 'a_test.go' }, { message: 'got 99', path: 'sub/a_test.go', line: 4 }],
      });
      expect(second).toMatchObject({ outcome: 'passed', counts: { passed: 2 } });
    },
  );

  it.each([
    ['a panic', 'func TestPanics(t *testing.T) { panic("off") }'],
    ['a build failure', 'func TestBroken(t *testing.T) { gone() }'],
    ['an exit', 'func TestBad(t *testing.T) { t.Fail() }\nfunc TestExits(t *testing.T) { os.Exit(1) }'],
  ])('is not complete after %s', async (_, tests) => {
    const result = await run({ ...tree, 'sub/a_test.go': file(tests) }, 'go test ./...', cache());
    expect(result).toMatchObject({ outcome: 'failed', complete: false });
  });

  it('names an example', async () => {
    const example = 'package app\nimport "fmt"\nfunc Example() {\nfmt.Println(99)\n// Output: 6\n}\n';
    const result = await run({ 'go.mod': 'module app\n', 'a_test.go': example }, 'go test -v', cache());
    expect(result).toMatchObject({ complete: true, failures: [{ name: 'Example', message: 'got:\n99\nwant:\n6' }] });
  });

  it('is not green if it skipped every test', async () => {
    const skipped = file('func TestGroup(t *testing.T) { t.Run("a/b", func(t *testing.T) { t.Skip() }) }');
    const result = await run({ 'go.mod': 'module app\n', 'a_test.go': skipped }, 'go test -v', cache());
    expect(result).toMatchObject({ outcome: 'none', counts: { passed: 0, skipped: 1 } });
  });
});

needs('cargo --version')('Cargo, if it is installed', { timeout: 120_000 }, () => {
  const suite = '#[test] fn adds() {}\n#[test] fn rounds() { assert!(std::env::var("FIXED").is_ok(), "got 99"); }\n';
  const tree = {
    'Cargo.toml': '[package]\nname = "app"\nversion = "0.1.0"\nedition = "2021"\n',
    'src/lib.rs': suite,
    'tests/cart.rs': suite,
  };

  it('runs every test binary, tells their tests apart, and reruns those that failed', async () => {
    const [first, second] = await runTwice(tree, { script: 'cargo test' });
    expect(ids(first)).toEqual(['--lib > rounds', '--test cart > rounds']);
    expect(first).toMatchObject({ complete: true, failures: [{ message: 'got 99', path: 'src/lib.rs', line: 2 }, {}] });
    expect(second).toMatchObject({ outcome: 'passed', counts: { passed: 2 } });
  });

  it('is not complete if it stopped at the first binary', async () => {
    expect(await run(tree, 'true && cargo test')).toMatchObject({ complete: false, failures: [{ name: 'rounds' }] });
  });

  it('names a doc test without its line', async () => {
    const documented = '/// ```\n/// assert_eq!(99, 6);\n/// ```\npub fn total() {}\n';
    const { failures } = await run({ ...tree, 'src/lib.rs': documented }, 'cargo test --doc');
    expect(failures).toMatchObject([{ name: 'src/lib.rs - total', path: 'src/lib.rs', line: 1 }]);
  });
});

needs('ctest --version')('CTest, if it is installed', () => {
  it('shows what a test printed, and reruns only that test', async () => {
    const tree = {
      'check.sh': '[ "$FIXED" ] || { echo "check.sh:1: FAILED: got 99"; exit 1; }',
      'CTestTestfile.cmake': 'add_test(adds true)\nadd_test("rounds(c++)" sh check.sh)\n',
    };
    const [first, second] = await runTwice(tree, { script: 'ctest --output-on-failure' });
    const failure = { name: 'rounds(c++)', message: expect.stringContaining('got 99'), path: 'check.sh', line: 1 };
    expect(first).toMatchObject({ complete: true, counts: { passed: 1, failed: 1 }, failures: [failure] });
    expect(second).toMatchObject({ outcome: 'passed', counts: { passed: 1 } });
  });
});
