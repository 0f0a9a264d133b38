// The verdict on lint commands, linters, advisories and secrets, through the built CLI.
import { createServer } from 'node:http';
import { describe, expect, it, onTestFinished } from 'vitest';
import { localRepo } from '../support/cli.ts';
import { chain, NODE_PROJECT, sluiceFiles } from '../support/samples.ts';
import { REVIEW, shell } from '../support/scene.ts';
import { BROKEN, manifest, review, reviewIn, SHOP, SOUND } from '../support/verdicts.ts';

const configured = (config) => sluiceFiles({ config });
const places = ({ findings }) => findings.map(({ path, line }) => `${path}:${line}`);
const reasons = (result) => result.left_out.map(({ what, reason }) => `${what}: ${reason}`).join('\n');

describe("the repository's own lint command", () => {
  const LINTED = {
    ...SHOP,
    'package.json': manifest({ test: 'node --test', lint: 'sh lint.sh' }),
    'lint.sh': "! grep -rn FIXME src | sed -E 's/^([^:]+:[0-9]+):.*/\\1:1: remove this marker/' | grep .\n",
  };
  const OLD = { ...LINTED, 'src/old.js': 'export const old = 1;\n// FIXME old\n' };

  it('fails the change that breaks it, gives its findings, and lets the tests run', async () => {
    const result = await review(LINTED, { 'src/more.js': '\n// FIXME\n' });
    expect([result.outcome, places(result), result.node('test').status]).toEqual([
      'failed',
      ['src/more.js:2'],
      'success',
    ]);
  });

  it('passes a change that only moves an old finding', async () => {
    const result = await review(OLD, { 'src/old.js': `// A heading\n\n${OLD['src/old.js']}` });
    expect([result.outcome, places(result)]).toEqual(['passed', []]);
  });

  it('passes a change that renames the file with an old finding', async () => {
    expect((await review(OLD, { 'src/old.js': null, 'src/new.js': OLD['src/old.js'] })).outcome).toBe('passed');
  });

  it('fails a change that adds a finding beside the old one, and reports only that', async () => {
    const result = await review(OLD, { 'src/old.js': `// FIXME new\n${OLD['src/old.js']}` });
    expect([result.outcome, places(result)]).toEqual(['failed', ['src/old.js:1']]);
  });

  it('cannot be checked when it fails on both commits and prints no finding', async () => {
    expect((await review({ ...LINTED, 'lint.sh': 'echo broken; exit 1\n' }, SOUND)).outcome).toBe('unchecked');
  });

  it('cannot be checked when an old failure keeps a second linter from running', async () => {
    const base = { ...OLD, 'first.js': "console.log('src/old.js:2:1: remove this marker');\nprocess.exit(1);\n" };
    const script = { 'lint.sh': 'set -e\nnode first.js\nnode --check src/shop.js\n' };
    expect((await review({ ...base, ...script }, SOUND)).outcome).toBe('unchecked');
  });

  it('passes a new warning beside an old error, and reports it', async () => {
    const base = {
      ...NODE_PROJECT,
      'package.json': manifest({ lint: 'eslint .' }),
      'src/same.js': 'export const same = (a, b) => a == b;\n',
    };
    const result = await review(base, { 'src/more.js': 'export var more = 1;\n' });
    expect([result.outcome, places(result)]).toEqual(['passed', ['src/more.js:1']]);
  });

  it('is the configured one, if there is one', async () => {
    const result = await review({ ...LINTED, ...configured({ lint: 'test ! -e src/more.js' }) }, SOUND);
    expect([result.outcome, result.node('review').summary]).toEqual(['failed', '`test ! -e src/more.js` fails']);
  });

  it('does not pass a change that deletes it', async () => {
    const result = await review(LINTED, { 'package.json': SHOP['package.json'], 'src/more.js': '// FIXME\n' });
    expect(result.outcome).toBe('failed');
  });

  it('passes on the commit that holds the fix, and not before', async () => {
    const base = { ...LINTED, ...configured({ format: "sed -i '/FIXME/d' src/more.js" }) };
    const { repo, verdict, patch } = await review(base, { 'src/more.js': 'export const more = 1;\n// FIXME\n' });
    expect([verdict, patch.tests]).toEqual(['failure', 'passed']);
    expect((await repo.sluice(['approve', '--json'])).json.verdict).toBe('success');
  });

  it('drops a fix that breaks it', async () => {
    const format = { id: 'format', type: 'LintFixer', config: { command: "echo '// FIXME' >> src/more.js" } };
    const tidy = chain(REVIEW, format, { id: 'test', type: 'TestRunner' });
    const result = await review({ ...LINTED, ...sluiceFiles({ tidy }) }, SOUND, { pipeline: 'tidy' });
    expect([result.outcome, result.patch, result.dropped_fixes.length]).toEqual(['passed', null, 1]);
  });
});

