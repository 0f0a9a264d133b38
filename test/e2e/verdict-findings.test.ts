// Tests the verdict on lint commands, linters, advisories and secrets, through the built CLI.
import { createServer } from 'node:http';
import { describe, expect, it, onTestFinished } from 'vitest';
import { localRepo } from '../support/cli.ts';
import { leftOutText } from '../support/outputs.ts';
import { commandNode, REVIEW } from '../support/pipelines.ts';
import { chain, NODE_PROJECT, sluiceFiles } from '../support/samples.ts';
import { BREAKING_CHANGE, HARMLESS_CHANGE, manifest, runInRepo, runOnChange, SHOP } from '../support/verdicts.ts';

const configured = (config) => sluiceFiles({ config });
const locations = ({ findings }) => findings.map(({ path, line }) => `${path}:${line}`);

describe("the repository's own lint command", () => {
  const LINTED = {
    ...SHOP,
    'package.json': manifest({ test: 'node --test', lint: 'sh lint.sh' }),
    'lint.sh': "! grep -rn FIXME src | sed -E 's/^([^:]+:[0-9]+):.*/\\1:1: remove this marker/' | grep .\n",
  };
  const WITH_OLD_FINDING = { ...LINTED, 'src/old.js': 'export const old = 1;\n// FIXME old\n' };

  it('fails the change that breaks it, reports its findings, and still lets the tests run', async () => {
    const result = await runOnChange(LINTED, { 'src/more.js': '\n// FIXME\n' });
    expect(result.outcome).toBe('failed');
    expect(locations(result)).toEqual(['src/more.js:2']);
    expect(result.node('test').status).toBe('success');
  });

  it('passes a change that only moves an old finding', async () => {
    const result = await runOnChange(WITH_OLD_FINDING, {
      'src/old.js': `// A heading\n\n${WITH_OLD_FINDING['src/old.js']}`,
    });
    expect(result.outcome).toBe('passed');
    expect(locations(result)).toEqual([]);
  });

  it('passes a change that renames the file with an old finding', async () => {
    expect(
      (await runOnChange(WITH_OLD_FINDING, { 'src/old.js': null, 'src/new.js': WITH_OLD_FINDING['src/old.js'] }))
        .outcome,
    ).toBe('passed');
  });

  it('fails a change that adds a finding beside the old one, and reports only that', async () => {
    const result = await runOnChange(WITH_OLD_FINDING, {
      'src/old.js': `// FIXME new\n${WITH_OLD_FINDING['src/old.js']}`,
    });
    expect(result.outcome).toBe('failed');
    expect(locations(result)).toEqual(['src/old.js:1']);
  });

  it('leaves the change unchecked when it fails on both commits and prints no finding', async () => {
    expect((await runOnChange({ ...LINTED, 'lint.sh': 'echo broken; exit 1\n' }, HARMLESS_CHANGE)).outcome).toBe(
      'unchecked',
    );
  });

  it('leaves the change unchecked when an old failure keeps a second linter from running', async () => {
    const base = {
      ...WITH_OLD_FINDING,
      'first.js': "console.log('src/old.js:2:1: remove this marker');\nprocess.exit(1);\n",
    };
    const script = { 'lint.sh': 'set -e\nnode first.js\nnode --check src/shop.js\n' };
    expect((await runOnChange({ ...base, ...script }, HARMLESS_CHANGE)).outcome).toBe('unchecked');
  });

  it('passes a new warning beside an old error, and reports it', async () => {
    const base = {
      ...NODE_PROJECT,
      'package.json': manifest({ lint: 'eslint .' }),
      'src/same.js': 'export const same = (a, b) => a == b;\n',
    };
    const result = await runOnChange(base, { 'src/more.js': 'export var more = 1;\n' });
    expect(result.outcome).toBe('passed');
    expect(locations(result)).toEqual(['src/more.js:1']);
  });

  it('can be replaced in the configuration', async () => {
    const result = await runOnChange({ ...LINTED, ...configured({ lint: 'test ! -e src/more.js' }) }, HARMLESS_CHANGE);
    expect(result.outcome).toBe('failed');
    expect(result.node('review').summary).toBe('`test ! -e src/more.js` fails');
  });

  it('does not pass a change that deletes it', async () => {
    const result = await runOnChange(LINTED, { 'package.json': SHOP['package.json'], 'src/more.js': '// FIXME\n' });
    expect(result.outcome).toBe('failed');
  });

  it('passes on the commit that contains the fix, and not before', async () => {
    const base = { ...LINTED, ...configured({ format: "sed -i '/FIXME/d' src/more.js" }) };
    const { repo, verdict, patch } = await runOnChange(base, { 'src/more.js': 'export const more = 1;\n// FIXME\n' });
    expect(verdict).toBe('failure');
    expect(patch.tests).toBe('passed');
    expect((await repo.sluice(['approve', '--json'])).json.verdict).toBe('success');
  });

  it('drops a fix that breaks it', async () => {
    const format = { id: 'format', type: 'LintFixer', config: { command: "echo '// FIXME' >> src/more.js" } };
    const tidy = chain(REVIEW, format, { id: 'test', type: 'TestRunner' });
    const result = await runOnChange({ ...LINTED, ...sluiceFiles({ tidy }) }, HARMLESS_CHANGE, { pipeline: 'tidy' });
    expect(result.outcome).toBe('passed');
    expect(result.patch).toBeNull();
    expect(result.dropped_fixes).toHaveLength(1);
  });
});

