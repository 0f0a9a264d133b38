// Tests the verdict on set-up, the build and the tests, through the built CLI.
import { describe, expect, it } from 'vitest';
import { localRepo } from '../support/cli.ts';
import { commandNode } from '../support/pipelines.ts';
import { chain, sluiceFiles, TIDY, TYPO } from '../support/samples.ts';
import {
  BREAKING_CHANGE,
  HARMLESS_CHANGE,
  manifest,
  nodeTests,
  runInRepo,
  runOnChange,
  SHOP,
  SHOP_TESTS,
  shopSource,
  startCounterServer,
} from '../support/verdicts.ts';
import { available } from '../toolchain/checkout.ts';

const OLD_FAILURE = { ...SHOP, 'src/shop.js': shopSource({ tax: 'a' }) };
const configured = (config) => sluiceFiles({ config });
const TESTS = { id: 'test', type: 'TestRunner' };
const stdoutOfRun = async (base, change, options) => (await localRepo(base, change).sluice(['run'], options)).stdout;

describe('set-up', () => {
  const locked = {
    ...SHOP,
    'package-lock.json': JSON.stringify({ name: 'shop', lockfileVersion: 3, packages: { '': { name: 'shop' } } }),
    'vendor/helper/package.json': JSON.stringify({ name: 'helper', version: '1.0.0' }),
  };

  it("fails a change that adds a dependency without the lockfile, and shows npm's error", async () => {
    const change = {
      'package.json': manifest({ test: 'node --test' }, { dependencies: { helper: 'file:vendor/helper' } }),
    };
    const { code, stdout } = await localRepo(locked, change).sluice(['run']);
    expect(code).toBe(1);
    expect(stdout).toMatch(/Failed: set-up \(`npm ci.*`\) fails, and works on main/);
    expect(stdout).toContain('Missing: helper@1.0.0 from lock file');
  });

  it('leaves the change unchecked when it fails on the merge base too, and reports the error and a remedy', async () => {
    const result = await runOnChange(
      { ...SHOP, ...configured({ setup: 'echo "error: no route" >&2; exit 3' }) },
      HARMLESS_CHANGE,
    );
    expect(result.verdict).toBe('failure');
    expect(result.code).toBe(1);
    expect(result.unchecked).toMatchObject([
      {
        reason: expect.stringContaining('fails on main too'),
        output: 'error: no route',
        remedy: expect.stringContaining('`setup:`'),
      },
    ]);
  });

  it('names a program that is not installed', async () => {
    const stdout = await stdoutOfRun({ ...SHOP, ...configured({ setup: 'no-such-installer sync' }) }, HARMLESS_CHANGE);
    expect(stdout).toMatch(/Could not check: .*needs no-such-installer, which is not installed/);
  });

  it('suggests sandbox.env when a registry refuses the login', async () => {
    const base = { ...SHOP, ...configured({ setup: 'echo "npm error code E401" >&2; exit 1' }) };
    const result = await runOnChange(base, HARMLESS_CHANGE, { env: { NODE_AUTH_TOKEN: 'abcdefgh12345678' } });
    expect(result.unchecked[0].remedy).toMatch(/NODE_AUTH_TOKEN.*sandbox\.env/);
  });

  it('still offers an untested fix when it fails on both commits', async () => {
    const format = { ...TIDY.format, type: 'Command', config: { ...TIDY.format.config, writes: true, setup: false } };
    const files = sluiceFiles({
      config: { setup: 'exit 1', require_approval: false },
      tidy: chain(format, TIDY.test, TIDY.publish),
    });
    const result = await runOnChange(files, TYPO, { pipeline: 'tidy' });
    expect(result.outcome).toBe('unchecked');
    expect(result.patch.tests).toBe('untested');
    expect(result.patch.commit).toBeNull();
    expect(result.waiting).toMatchObject([{ for: 'approval' }]);
  });
});

describe('the build', () => {
  const built = {
    ...configured({
      build: 'mkdir -p dist && cp src/shop.js dist/ && node --check dist/shop.js',
      test: 'node check.js',
    }),
    'package.json': manifest({}),
    '.gitignore': 'dist\n',
    'src/shop.js': shopSource(),
    'check.js': "import { total } from './dist/shop.js';\nprocess.exit(total(1, 2) === 3 ? 0 : 1);\n",
  };

  it('runs before the tests, on the tree under test', async () => {
    expect((await runOnChange(built, HARMLESS_CHANGE)).outcome).toBe('passed');
    expect((await runOnChange(built, BREAKING_CHANGE)).outcome).toBe('failed');
  });

  it('is left out if no workflow runs it and it fails on the merge base too', async () => {
    const base = { ...SHOP, 'package.json': manifest({ test: 'node --test', build: 'node missing.js' }) };
    const result = await runOnChange(base, HARMLESS_CHANGE);
    expect(result.outcome).toBe('passed');
    expect(result.node('test').result.passed).toBe(2);
    expect(result.left_out.map(({ what }) => what)).toContain('The build, `npm run build`');
    expect((await runOnChange({ ...base, 'missing.js': '' }, { 'missing.js': null })).outcome).toBe('failed');
  });

  it('fails the change that breaks it', async () => {
    expect(await stdoutOfRun(built, { 'src/shop.js': 'export const = ;\n' })).toMatch(
      /Failed: the build .* fails, and works on main/,
    );
  });
});

