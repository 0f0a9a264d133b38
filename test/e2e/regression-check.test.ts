// Tests RegressionCheck through the built CLI, Action and App.
import { describe, expect, it } from 'vitest';
import { startApp } from '../support/app.ts';
import { localRepo } from '../support/cli.ts';
import { sluiceFiles } from '../support/samples.ts';
import { useScenarios } from '../support/scenario.ts';
import {
  manifest,
  nodeTests,
  runInRepo,
  SHOP,
  SHOP_TESTS,
  shopSource,
  startCounterServer,
} from '../support/verdicts.ts';

const createScenario = useScenarios();
const NODES = [{ id: 'regression', type: 'RegressionCheck' }];
/** The change rounds the tax, which only a price that is not a multiple of 5 shows. */
const ROUNDING = { 'src/shop.js': shopSource({ tax: 'Math.round(a / 5)' }) };
const withTest = (values) => ({ 'test/shop.test.js': nodeTests({ ...SHOP_TESTS, rounds: values }) });
const GOOD_TEST = withTest('shop.tax(11), 2');
const WEAK_TEST = withTest('shop.tax(15), 3');

async function check(base, ...commits) {
  const repo = localRepo({ ...SHOP, ...sluiceFiles({ check: NODES }), ...base });
  repo.git('checkout', '--quiet', '-b', 'feature');
  for (const commit of commits) repo.commit(...(Array.isArray(commit) ? commit : [commit]));
  const result = await runInRepo(repo, { pipeline: 'check' });
  expect(result.outcome).toBe('passed');
  return { ...result, summary: result.node('regression').summary };
}

describe('on GitHub', () => {
  it('the default pipeline raises one low finding that fails nothing, and a better test resolves it', async () => {
    const setup = { config: { fail_on: 'low' } };
    const { pr, open, run, report, checkStates } = createScenario(setup, {
      base: SHOP,
      files: { ...ROUNDING, ...WEAK_TEST },
    });
    const { result } = await open();
    expect(result.findings).toMatchObject([{ path: 'test/shop.test.js', line: 6, severity: 'low' }]);
    expect(report('pr-review')).toContain('also pass without this change');
    expect(checkStates({ pipeline: 'pr-review' })).toEqual({ check: 'success', status: 'success' });

    expect((await run(pr.push(GOOD_TEST))).result.findings).toEqual([]);
    expect(report('pr-review')).toContain('The tests cover the change: 1 test fails without it');
    expect(report('pr-review')).toMatch(/fixed/i);
  });

  it('the App tells missing code from a failed assertion', async () => {
    const files = { 'src/shop.js': `${shopSource()}export const fee = () => 1;\n`, ...withTest('shop.fee(), 1') };
    const { github, pr, report } = createScenario({ check: NODES }, { base: SHOP, files });
    const app = await startApp(github);
    try {
      await app.process(pr.event('opened'));
      expect(report()).toContain('they fail because it is missing, not on an assertion');
    } finally {
      await app.stop();
    }
  });
});

describe('the tests on the old source', () => {
  it('have their new helpers and fixtures, and other test files do not run', async () => {
    const { hits, next } = await startCounterServer();
    const { findings } = await check(
      { 'test/other.test.js': nodeTests({ counts: `${next('other')} > 0, true` }) },
      {
        ...ROUNDING,
        'test/fixtures/price.json': '15',
        'test/helpers.js':
          "import fs from 'node:fs';\nexport const load = (name) => +fs.readFileSync('test/fixtures/' + name);\n",
        ...withTest("shop.tax((await import('./helpers.js')).load('price.json')), 3"),
      },
    );
    expect(findings).toMatchObject([{ path: 'test/shop.test.js' }]);
    expect(hits).toEqual({});
  });

  it.each(['setup', 'build'])('import what %s made from the old source', async (phase) => {
    const importsCopy = (files) => ({ 'test/shop.test.js': files['test/shop.test.js'].replace('../src/', '../dist/') });
    const config = sluiceFiles({ check: NODES, config: { [phase]: 'mkdir -p dist && cp src/* dist' } });
    const { summary } = await check({ ...config, ...importsCopy(SHOP) }, { ...ROUNDING, ...importsCopy(GOOD_TEST) });
    expect(summary).toBe('The tests cover the change: 1 test fails without it (rounds)');
  });

  it("get the pull request's manifest if they cannot load without it", async () => {
    const { findings } = await check(
      {},
      {
        ...ROUNDING,
        'package.json': manifest({ test: 'node --test' }, { imports: { '#shop': './src/shop.js' } }),
        'test/shop.test.js': WEAK_TEST['test/shop.test.js'].replace('../src/shop.js', '#shop'),
      },
    );
    expect(findings).toHaveLength(1);
  });

  it('are found through the whole test command if only a fixture changed', async () => {
    const readsPrice = withTest("shop.tax(+(await import('node:fs')).readFileSync('test/price.txt')), 2");
    const { summary } = await check({ ...readsPrice, 'test/price.txt': '10' }, { ...ROUNDING, 'test/price.txt': '11' });
    expect(summary).toContain('1 test fails without it (rounds)');
  });

  it('run in the project that owns them', async () => {
    const inApi = (files) => Object.fromEntries(Object.entries(files).map(([path, text]) => [`api/${path}`, text]));
    const { summary } = await check(inApi(SHOP), inApi({ ...ROUNDING, ...GOOD_TEST }));
    expect(summary).toContain('1 test fails without it (rounds)');
  });
});