describe("a linter's findings", () => {
  const LIST = 'export const list = [\n  "a",\n  "b",\n  "c",\n];\n';

  it('count on an unchanged line, if the change caused them', async () => {
    const result = await review(
      { ...NODE_PROJECT, 'src/list.js': LIST },
      { 'src/list.js': LIST.replace('"a",', '"a"') },
    );
    expect(places(result)).toEqual(['src/list.js:3']);
  });

  it('count in an unchanged file, if the change turned their rule on', async () => {
    const base = { ...NODE_PROJECT, 'src/log.js': "console.log('hello');\nexport const same = 1 == 1;\n" };
    const config = NODE_PROJECT['eslint.config.js'].replace('eqeqeq', "'no-console': 'error', eqeqeq");
    expect(places(await review(base, { 'eslint.config.js': config }))).toEqual(['src/log.js:1']);
  });

  it("are about the pull request's commit even behind a fixer", async () => {
    const format = { id: 'format', type: 'LintFixer', config: { command: "sed -i 's/==/===/' src/same.js" } };
    const files = sluiceFiles({ config: { fail_on: 'high' }, tidy: chain(format, REVIEW) });
    const result = await review(
      { ...NODE_PROJECT, ...files },
      { 'src/same.js': 'export const same = (a, b) => a == b;\n' },
      { pipeline: 'tidy' },
    );
    expect([result.outcome, places(result)]).toEqual(['failed', ['src/same.js:1']]);
  });

  it("do not fail a sound commit when they are in Sluice's patch", async () => {
    const format = { id: 'format', type: 'LintFixer', config: { command: "sed -i 's/===/==/' src/same.js" } };
    const tidy = chain(format, REVIEW, { id: 'gate', type: 'ApprovalGate' });
    const files = sluiceFiles({ config: { fail_on: 'high' }, tidy });
    const result = await review(
      { ...NODE_PROJECT, ...files },
      { 'src/same.js': 'export const same = (a, b) => a === b;\n' },
      { pipeline: 'tidy' },
    );
    expect([result.outcome, result.waiting]).toEqual(['passed', []]);
  });
});

