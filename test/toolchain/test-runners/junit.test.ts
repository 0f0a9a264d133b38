import { expect, it } from 'vitest';
import { rerunCommand, runTests, type TestRun } from '../../../src/toolchain/test-run/run-tests.ts';
import { checkout } from '../checkout.ts';
import { captured, replay } from './replay.ts';

const testCase = (body = '', name = 'rounds'): string =>
  `<testcase classname="shop.CartTest" name="${name}">${body}</testcase>`;
const FAILURE = '<failure message="expected 6">\tat shop.CartTest.rounds(CartTest.java:6)</failure>';

function reporting(cases: string, exitCode: number, suite = 'cart'): Promise<TestRun> {
  const { folder } = checkout({ report: `<testsuite name="${suite}">${cases}</testsuite>` });
  return runTests(folder, { script: `cp report junit.xml; exit ${exitCode}`, definition: 'runner' });
}

it.each([
  ['listed as failed and then as passed', testCase(FAILURE) + testCase()],
  ['marked by Surefire', testCase('<flakyFailure/>')],
])('calls a test flaky that is %s', async (_, cases) => {
  const run = await reporting(cases, 0);
  expect(run).toMatchObject({ outcome: 'passed', flaky: ['shop.CartTest > rounds'], counts: { passed: 1, failed: 0 } });
});

it('calls a test flaky that pytest-rerunfailures lists twice', async () => {
  const run = await reporting(testCase() + testCase(), 0, 'pytest');
  expect(run.flaky).toEqual(['shop.CartTest > rounds']);
});

it('does not count a failure as retried if the command or the last attempt failed', async () => {
  expect(await reporting(testCase(FAILURE) + testCase(), 1)).toMatchObject({
    flaky: [],
    failures: [{}],
    complete: true,
  });
  expect(await reporting(testCase() + testCase(FAILURE), 0)).toMatchObject({ flaky: [], outcome: 'disputed' });
});

it.each(['', 'initializationError', 'test/a.test.js'])(
  'is not complete if %j failed, which is no test',
  async (name) => {
    expect((await reporting(testCase(FAILURE, name), 1)).complete).toBe(false);
  },
);

it("finds reports in a folder that the build made, and locates each module's failures", async () => {
  const report = `<testsuite name="shop.CartTest">${testCase(FAILURE)}</testsuite>`;
  const { folder } = checkout({ report, 'core/src/test/java/shop/CartTest.java': '', 'old/target/TEST-a.xml': report });
  await folder.run({ script: 'touch -t 202001010000 old/target/*' });
  const script = 'mkdir -p core/target && cp report core/target/TEST-a.xml; exit 1';
  const run = await runTests({ ...folder, listCreatedFiles: async () => [] }, { script, definition: 'mvn test' });
  expect(run.failures).toMatchObject([
    { id: expect.stringMatching(/^core > /), path: 'core/src/test/java/shop/CartTest.java', line: 6 },
  ]);
});

it.each([
  [
    'mvn test',
    "mvn test '-Dtest=shop.CartTest#rounds,shop.CartTest#settles' '-Dsurefire.failIfNoSpecifiedTests=false'",
    'maven',
  ],
  ['mocha test/', "mocha test/ '--grep' '^(cart total rounds \\(up\\))$'", 'mocha'],
  ['nyc mocha', undefined, 'mocha'],
  ['mocha --grep slow --invert', undefined, 'mocha'],
  ['mocha | tee log', undefined, 'mocha'],
  ['node run-tests.js', undefined, 'mocha'],
])('after %s, the rerun is %s', async (script, expected, fixture) => {
  const { folder } = checkout({});
  const log = captured(fixture);
  const run = await runTests(
    { ...folder, run: async () => ({ exitCode: 1, stdout: Buffer.from(log), log, fullLog: Buffer.from(log) }) },
    { script },
  );
  expect(run.complete).toBe(true);
  expect(rerunCommand({ script }, run)?.script).toBe(expected);
});

it('is not complete beside a report that cannot be read', async () => {
  expect((await replay(captured('mocha'))).complete).toBe(true);
  const { folder } = checkout({ output: captured('mocha') });
  const script = 'cat output; echo "<testsuite>" > junit.xml; exit 1';
  expect((await runTests(folder, { script, definition: 'mocha' })).complete).toBe(false);
});