describe("a linter's findings", () => {
  const LIST = 'export const list = [\n  "a",\n  "b",\n  "c",\n];\n';

  it('count on an unchanged line, if the change caused them', async () => {
    const result = await runOnChange(
      { ...NODE_PROJECT, 'src/list.js': LIST },
      { 'src/list.js': LIST.replace('"a",', '"a"') },
    );
    expect(locations(result)).toEqual(['src/list.js:3']);
  });

  it('count in an unchanged file, if the change turned their rule on', async () => {
    const base = { ...NODE_PROJECT, 'src/log.js': "console.log('hello');\nexport const same = 1 == 1;\n" };
    const config = NODE_PROJECT['eslint.config.js'].replace('eqeqeq', "'no-console': 'error', eqeqeq");
    expect(locations(await runOnChange(base, { 'eslint.config.js': config }))).toEqual(['src/log.js:1']);
  });

  it("refer to the pull request's commit, even if the reviewer runs after a fixer", async () => {
    const format = { id: 'format', type: 'LintFixer', config: { command: "sed -i 's/==/===/' src/same.js" } };
    const files = sluiceFiles({ config: { fail_on: 'high' }, tidy: chain(format, REVIEW) });
    const result = await runOnChange(
      { ...NODE_PROJECT, ...files },
      { 'src/same.js': 'export const same = (a, b) => a == b;\n' },
      { pipeline: 'tidy' },
    );
    expect(result.outcome).toBe('failed');
    expect(locations(result)).toEqual(['src/same.js:1']);
  });

  it("do not fail a clean commit when only Sluice's patch causes them", async () => {
    const format = { id: 'format', type: 'LintFixer', config: { command: "sed -i 's/===/==/' src/same.js" } };
    const tidy = chain(format, REVIEW, { id: 'gate', type: 'ApprovalGate' });
    const files = sluiceFiles({ config: { fail_on: 'high' }, tidy });
    const result = await runOnChange(
      { ...NODE_PROJECT, ...files },
      { 'src/same.js': 'export const same = (a, b) => a === b;\n' },
      { pipeline: 'tidy' },
    );
    expect(result.outcome).toBe('passed');
    expect(result.waiting).toEqual([]);
  });
});

describe('an analyzer', () => {
  const analyzer = (command) => configured({ analyzers: [{ name: 'house', command, format: 'rdjson' }] });

  it('that crashes does not stop the tests, and a test failure takes precedence', async () => {
    const base = { ...SHOP, ...analyzer('echo crashed; exit 2') };
    const harmless = await runOnChange(base, HARMLESS_CHANGE);
    expect(harmless.outcome).toBe('unchecked');
    expect(harmless.node('test').status).toBe('success');
    expect((await localRepo(base, BREAKING_CHANGE).sluice(['run'])).stdout).toContain('Failed: 1 test fails');
  });

  it.each(['stop', 'continue'])(
    'that crashes lets the tests run with on_failure: %s, but no node after them',
    async (onFailure) => {
      const nodes = chain(REVIEW, { id: 'test', type: 'TestRunner' }, commandNode('deploy'));
      const config = { analyzers: [{ name: 'house', command: 'exit 2', format: 'rdjson' }] };
      const result = await runOnChange(
        { ...SHOP, ...sluiceFiles({ config, ship: { on_failure: onFailure, nodes } }) },
        HARMLESS_CHANGE,
        { pipeline: 'ship' },
      );
      expect(result.outcome).toBe('unchecked');
      expect(result.node('test').status).toBe('success');
      expect(result.node('deploy').attempts).toBe(0);
    },
  );

  it('leaves the change unchecked if none of its paths is in the repository', async () => {
    const line = JSON.stringify({
      message: 'Bad',
      location: { path: '/elsewhere/gone.js', range: { start: { line: 1 } } },
    });
    const result = await runOnChange(
      { ...SHOP, 'report.jsonl': line, ...analyzer('cat report.jsonl') },
      HARMLESS_CHANGE,
    );
    expect(result.unchecked).toMatchObject([{ remedy: expect.stringContaining('/elsewhere/gone.js') }]);
  });

  it('that main gained after the branch point asks for a merge', async () => {
    const repo = localRepo(SHOP, HARMLESS_CHANGE);
    const added = analyzer('sh tools/house.sh');
    repo.git('checkout', '--quiet', 'main');
    repo.commit({ ...added, 'tools/house.sh': 'true\n' });
    repo.git('checkout', '--quiet', 'feature');
    // The CLI reads its configuration from the checkout, where the Action reads it from the default branch.
    repo.commit(added);
    const result = await runInRepo(repo);
    expect(result.unchecked).toMatchObject([{ remedy: expect.stringContaining('Merge main into this branch') }]);
  });
});