describe('an analyzer', () => {
  const analyzer = (command) => configured({ analyzers: [{ name: 'house', command, format: 'rdjson' }] });

  it('that crashes does not stop the tests, whose failure outranks it', async () => {
    const base = { ...SHOP, ...analyzer('echo crashed; exit 2') };
    const sound = await review(base, SOUND);
    expect([sound.outcome, sound.node('test').status]).toEqual(['unchecked', 'success']);
    expect((await localRepo(base, BROKEN).sluice(['run'])).stdout).toContain('Failed: 1 test fails');
  });

  it.each(['stop', 'continue'])(
    'that crashes lets the tests run with on_failure: %s, and nothing behind them',
    async (onFailure) => {
      const nodes = chain(REVIEW, { id: 'test', type: 'TestRunner' }, shell('deploy'));
      const config = { analyzers: [{ name: 'house', command: 'exit 2', format: 'rdjson' }] };
      const result = await review(
        { ...SHOP, ...sluiceFiles({ config, ship: { on_failure: onFailure, nodes } }) },
        SOUND,
        { pipeline: 'ship' },
      );
      expect([result.outcome, result.node('test').status, result.node('deploy').attempts]).toEqual([
        'unchecked',
        'success',
        0,
      ]);
    },
  );

  it('cannot be checked if none of its paths can be placed', async () => {
    const line = JSON.stringify({
      message: 'Bad',
      location: { path: '/elsewhere/gone.js', range: { start: { line: 1 } } },
    });
    const result = await review({ ...SHOP, 'report.jsonl': line, ...analyzer('cat report.jsonl') }, SOUND);
    expect(result.unchecked).toMatchObject([{ remedy: expect.stringContaining('/elsewhere/gone.js') }]);
  });

  it('that main gained after the branch point asks for a merge', async () => {
    const repo = localRepo(SHOP, SOUND);
    const added = analyzer('sh tools/house.sh');
    repo.git('checkout', '--quiet', 'main');
    repo.commit({ ...added, 'tools/house.sh': 'true\n' });
    repo.git('checkout', '--quiet', 'feature');
    // The CLI reads its configuration from the checkout, where the Action reads it from the default branch.
    repo.commit(added);
    const result = await reviewIn(repo);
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

  async function audited(before, after) {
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
    return review({ ...lock(before), ...configured({ setup: false }) }, lock(after), { env });
  }

  it('that main has too is mentioned, and passes', async () => {
    const result = await audited({ leaky: '1.0.0', other: '1.0.0' }, { leaky: '1.0.0', other: '1.1.0' });
    expect([result.outcome, result.findings]).toEqual(['passed', []]);
    expect(reasons(result)).toContain('leaky GHSA-aaaa-bbbb-cccc');
  });

  it('that a downgrade brings fails', async () => {
    const result = await audited({ leaky: '2.0.0' }, { leaky: '1.0.0' });
    expect([result.outcome, result.findings.map(({ severity }) => severity)]).toEqual(['failed', ['critical']]);
  });
});

describe('a secret', () => {
  const filler = (length) => 'q7Zr2Lx9Vb4N'.repeat(30).slice(0, length);
  const TOKEN = ['ghp', filler(36)].join('_');
  const edge = (word) => `-----${word} RSA PRIVATE KEY-----`;
  const KEY = [edge('BEGIN'), `MI${filler(62)}`, filler(64), edge('END'), ''].join('\n');
  const README = { 'README.md': '# Shop\n' };

  it('that is a placeholder or a fixture key does not block', async () => {
    const result = await review(README, {
      'test/url.txt': 'https://user:pass@example.com/\n',
      'test/fixtures/tls.key': KEY,
    });
    expect([result.outcome, result.findings.map(({ severity }) => severity)]).toEqual(['passed', ['low']]);
  });

  it("that is a provider's token blocks among fixtures too", async () => {
    expect((await review(README, { 'test/fixtures/token.txt': TOKEN })).outcome).toBe('failed');
  });

  it("is skipped where the default branch's ignore file says so, and not where the change's does", async () => {
    const ignore = { '.secretlintignore': '# Recorded answers\r\ntest/fixtures/\r\n' };
    const leak = { 'test/fixtures/token.txt': TOKEN };
    const honoured = await review({ ...README, ...ignore }, leak);
    expect([honoured.outcome, reasons(honoured)]).toEqual([
      'passed',
      expect.stringMatching(/token\.txt.*secretlintignore/),
    ]);
    expect((await review(README, { ...ignore, ...leak })).outcome).toBe('failed');
  });

  it('is reported after a later commit has removed it, without being shown', async () => {
    const repo = localRepo(README, { 'settings.js': `\nexport const token = '${TOKEN}';\n` });
    const commit = repo.git('rev-parse', '--short=7', 'HEAD');
    repo.commit({ 'settings.js': null, ...SOUND });
    const result = await reviewIn(repo);
    expect(result.findings).toMatchObject([
      { path: 'settings.js', severity: 'critical', message: expect.stringContaining(commit) },
    ]);
    expect([result.outcome, JSON.stringify(result).includes(TOKEN)]).toEqual(['failed', false]);
  });

  it('is reported once when several commits move it', async () => {
    const repo = localRepo(README, { 'a.txt': TOKEN });
    repo.commit({ 'a.txt': null, 'b.txt': `token\n${TOKEN}\nand some other words\n` });
    expect(places(await reviewIn(repo))).toEqual(['b.txt:2']);
  });
});