describe('failing tests', () => {
  it('are shown with their assertion, file and line', async () => {
    const stdout = await stdoutOfRun(SHOP, BREAKING_CHANGE);
    expect(stdout).toMatch(/adds prices \(test\/shop\.test\.js:4\)\n(.*\n)*.*99 !== 3/);
    expect(stdout).toContain('Failed: 1 test fails (adds prices)');
  });

  it('that fail on the merge base too pass the verdict, but not the node', async () => {
    const result = await runOnChange(OLD_FAILURE, HARMLESS_CHANGE);
    expect(result.verdict).toBe('success');
    expect(result.status).toBe('success');
    expect(result.code).toBe(0);
    expect(result.node('test')).toMatchObject({ status: 'failed', result: { tests_passed: false } });
    expect(result.node('test').summary).toBe('1 test also fails on main (takes a fifth)');
  });

  it('fail the change that breaks a second one, and only that one is named', async () => {
    const stdout = await stdoutOfRun(OLD_FAILURE, { 'src/shop.js': shopSource({ tax: 'a', total: '99' }) });
    expect(stdout).toContain('Failed: 1 test fails (adds prices)');
  });

  it('fail the change that fixes the old failure and breaks another test', async () => {
    expect((await runOnChange(OLD_FAILURE, BREAKING_CHANGE)).outcome).toBe('failed');
  });

  it('fail the change that keeps the suite from loading beside an old failure', async () => {
    expect((await runOnChange(OLD_FAILURE, { 'src/shop.js': 'export const = ;\n' })).outcome).toBe('failed');
  });

  it('all count with compare_with_base: false', async () => {
    const files = sluiceFiles({ strict: [{ ...TESTS, config: { compare_with_base: false } }] });
    expect((await runOnChange({ ...OLD_FAILURE, ...files }, HARMLESS_CHANGE, { pipeline: 'strict' })).outcome).toBe(
      'failed',
    );
  });

  it('leave the change unchecked when both commits fail and no test is named', async () => {
    const result = await runOnChange(
      { ...SHOP, ...configured({ test: 'node -e "process.exit(1)"' }) },
      HARMLESS_CHANGE,
    );
    expect(result.unchecked).toMatchObject([{ reason: expect.stringContaining('cannot be compared') }]);
  });

  it('do not let an old failure hide the rest of a chain of commands', async () => {
    const base = {
      ...OLD_FAILURE,
      'package.json': manifest({ test: 'node --test test/shop.test.js && node --test test/late.test.js' }),
      'test/shop.test.js': nodeTests({ 'takes a fifth': 'shop.tax(10), 2' }),
      'test/late.test.js': nodeTests({ 'adds prices': 'shop.total(1, 2), 3' }),
    };
    expect((await runOnChange(base, HARMLESS_CHANGE)).outcome).toBe('passed');
    expect((await runOnChange(base, { 'src/shop.js': shopSource({ tax: 'a', total: '99' }) })).outcome).toBe('failed');
  });

  it('fail the change even when the command hides them behind exit code 0', async () => {
    const base = { ...SHOP, 'package.json': manifest({ test: 'node --test | cat' }) };
    expect((await runOnChange(base, BREAKING_CHANGE)).outcome).toBe('failed');
  });

  it('keep a later Command from running, even if they also fail on main and a gate is in between', async () => {
    const files = sluiceFiles({ ship: chain(TESTS, TIDY.approval, commandNode('deploy')) });
    const result = await runOnChange({ ...OLD_FAILURE, ...files }, HARMLESS_CHANGE, { pipeline: 'ship' });
    expect(result.verdict).toBe('success');
    expect(['blocked', 'cancelled']).toContain(result.node('deploy').status);
    expect(result.left_out.map(({ what }) => what)).toContain('deploy');
  });

  it('that also fail on main make a fix wait for approval, unless require_tests is false', async () => {
    const run = (config) => {
      const tidy = chain(TIDY.format, TESTS, { ...TIDY.publish, config });
      return runOnChange({ ...OLD_FAILURE, ...sluiceFiles({ tidy }) }, TYPO, { pipeline: 'tidy' });
    };
    const byDefault = await run({});
    expect(byDefault.patch).toMatchObject({ tests: 'untested', commit: null });
    expect(byDefault.waiting[0].reasons.join()).toContain('also fails on main');
    expect((await run({ require_tests: false })).patch.commit).toMatch(/^\w{40}$/);
  });

  it("that need one of the job's variables leave the change unchecked, and the remedy names sandbox.env", async () => {
    const tests = nodeTests({ connects: "typeof process.env.DATABASE_URL, 'string', 'DATABASE_URL is not set'" });
    const result = await runOnChange({ ...SHOP, 'test/shop.test.js': tests }, HARMLESS_CHANGE, {
      env: { DATABASE_URL: 'postgres://localhost/shop' },
    });
    expect(result.unchecked).toMatchObject([{ remedy: expect.stringMatching(/DATABASE_URL.*sandbox\.env/) }]);
  });

  it('run on the merge base once for two pushes', async () => {
    const { hits, url } = await startCounterServer();
    const probe = `String(await (await fetch('${url}/' + shop.total(1, 2))).text()), 'never'`;
    const repo = localRepo(
      { ...SHOP, 'test/shop.test.js': nodeTests({ old: probe }) },
      { 'src/shop.js': shopSource({ total: '7' }) },
    );
    expect((await runInRepo(repo)).outcome).toBe('passed');
    const first = hits['/3'];
    repo.commit(HARMLESS_CHANGE);
    expect((await runInRepo(repo)).outcome).toBe('passed');
    expect(first).toBeGreaterThan(0);
    expect(hits['/3']).toBe(first);
  });
});

