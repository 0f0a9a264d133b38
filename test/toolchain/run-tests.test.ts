import { describe, expect, it } from 'vitest';
import { detectProjects } from '../../src/toolchain/projects/detect.ts';
import { runTests, type TestRun } from '../../src/toolchain/test-run/run-tests.ts';
import { checkout, fixture, type Tree, works } from './checkout.ts';

async function run(tree: Tree, command?: string): Promise<TestRun> {
  const { folder, files } = checkout(tree);
  const [project] = await detectProjects(files, {});
  return runTests(folder, command ? { script: command } : (project?.test[0] ?? { script: 'false' }));
}

const printing = (output: string, exitCode: number): Promise<TestRun> =>
  run({ output }, `cat output; exit ${exitCode}`);

describe('node --test', () => {
  const suite = `import { describe, it } from 'node:test';
    describe('cart', () => { it('adds', () => {}); it('rounds #1', () => { throw new Error('off'); }); it.skip('later'); });`;

  it.each(['tap', 'spec', 'junit --test-reporter-destination=out.xml'])('is read from %s', async (reporter) => {
    const result = await run({ 'a.test.mjs': suite }, `node --test --test-reporter=${reporter}`);
    expect(result).toMatchObject({ outcome: 'failed', exitCode: 1, counts: { passed: 1, failed: 1, skipped: 1 } });
    expect(result.failures).toMatchObject([{ name: expect.stringContaining('rounds #1') }]);
  });

  it('ends a long log with a failure from its start', async () => {
    const more = "for (let n = 0; n < 500; n++) it('passes once more ' + n, () => {});";
    const { log } = await run({ 'a.test.mjs': suite + more }, 'node --test --test-reporter=tap');
    expect(log.split('\n').slice(-12).join('\n')).toMatch(/Failed: rounds #1\n {2}off/);
  });

  it('is not green without tests', async () => {
    expect(await run({}, 'node --test')).toMatchObject({ outcome: 'none', exitCode: 0 });
  });
});

describe.runIf(works('python3 -m pytest --version'))('pytest', () => {
  it('returns counts and the location of each failure', async () => {
    const result = await run({ 'tests/test_a.py': 'def test_ok(): pass\n\ndef test_bad():\n    assert 1 < 0\n' });
    expect(result).toMatchObject({ outcome: 'failed', counts: { passed: 1, failed: 1, skipped: 0 }, warnings: [] });
    expect(result.failures).toMatchObject([
      { name: 'tests.test_a > test_bad', message: 'assert 1 < 0', path: 'tests/test_a.py', line: 4 },
    ]);
  });

  it('reports no tests, even with its JUnit plugin switched off', async () => {
    const result = await run({ 'pytest.ini': '[pytest]\naddopts = -p no:junitxml\n' });
    expect(result).toMatchObject({ outcome: 'none', exitCode: 5 });
  });
});

describe('summaries', () => {
  it('reads vitest', async () => {
    const suite = "it('adds', () => {}); it('rounds', () => { throw new Error('off'); }); it.skip('later', () => {});";
    expect(await run({ 'a.test.js': suite }, 'vitest run --globals')).toMatchObject({
      counts: { passed: 1, failed: 1, skipped: 1 },
      failures: [{ name: 'a.test.js > rounds' }],
    });
  });

  it('reads jest', async () => {
    expect(await printing('  ● cart › rounds\n\nTests:       1 failed, 2 passed, 3 total\n', 1)).toMatchObject({
      counts: { passed: 2, failed: 1, skipped: 0 },
      failures: [{ name: 'cart › rounds' }],
    });
  });

  it('adds up the test programs of Cargo', async () => {
    const closing = (passed: number): string => `test result: ok. ${passed} passed; 0 failed; 0 ignored; 0 measured\n`;
    expect(await printing(closing(2) + closing(0), 0)).toMatchObject({ outcome: 'passed', counts: { passed: 2 } });
    expect(await printing(closing(0) + closing(0), 0)).toMatchObject({ outcome: 'none' });
  });

  it('reads Go, which has no tests only if no package has any', async () => {
    const empty = '?   \tapp/cmd\t[no test files]\n';
    expect((await printing(empty, 0)).outcome).toBe('none');
    expect((await printing(`${empty}ok  \tapp\t0.01s\n`, 0)).outcome).toBe('passed');
    expect((await printing('--- FAIL: TestAdd (0.00s)\nFAIL\tapp\t0.01s\n', 1)).failures).toEqual([
      { name: 'TestAdd', id: 'app > TestAdd' },
    ]);
  });

  it("reads Go's verbose form, where parallel tests interleave and packages share names", async () => {
    const { counts, failures } = await printing(fixture('go-test.txt'), 1);
    expect(counts).toEqual({ passed: 4, failed: 3, skipped: 2 });
    expect(failures).toEqual([
      { name: 'TestBad', id: 'app > TestBad', message: 'off by\none' },
      { name: 'TestPar/x_y', id: 'app > TestPar/x_y', message: 'sub' },
      { name: 'TestOwn', id: 'app/b > TestOwn', message: 'own' },
    ]);
  });

  it("finds Go's verdict after a test's own output, and not in what it logged", async () => {
    const logged = '    a_test.go:3: got\n        === RUN   TestOk\n        --- FAIL: TestOk (0.00s)\n';
    const output = `=== RUN   TestOk\n${logged}no line end--- PASS: TestOk (0.00s)\nok  \tapp\t0.01s\n`;
    expect(await printing(output, 0)).toMatchObject({ outcome: 'passed', counts: { passed: 1, failed: 0 } });
  });

  it('repeats three failures at the end of the log, even if a passing test has a similar name', async () => {
    const failing = (name: string): string => `=== RUN   ${name}\n${'    off\n'.repeat(30)}--- FAIL: ${name} (0.00s)\n`;
    const failures = ['TestA', 'TestB', 'TestNew'].map(failing);
    const passes = '=== RUN   TestNewer\n--- PASS: TestNewer (0.00s)\n'.repeat(20);
    const { log } = await printing(`${failures.join('')}${passes}FAIL\tapp\t0.01s\n`, 1);
    expect(log.split('\n').slice(-25).join('\n')).toMatch(/Failed: TestA\n.*Failed: TestB\n.*Failed: TestNew\n/s);
  });

  it('reads the TAP of other runners', async () => {
    expect(await printing('ok 1 adds\r\n1..1\r\n# tests 1 \r\n# pass  1\r\n', 0)).toMatchObject({
      outcome: 'passed',
      counts: { passed: 1 },
    });
    expect((await printing('1..2\nnot ok 1 rounds\nnot ok 2 later # todo\n', 1)).failures).toEqual([
      { name: 'rounds' },
    ]);
  });

  it.each([
    'No tests found, exiting with code 0',
    'No test files found, exiting with code 0',
    'Tests:       2 skipped, 2 total',
    '  0 passing (1ms)\n  2 pending',
    'Ran 0 tests in 0.000s\n\nOK',
    'Ran 2 tests in 0.000s\n\nOK (skipped=2)',
    '1..0 # SKIP no database',
  ])('does not count the tests as passed after %j', async (output) => {
    expect((await printing(`${output}\n`, 0)).outcome).toBe('none');
  });

  it.each([
    'not ok 2 - rounds',
    'ℹ fail 1',
    ' Test Files  1 failed | 1 passed (2)',
    '     Errors  1 error',
    'Test Suites: 1 failed, 1 passed, 2 total',
    '  1 failing',
    'FAILED (errors=1)',
    '=== 1 failed, 2 passed in 0.03s ===',
    '2 passed, 1 error in 0.03s',
    'test result: FAILED. 1 passed; 1 failed; 0 ignored',
    'FAIL\tapp/b [build failed]',
  ])('disputes an exit code of 0 after %j', async (line) => {
    expect((await printing(`${line}\n`, 0)).outcome).toBe('disputed');
  });

  it.each([
    '  ● cart › retried\n\nTests:       3 passed, 3 total',
    'ERROR: timeout (retrying)\nRan 1 test in 0.001s\n\nOK',
    'Ran 2 tests in 0.001s\n\nOK (skipped=1)',
    '1..2\nok 1\nnot ok 2 # TODO later',
    '=== 2 passed, 1 xfailed in 0.03s ===',
    'ℹ tests 1\nℹ pass 1\nℹ fail 0',
  ])('lets %j pass', async (output) => {
    expect(await printing(`${output}\n`, 0)).toMatchObject({ outcome: 'passed', warnings: [] });
  });

  it('notices that a file did not load, despite a pipe and a passing JUnit report', async () => {
    const tree = { 'a.test.js': "it('adds', () => {});", 'b.test.js': "import './gone.js';" };
    const green = 'echo \'<testsuite><testcase name="a"/></testsuite>\' > out.xml';
    expect(await run(tree, `vitest run --globals 2>&1 | cat; ${green}`)).toMatchObject({
      outcome: 'disputed',
      dispute: 'it printed "Test Files 1 failed | 1 passed (2)"',
    });
  });

  it('says what to do when the runner is missing', async () => {
    expect((await run({}, 'no-such-runner')).warnings).toEqual([expect.stringContaining('`setup:`')]);
  });

  it('never reports a failed run as having no tests', async () => {
    expect((await printing('# tests 0\n', 1)).outcome).toBe('failed');
    expect((await printing('crashed\n', 5)).outcome).toBe('failed');
  });
});

describe('report files', () => {
  const tree = { 'junit.xml': fixture('junit.xml'), 'lcov.info': 'SF:a.js\nDA:1,1\nDA:2,0\nend_of_record\n' };

  it('count only if this run wrote them, and can dispute an exit code of 0', async () => {
    const { folder } = checkout(tree);
    expect(await runTests(folder, { script: 'true' })).toEqual({
      outcome: 'passed',
      exitCode: 0,
      log: '',
      failures: [],
      complete: false,
      flaky: [],
      warnings: [],
    });
    expect(await runTests(folder, { script: 'mkdir out && cp junit.xml lcov.info out' })).toMatchObject({
      outcome: 'disputed',
      counts: { failed: 2 },
      coverage: 50,
      warnings: [expect.stringContaining("its runner's exit code")],
    });
    expect((await runTests(folder, { script: 'true' })).failures).toEqual([]);
  });

  it('give a warning when they cannot be read', async () => {
    const result = await run(tree, 'head -c 200 junit.xml > out.xml; echo "<pom/>" > other.xml');
    expect(result).toMatchObject({ outcome: 'passed', warnings: [expect.stringMatching(/^out.xml .*not valid XML/)] });
  });

  it('can say that there are no tests', async () => {
    for (const report of ['<testsuites tests="0"/>', '<testsuite><testcase status="notrun"/></testsuite>'])
      expect((await run({}, `echo '${report}' > out.xml`)).outcome).toBe('none');
  });
});
