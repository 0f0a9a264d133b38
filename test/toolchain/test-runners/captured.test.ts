import { describe, expect, it } from 'vitest';
import { captured, replay } from './replay.ts';

/**
 * The fixture, its counts (passed, failed, skipped), whether it is complete, and one failure's name, message and
 * location.
 */
const CASES: [string, number[], boolean, string, string, string][] = [
  ['node20-tap', [1, 4, 2], false, 'rounds #1', 'Expected values to be strictly equal:\n99 !== 6', 'test/a.test.js:5'],
  ['node20-spec', [1, 4, 2], false, 'child', 'Error: off', 'test/a.test.js:8'],
  ['node24-spec', [1, 4, 2], false, 'child', 'Error: off', 'test/a.test.js:8'],
  ['tape', [1, 1, 0], true, 'cart > should be strictly equal', 'expected 6, got 99', 'a.js:4'],
  ['node-tap', [1, 1, 0], true, 'rounds', 'Difference (- expected, + actual):\n-6\n+99', 'test/a.test.js:4'],
  ['ava', [1, 2, 1], true, 'rounds', 'Difference (- actual, + expected):\n- 99\n+ 6', 'test.js:3'],
  ['mocha', [1, 1, 1], true, 'cart > total > rounds (up)', 'AssertionError [ERR_ASSERTION]: Expected', 'test/a.js:5'],
  ['mocha-hook', [0, 1, 0], false, 'db > "before all" hook for "reads"', 'Error: no db', 'hook.js:1'],
  ['jest', [1, 1, 1], false, 'cart › total › rounds (up)', 'expect(received).toBe(expected)', 'a.test.js:5'],
  ['jasmine', [1, 1, 1], true, 'cart total rounds (up)', 'Expected 99 to be 6.', 'a.test.js:5'],
  ['bun', [1, 1, 1], true, 'cart > total > rounds (up)', 'expect(received).toBe(expected)', 'a.test.js:5'],
  ['uvu', [1, 1, 0], true, 'cart > rounds', 'Expected values to be strictly equal:', 'test/a.js:5'],
  ['playwright', [2, 1, 0], true, 'a.spec.js › rounds', 'Error: expect(received).toBe', 'a.spec.js:3'],
  ['pnpm', [1, 1, 0], true, 'rounds', 'Error: off', 'packages/a/test/a.js:1'],
  ['pnpm-nobail', [1, 1, 0], true, 'rounds', 'Error: off', 'packages/a/test/a.js:1'],
  ['npm-ws', [1, 1, 0], true, 'rounds', 'Error: off', 'packages/a/test/a.js:1'],
  ['turbo', [1, 1, 0], true, 'rounds', 'Error: off', 'packages/a/test/a.js:1'],
  ['pytest', [4, 3, 0], true, 'tests.test_a.TestCart > test_bad[a - b]', 'assert 99 == 6', 'tests/test_a.py:6'],
  ['nextest', [2, 2, 0], true, 'rounds', 'assertion `left == right` failed\n  left: 99', 'tests/cart.rs:1'],
  [
    'maven',
    [1, 2, 0],
    true,
    'shop.CartTest > rounds',
    'java.lang.AssertionError: expected:<6>',
    'src/test/java/shop/CartTest.java:6',
  ],
  [
    'maven-retry',
    [2, 1, 0],
    true,
    'shop.CartTest > rounds',
    'java.lang.AssertionError: expected:<6>',
    'src/test/java/shop/CartTest.java:6',
  ],
  ['googletest', [1, 1, 1], true, 'Cart.Rounds', 'Expected equality of these values:\n  6\n  99', 'cart_test.cc:3'],
  ['ctest', [1, 2, 1], false, 'cart > Cart.Rounds', 'Expected equality of these values:', 'cart_test.cc:3'],
  ['rspec', [1, 1, 1], true, 'cart rounds', 'expected: 6\n     got: 99', 'spec/cart_spec.rb:3'],
  ['minitest', [1, 2, 0], true, 'CartTest#test_rounds', 'Expected: 6\n  Actual: 99', 'cart_test.rb:4'],
  ['phpunit', [1, 2, 1], true, 'CartTest::testRounds', 'Failed asserting that 99 is identical to 6.', 'CartTest.php:4'],
  ['dotnet', [1, 1, 0], true, 'Shop.CartTests.Rounds', 'Assert.Equal() Failure', 'CartTests.cs:9'],
];

describe.each(CASES)('the output of %s', (fixture, [passed, failed, skipped], complete, name, message, location) => {
  const [path = '', line] = location.split(':');
  const tree = { [path]: '' };

  it('returns counts, completeness, and the assertion and location of a failure', async () => {
    const run = await replay(captured(fixture), { tree });
    expect({ counts: run.counts, complete: run.complete }).toEqual({ counts: { passed, failed, skipped }, complete });
    const failure = run.failures.find((one) => one.name === name);
    expect(failure ?? run.failures).toMatchObject({ path, line: Number(line) });
    expect(failure?.message?.slice(0, message.length)).toBe(message);
    expect(new Set(run.failures.map((one) => one.id ?? one.name)).size).toBe(run.failures.length);
  });

  it('reads the same with colours and CRLF, in another folder', async () => {
    const coloured = captured(fixture).replace(/^.*$/gm, '\u001b[31m$&\u001b[0m\r');
    expect((await replay(coloured, { tree })).failures).toEqual((await replay(captured(fixture), { tree })).failures);
  });
});