describe('a dependency advisory', () => {
  const lock = (versions) => ({
    'package.json': JSON.stringify({ name: 'app', dependencies: versions }),
    'package-lock.json': JSON.stringify(
      {
        lockfileVersion: 3,
        packages: {
          '': { name: 'app', dependencies: versions },
          ...Object.fromEntries(
            Object.entries(versions).map(([name, version]) => [`node_modules/${name}`, { version }]),
          ),
        },
      },
      null,
      2,
    ),
  });

  async function runAudit(before, after) {
    const advisory = {
      id: 7,
      title: 'Overflow',
      url: 'https://advisories.test/GHSA-aaaa-bbbb-cccc',
      severity: 'critical',
    };
    const server = createServer((request, response) => {
      const isAudit = request.url.endsWith('/advisories/bulk');
      response.writeHead(isAudit ? 200 : 404, { 'content-type': 'application/json' });
      response.end(JSON.stringify(isAudit ? { leaky: [{ ...advisory, vulnerable_versions: '<2.0.0' }] } : {}));
    });
    await new Promise((listening) => server.listen(0, '127.0.0.1', listening));
    onTestFinished(() => void server.close());
    const env = { npm_config_registry: `http://127.0.0.1:${server.address().port}` };
    return runOnChange({ ...lock(before), ...configured({ setup: false }) }, lock(after), { env });
  }

  it('that main has too is mentioned, and passes', async () => {
    const result = await runAudit({ leaky: '1.0.0', other: '1.0.0' }, { leaky: '1.0.0', other: '1.1.0' });
    expect(result.outcome).toBe('passed');
    expect(result.findings).toEqual([]);
    expect(leftOutText(result)).toContain('leaky GHSA-aaaa-bbbb-cccc');
  });

  it('that a downgrade introduces fails the change', async () => {
    const result = await runAudit({ leaky: '2.0.0' }, { leaky: '1.0.0' });
    expect(result.outcome).toBe('failed');
    expect(result.findings.map(({ severity }) => severity)).toEqual(['critical']);
  });
});

describe('a secret', () => {
  const filler = (length) => 'q7Zr2Lx9Vb4N'.repeat(30).slice(0, length);
  const TOKEN = ['ghp', filler(36)].join('_');
  const pemBoundary = (word) => `-----${word} RSA PRIVATE KEY-----`;
  const KEY = [pemBoundary('BEGIN'), `MI${filler(62)}`, filler(64), pemBoundary('END'), ''].join('\n');
  const README = { 'README.md': '# Shop\n' };

  it('that is a placeholder or a fixture key does not block', async () => {
    const result = await runOnChange(README, {
      'test/url.txt': 'https://user:pass@example.com/\n',
      'test/fixtures/tls.key': KEY,
    });
    expect(result.outcome).toBe('passed');
    expect(result.findings.map(({ severity }) => severity)).toEqual(['low']);
  });

  it("that is a provider's token blocks among fixtures too", async () => {
    expect((await runOnChange(README, { 'test/fixtures/token.txt': TOKEN })).outcome).toBe('failed');
  });

  it("is skipped if the default branch's ignore file lists it, but not if only the change's ignore file does", async () => {
    const ignore = { '.secretlintignore': '# Recorded answers\r\ntest/fixtures/\r\n' };
    const leak = { 'test/fixtures/token.txt': TOKEN };
    const honoured = await runOnChange({ ...README, ...ignore }, leak);
    expect(honoured.outcome).toBe('passed');
    expect(leftOutText(honoured)).toMatch(/token\.txt.*secretlintignore/);
    expect((await runOnChange(README, { ...ignore, ...leak })).outcome).toBe('failed');
  });

  it('is reported after a later commit has removed it, without being shown', async () => {
    const repo = localRepo(README, { 'settings.js': `\nexport const token = '${TOKEN}';\n` });
    const commit = repo.git('rev-parse', '--short=7', 'HEAD');
    repo.commit({ 'settings.js': null, ...HARMLESS_CHANGE });
    const result = await runInRepo(repo);
    expect(result.findings).toMatchObject([
      { path: 'settings.js', severity: 'critical', message: expect.stringContaining(commit) },
    ]);
    expect(result.outcome).toBe('failed');
    expect(JSON.stringify(result).includes(TOKEN)).toBe(false);
  });

  it('is reported once when several commits move it', async () => {
    const repo = localRepo(README, { 'a.txt': TOKEN });
    repo.commit({ 'a.txt': null, 'b.txt': `token\n${TOKEN}\nand some other words\n` });
    expect(locations(await runInRepo(repo))).toEqual(['b.txt:2']);
  });
});