describe('a flaky test', () => {
  it('passes on one rerun and is named', async () => {
    const { next, hits } = await startCounterServer();
    const tests = nodeTests({ ...SHOP_TESTS, 'meets the server': `${next('flaky')} > 1, true` });
    const { stdout, code } = await localRepo(SHOP, { 'test/shop.test.js': tests }).sluice(['run']);
    expect(stdout).toContain('Passed: 1 flaky test passed on a rerun (meets the server)');
    expect(code).toBe(0);
    expect(hits['/flaky']).toBe(2);
  });

  it('does not include a test that only passes because of files from its first run', async () => {
    const script = 'test -e made || { touch made; exit 1; }';
    const base = { ...configured({ test: 'sh check.sh' }), 'check.sh': 'true\n' };
    expect((await runOnChange(base, { 'check.sh': script })).outcome).toBe('failed');
  });
});

describe('a change that removes the tests', () => {
  it.each([
    ['deletes the script', { 'package.json': manifest({}) }],
    ['empties the script', { 'package.json': manifest({ test: 'echo ok' }) }],
    ['points the script at nothing', { 'package.json': manifest({ test: 'node -e 0' }) }],
    ['deletes the manifest', { 'package.json': null }],
    ['deletes every test', { 'test/shop.test.js': null }],
    ['skips every test', { 'test/shop.test.js': SHOP['test/shop.test.js'].replaceAll('\ntest(', '\ntest.skip(') }],
  ])('does not pass if it %s', async (_how, change) => {
    const result = await runOnChange(SHOP, { ...BREAKING_CHANGE, ...change });
    expect(result.verdict).toBe('failure');
    expect(result.code).toBe(1);
  });
});

describe('a change that weakens a test script that counts no tests', () => {
  const CHECK = "import { total } from './src/shop.js';\nprocess.exit(total(1, 2) === 3 ? 0 : 1);\n";
  const base = {
    'package.json': manifest({ test: 'node -e 0 && node check.js' }),
    'check.js': CHECK,
    'src/shop.js': shopSource(),
  };

  it.each(['node -e 0', 'node -e 0 && node -p 1', 'node -e 0 && node check.js || true'])(
    'does not pass with `%s`',
    async (test) => {
      expect((await runOnChange(base, { ...BREAKING_CHANGE, 'package.json': manifest({ test }) })).outcome).toBe(
        'unchecked',
      );
    },
  );

  it('passes if only the options of a compiler change', async ({ skip }) => {
    skip(!available('cc --version && make --version'), 'A C compiler or Make is not installed.');
    const makefile = (options) => `.PHONY: test\ntest:\n\tcc ${options} -o tests tests.c\n\t./tests\n`;
    const project = { Makefile: makefile('-Wall -std=c89'), 'tests.c': 'int main(void) { return 0; }\n' };
    const { outcome } = await runOnChange(project, { Makefile: makefile('-std=c99') });
    expect(outcome).toBe('passed');
  });

  it('passes if the script only gains an argument', async () => {
    const change = { 'package.json': manifest({ test: 'node -e 0 && node --no-warnings check.js' }) };
    expect((await runOnChange(base, change)).outcome).toBe('passed');
  });
});