describe('no conclusion is drawn', () => {
  it("from a test that fails on the pull request's commit too", async () => {
    const { summary, findings } = await check({}, { ...ROUNDING, ...withTest('shop.tax(15), 99') });
    expect(summary).toBe("Not checked: rounds did not pass on the pull request's commit");
    expect(findings).toEqual([]);
  });

  it('from a flaky test', async () => {
    const { next } = await startCounterServer();
    const { summary } = await check({}, { ...ROUNDING, ...withTest(`${next('flaky')} === 2, false`) });
    expect(summary).toContain('Not checked: they are flaky');
  });

  it('from a file that the test command never runs', async () => {
    const { summary } = await check(
      { 'package.json': manifest({ test: 'node --test test/shop.test.js' }) },
      { ...ROUNDING, 'test/slow.test.js': GOOD_TEST['test/shop.test.js'] },
    );
    expect(summary).toBe('Not checked: the test command does not run them');
  });

  it('from a skipped test', async () => {
    const skipped = GOOD_TEST['test/shop.test.js'].replace("test('rounds'", "test.skip('rounds'");
    const { summary } = await check({}, { ...ROUNDING, 'test/shop.test.js': skipped });
    expect(summary).toBe('Not checked: some of them were skipped');
  });

  it('if tests and source share a file, and the report lists the file', async () => {
    const rust = (value) =>
      `pub fn one() -> u8 { ${value} }\n#[cfg(test)]\nmod tests {\n  const ONE: u8 = ${value};\n}\n`;
    const result = await check({ 'src/lib.rs': rust(0) }, { 'src/lib.rs': rust(1) });
    expect(result.summary).toBe('Not checked: the tests and the source share a file');
    expect(JSON.stringify(result)).toContain('Whether the tests in src/lib.rs fail without the change');
  });

  it('if the allow-list for TestRunner refuses the command', async () => {
    const config = { command_policy: { allow: { TestRunner: ['make test'] } } };
    const { summary } = await check(sluiceFiles({ check: NODES, config }), { ...ROUNDING, ...GOOD_TEST });
    expect(summary).toMatch(/^Not checked: .* is not allow-listed for TestRunner/);
  });
});

it('raises no finding if only a Go benchmark was added', async () => {
  const go = (body) => ({ 'a_test.go': `package a\n\nfunc TestOne(t *testing.T) {\n}\n${body}` });
  const config = sluiceFiles({ check: NODES, config: { test: 'sh -c "! grep -q syntax a_test.go"' } });
  const benchmark = go('\nfunc BenchmarkOne(b *testing.B) {\n\tone()\n}\n');
  const { summary } = await check({ ...config, ...go('') }, { 'a.go': 'package a\n', ...benchmark });
  expect(summary).toBe('Only comments, imports, benchmarks or formatting changed in the tests');
});

it.each([
  [
    'a change to tests and comments',
    [{ ...WEAK_TEST, 'src/shop.js': `// Prices.\n${shopSource()}` }],
    'No source code changed',
  ],
  [
    'a refactoring',
    [[{ ...ROUNDING, ...WEAK_TEST }, 'refactor: tidy']],
    'The change keeps the behaviour, according to its title',
  ],
  [
    "a test from Sluice's own fix",
    [ROUNDING, [WEAK_TEST, 'fix: tax\n\nSluice-Run: 1']],
    'No test was added or changed',
  ],
])('is skipped for %s', async (_, commits, summary) => {
  expect(await check({}, ...commits)).toMatchObject({ summary, findings: [] });
});