it.each([
  ['playwright', 'a.spec.js › settles'],
  ['nextest', 'settles'],
  ['maven-retry', 'shop.CartTest > settles'],
])('names the test that %s retried', async (fixture, name) => {
  expect((await replay(captured(fixture))).flaky).toEqual([name]);
});

it('gives a test of node --test the same id with each reporter and version', async () => {
  for (const fixture of ['node20-tap', 'node20-spec', 'node24-spec']) {
    const { failures } = await replay(captured(fixture));
    expect(failures.slice(0, 2).map(({ id }) => id)).toEqual([
      'test/a.test.js > cart > rounds #1',
      'test/a.test.js > parent > child',
    ]);
  }
});

it('names the failures of Gradle without its reports, and is complete only if no project was left out', async () => {
  const run = await replay(captured('gradle'), { definition: './gradlew test' });
  expect(run).toMatchObject({
    complete: true,
    failures: [{ name: 'CartTest > rounds' }, { name: 'CartTest > settles' }],
  });
  const tree = { 'settings.gradle': "include 'web'" };
  expect((await replay(captured('gradle'), { definition: './gradlew test', tree })).complete).toBe(false);
});

it('adds up several runners in one command', async () => {
  const run = await replay(captured('mocha') + captured('rspec'), { definition: 'mocha; rspec' });
  expect(run).toMatchObject({ counts: { passed: 2, failed: 2 }, complete: true });
});

describe('a run is not complete', () => {
  const mocha = captured('mocha');
  const maven = captured('maven');

  it.each<[string, string, Parameters<typeof replay>[1]]>([
    ['with fewer names than failures', mocha.replace('1 failing', '2 failing'), {}],
    ['with a bail flag', mocha, { definition: 'mocha --bail' }],
    ['with bail in a configuration file', mocha, { tree: { '.mocharc.yml': 'bail: true' } }],
    ['when a later command did not run', mocha, { definition: 'mocha && tsc' }],
    ['when a second run did not start', mocha, { definition: 'mocha unit && mocha e2e' }],
    [
      'when a posttest script did not run',
      mocha,
      { definition: 'npm test', tree: { 'package.json': '{"scripts":{"test":"mocha","posttest":"tsc"}}' } },
    ],
    [
      'when a shell file has more to run',
      mocha,
      { definition: './test.sh', tree: { 'test.sh': '#!/bin/sh -e\nmocha\ntsc\n' } },
    ],
    ['behind a Make target that is not expanded', mocha, { definition: 'make test' }],
    ['under tox, which may have more commands', captured('pytest'), { definition: 'tox -e py' }],
    ['in a loop', mocha, { definition: 'for d in a b; do mocha $d || exit 1; done' }],
    ['after a signal', mocha, { exitCode: 139 }],
    [
      'when coverage is too low as well',
      `${mocha}ERROR: Coverage for lines (80%) does not meet global threshold\n`,
      {},
    ],
    [
      'when another package failed without names',
      captured('pnpm-nobail').replace('b test: Done', 'b test: Failed'),
      {},
    ],
    ['when a package has more to run', captured('pnpm-nobail').replace('a test$ mocha', 'a test$ mocha && tsc'), {}],
    ['when pnpm stopped', captured('pnpm').replace('packages/b test: Done', ''), {}],
    ['when Turborepo stopped', captured('turbo').replace('but continuing...', ''), {}],
    ['when Maven skipped a module', `${maven}[INFO] web ........ SKIPPED\n`, {}],
    [
      'when Maven did not reach Failsafe',
      maven,
      { definition: 'mvn verify', tree: { 'pom.xml': 'maven-failsafe-plugin' } },
    ],
    ['when TAP ends before its plan', '1..3\nok 1 adds\nnot ok 2 rounds\n', {}],
  ])('%s', async (_, output, options) => {
    const run = await replay(output, options);
    expect(run.failures).not.toEqual([]);
    expect(run).toMatchObject({ outcome: 'failed', complete: false });
    expect(run.rerun).toBeUndefined();
  });
});

it('is complete after an earlier command passed', async () => {
  expect((await replay(captured('mocha'), { definition: 'eslint . && mocha | tee log' })).complete).toBe(true);
});

it('is complete if only another package script has a bail flag', async () => {
  const tree = { 'package.json': '{"scripts":{"test":"mocha","quick":"mocha --bail"}}' };
  expect((await replay(captured('mocha'), { definition: 'npm test', tree })).complete).toBe(true);
});

it("does not mistake the lines of Maven's wrapper for further commands", async () => {
  const tree = { mvnw: '#!/bin/sh\nfind_java\nexec_maven "$@"\n' };
  expect((await replay(captured('maven'), { definition: 'sh mvnw test', tree })).complete).toBe(true);
});

it('gives an excerpt and no names for an unknown runner', async () => {
  const run = await replay(`${'#1 Adds: PASSED\n'.repeat(50)}#2 Rounds: FAILED\n${'#3 Next: PASSED\n'.repeat(50)}`);
  expect(run).toMatchObject({ failures: [], complete: false, excerpt: expect.stringMatching(/^#2 Rounds: FAILED/) });
});