it('does not push a fix whose failing test passes only when it runs alone', async () => {
  const tests = nodeTests({ first: 'shop.next(), 1', second: 'shop.next(), 1' });
  const format = { id: 'format', type: 'LintFixer', config: { command: "sed -i 's/=> 1/=> ++calls/' src/shop.js" } };
  const counterOf = (start) => `let calls = ${start};\nexport const next = () => 1;\n`;
  const base = {
    ...SHOP,
    ...sluiceFiles({ tidy: chain(format, TESTS, TIDY.publish) }),
    'test/shop.test.js': tests,
    'src/shop.js': counterOf('1'),
  };
  const result = await runOnChange(base, { 'src/shop.js': counterOf('0') }, { pipeline: 'tidy' });
  expect(result.outcome).toBe('passed');
  expect(result.patch).toBeNull();
  expect(result.dropped_fixes).toHaveLength(1);
});

it('does not pass a test program that counts its failures and exits with 0', async () => {
  const base = {
    ...configured({ test: 'sh check.sh' }),
    'check.sh': 'echo "Tests failed: $(ls src | wc -l)"\n',
    'src/.keep': '',
  };
  expect((await runOnChange(base, { 'notes.txt': 'notes\n' })).outcome).toBe('passed');
  expect(await stdoutOfRun(base, HARMLESS_CHANGE)).toMatch(/Failed: .*Tests failed: 1/);
});

it('does not count an up-to-date Make target as passing tests', async () => {
  const result = await runOnChange(
    { Makefile: 'test:\n\tsh test/run.sh\n', 'test/run.sh': 'exit 1\n' },
    HARMLESS_CHANGE,
  );
  expect(result.node('test')).toMatchObject({ status: 'skipped', result: { tests_passed: false } });
});

it('accepts test_command as an alias of test', async () => {
  const base = { ...SHOP, ...configured({ test_command: 'test ! -e src/more.js' }) };
  expect((await runOnChange(base, HARMLESS_CHANGE)).outcome).toBe('failed');
});

it('cannot check a repository whose only tests need Docker', async () => {
  const result = await runOnChange(
    { ...SHOP, 'package.json': manifest({ test: 'docker compose run tests' }) },
    BREAKING_CHANGE,
  );
  expect(result.unchecked).toMatchObject([{ remedy: expect.stringContaining('It needs containers') }]);
});

it('says exactly what ran in a repository with no tests and no linter', async () => {
  const { stdout, code } = await localRepo({ 'README.md': '# Notes\n' }, TYPO).sluice(['run']);
  expect(stdout).toMatch(/Secret scan passed\. No tests were found, and no linter ran\. Set `test:`/);
  expect(code).toBe(0);
});

describe('a Command that runs after a fixer', () => {
  const runAfterFixer = (command) => {
    const tidy = chain(TIDY.format, commandNode('check', command), TIDY.approval, TIDY.publish);
    return runOnChange(sluiceFiles({ tidy }), TYPO, { pipeline: 'tidy' });
  };

  it('fails a commit on which it fails, even if a waiting or rejected fix would pass', async () => {
    const { repo, verdict, waiting } = await runAfterFixer('! grep -q teh notes.txt');
    expect(verdict).toBe('failure');
    expect(waiting).toHaveLength(1);
    const rejected = await repo.sluice(['reject', '--json']);
    expect(rejected.json.verdict).toBe('failure');
    expect(rejected.code).toBe(1);
  });

  it('passes the commit that contains the approved fix', async () => {
    const { repo } = await runAfterFixer('! grep -q teh notes.txt');
    expect((await repo.sluice(['approve', '--json'])).json.verdict).toBe('success');
  });

  it('passes a good commit, and drops the fix that breaks the command', async () => {
    const result = await runAfterFixer('grep -q teh notes.txt');
    expect(result.verdict).toBe('success');
    expect(result.patch).toBeNull();
    expect(result.code).toBe(0);
    expect(result.dropped_fixes).toMatchObject([{ paths: ['notes.txt'] }]);
  });

  it('keeps a fix that breaks it from being pushed by another branch of the graph', async () => {
    const nodes = [
      TIDY.format,
      { ...commandNode('check', 'grep -q teh notes.txt'), depends_on: ['format'] },
      ...chain({ ...commandNode('wait', 'sleep 3'), depends_on: ['format'] }, TIDY.test, TIDY.publish),
    ];
    const result = await runOnChange(sluiceFiles({ tidy: nodes }), TYPO, { pipeline: 'tidy' });
    expect(result.verdict).toBe('success');
    expect(result.patch?.commit ?? null).toBeNull();
  });
});
