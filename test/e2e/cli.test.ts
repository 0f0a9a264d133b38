import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { localRepo } from '../support/cli.ts';
import { startModels } from '../support/model-server.ts';
import { eventually, newFolder } from '../support/processes.ts';
import { chain, MODEL, NODE_PROJECT, sluiceFiles, TIDY, TYPO, UNTIDY } from '../support/samples.ts';

const models = await startModels();
afterAll(() => models.close());

const command = (id, script, rest = {}) => ({
  id,
  type: 'Command',
  ...rest,
  config: { command: script, ...rest.config },
});
const writer = (id, script, rest) => command(id, script, { ...rest, config: { writes: true } });
const statuses = ({ json }) => Object.fromEntries(json.nodes.map((node) => [node.id, node.status]));
const tidy = (...nodes) => localRepo(sluiceFiles({ tidy: chain(...nodes) }), TYPO);

test("the fix goes to a branch of its own, and the user's branch, index and work tree stay as they were", async () => {
  const repo = localRepo(NODE_PROJECT, UNTIDY);
  repo.write({ 'src/tax.js': 'work in progress', 'staged.txt': 'staged' });
  repo.git('add', 'staged.txt');
  const snapshot = () => [
    repo.git('rev-parse', 'HEAD'),
    repo.git('status', '--porcelain', '--branch'),
    repo.git('diff', 'HEAD'),
    repo.git('worktree', 'list'),
  ];
  const before = snapshot();
  const { code, json, stderr } = await repo.sluice(['run', 'pr-review', '--yes', '--json']);

  expect([code, stderr]).toEqual([0, expect.stringContaining('uncommitted changes, which this run did not see')]);
  expect(snapshot()).toEqual(before);
  expect(repo.git('rev-parse', 'sluice/fix/feature^')).toBe(before[0]);
  expect(repo.git('show', 'sluice/fix/feature:src/tax.js')).toContain('const rate');
  expect(json).toMatchObject({
    id: expect.any(String),
    pipeline: 'pr-review',
    status: 'success',
    cost_usd: 0,
    duration_ms: expect.any(Number),
    findings: [{ path: 'src/tax.js', line: 2, severity: 'medium', message: expect.stringContaining('var') }],
  });
  expect(json.nodes[0]).toMatchObject({
    id: 'scan',
    type: 'SecurityScanner',
    status: 'success',
    cost_usd: 0,
    duration_ms: expect.any(Number),
  });
});

test('--apply moves the branch, only when the work tree is clean, and status says when it has moved on', async () => {
  const repo = tidy(TIDY.format, TIDY.test, TIDY.publish);
  repo.write({ 'notes.txt': 'edited' });
  expect(await repo.sluice(['run', '--apply'])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('clean work tree'),
  });
  repo.git('checkout', '.');
  const { code, stdout } = await repo.sluice(['run', '--apply']);
  expect([code, readFileSync(join(repo.root, 'notes.txt'), 'utf8')]).toEqual([0, 'the notes\n']);
  expect(stdout).toMatch(/^ {2}✓ format +success .* Formatted 1 file$/m);
  expect(stdout).toContain('Passed. The fix is applied to feature.');
  expect((await repo.sluice(['status'])).stderr).toBe('');
  repo.commit({ 'notes.txt': 'more' });
  expect((await repo.sluice(['status'])).stderr).toContain('The run of tidy is out of date');
});

describe('the workspace', () => {
  const lines = { 'list.txt': `${Array.from({ length: 12 }, (_, index) => `line ${index + 1}`).join('\n')}\n` };

  test("parallel writers see none of each other's edits, their patches meet at the join, and litter stays out", async () => {
    const nodes = [
      writer('top', "sed -i '1s/.*/top/' list.txt; sleep 0.3; ! grep -q bottom list.txt && cp installed/id top.id"),
      writer(
        'bottom',
        "sed -i '12s/.*/bottom/' list.txt; sleep 0.3; ! grep -q top list.txt && cp installed/id bottom.id",
      ),
      command('litter', 'echo x > litter.txt; echo x >> list.txt', { depends_on: ['top', 'bottom'] }),
      {
        id: 'test',
        type: 'TestRunner',
        depends_on: ['litter'],
        config: { test_command: 'test ! -e litter.txt && touch report.xml' },
      },
      { ...TIDY.publish, depends_on: ['test'] },
    ];
    const repo = localRepo(
      sluiceFiles({ config: { setup: 'mkdir installed && date +%N > installed/id' }, join: nodes }),
      lines,
    );
    expect((await repo.sluice(['run'])).code).toBe(0);
    const fixed = (path) => repo.git('show', `sluice/fix/feature:${path}`);
    expect(repo.git('diff', '--name-only', 'feature', 'sluice/fix/feature').split('\n')).toEqual([
      'bottom.id',
      'list.txt',
      'top.id',
    ]);
    expect(fixed('list.txt')).toMatch(/^top\nline 2\n[\s\S]*line 11\nbottom$/);
    // Set-up ran once, or the two would differ.
    expect(fixed('top.id')).toBe(fixed('bottom.id'));
  });

  test('patches that conflict fail the join, naming both nodes and the file', async () => {
    const nodes = [
      writer('one', "sed -i '1s/.*/one/' list.txt"),
      writer('two', "sed -i '1s/.*/two/' list.txt"),
      command('join', 'true', { depends_on: ['one', 'two'] }),
    ];
    const { code, json } = await localRepo(sluiceFiles({ clash: nodes }), lines).sluice(['run', '--json']);
    expect(code).toBe(1);
    expect(json.nodes[2].summary).toBe(
      'The patch of two conflicts with that of one in list.txt. Make one of them depend on the other.',
    );
  });

  test('set-up does not run for nodes that need none', async () => {
    const repo = localRepo(
      sluiceFiles({ config: { setup: 'exit 1', triggers: [{ pipeline: 'quick-review' }] } }),
      TYPO,
    );
    expect(statuses(await repo.sluice(['run', '--json']))).toEqual({ scan: 'success', review: 'skipped' });
  });

  test("a node's timeout ends its whole process group", async () => {
    const marker = `sleep 987.${process.pid}`;
    const repo = tidy(command('hang', `${marker} & ${marker}`, { timeout_seconds: 2 }));
    const { code, json } = await repo.sluice(['run', '--json']);
    expect([code, json.nodes[0].error.kind]).toEqual([1, 'timeout']);
    const commandOf = (pid) =>
      existsSync(`/proc/${pid}/cmdline`) ? readFileSync(`/proc/${pid}/cmdline`, 'utf8').replaceAll('\0', ' ') : '';
    await eventually(
      () => !readdirSync('/proc').some((pid) => /^\d+$/.test(pid) && commandOf(pid).includes(marker)),
      10_000,
    );
  });
});

describe('where the tests can say nothing, the patch is untested and waits for a person', () => {
  const testing = (test_command) => ({ id: 'test', type: 'TestRunner', config: { test_command } });

  test.each([
    ['there are none', [TIDY.format, testing('auto')], 'no tests were found'],
    ['they rewrote a tracked file', [TIDY.format, testing('echo x >> notes.txt')], 'rewrote notes.txt'],
    ['it changed after they ran', [TIDY.test, TIDY.format], 'it changed after the tests ran'],
  ])('%s', async (_, nodes, reason) => {
    const repo = tidy(...nodes, TIDY.publish);
    const { code, json } = await repo.sluice(['run', '--json']);
    expect([code, json.patch.tests, repo.git('branch', '--list', 'sluice/*')]).toEqual([3, 'untested', '']);
    expect(json.patch.tests_detail).toContain(reason);
  });

  test('but `require_tests: false` lets it through, when set-up failed too', async () => {
    const format = command('format', TIDY.format.config.command, { config: { writes: true, setup: false } });
    const nodes = chain(format, TIDY.test, { ...TIDY.publish, config: { require_tests: false } });
    const repo = localRepo(sluiceFiles({ config: { setup: 'exit 7' }, tidy: nodes }), TYPO);
    const { code, json } = await repo.sluice(['run', '--json']);
    expect([code, json.unchecked.length]).toEqual([1, 1]);
    expect(repo.git('log', '-1', '--format=%b', 'sluice/fix/feature')).toContain('Untested: set-up (`exit 7`) fails');
  });
});

test('a secret on an added line fails the run, and is never printed', async () => {
  const secret = ['ghp', 'wWPw5k4aXcaT4fNP0UcnZwJUVFk6LO0pINUx'].join('_');
  const repo = localRepo(
    { 'old.js': `const old = '${secret.replace('wWP', 'aaa')}';\n` },
    { 'old.js': `const old = '${secret.replace('wWP', 'aaa')}';\nconst token = '${secret}';\n` },
  );
  const { code, stdout, stderr } = await repo.sluice(['run', 'quick-review']);
  expect(code).toBe(1);
  expect(stdout.match(/critical old\.js:\d/g)).toEqual(['critical old.js:2']);
  expect(stdout + stderr).not.toContain(secret.slice(4));
});

test('a CustomAgent edits through its tools, and a later one gets its result', async () => {
  const edit = {
    toolCalls: [{ name: 'edit_file', arguments: { path: 'notes.txt', old_text: 'teh', new_text: 'the' } }],
  };
  models.answer(({ system, prompt, toolResults }) => {
    if (system.startsWith('Spell')) return toolResults.length === 0 ? edit : { text: 'One word mended.' };
    return { json: { heard: prompt.includes('One word mended.') } };
  });
  const repo = tidy(
    { id: 'spell', type: 'CustomAgent', config: { system_prompt: 'Spell.', tools: ['file_read', 'file_write'] } },
    {
      id: 'listen',
      type: 'CustomAgent',
      config: { system_prompt: 'Listen.', output_schema: { type: 'object', required: ['heard'] } },
    },
  );
  const { json } = await repo.sluice(['run', '--json', '--model', MODEL], { env: models.env });
  expect(json.nodes.map((node) => node.result)).toMatchObject([{ text: 'One word mended.' }, { heard: true }]);
  expect(json.patch.files).toEqual([{ path: 'notes.txt', additions: 1, deletions: 1 }]);
});

test('a dry run prints the plan, the models and an estimate that grows with the change, and needs no key', async () => {
  const repo = localRepo(NODE_PROJECT, UNTIDY);
  const small = await repo.sluice(['run', '--dry-run', '--json', '--model', MODEL]);
  expect(small.json.nodes[1]).toMatchObject({ id: 'review', model: MODEL });
  repo.commit({ 'src/big.js': 'export const a = 1;\n'.repeat(400) });
  const large = await repo.sluice(['run', '--dry-run', '--model', MODEL]);
  expect(Number(/Estimate: \$([\d.]+)/.exec(large.stdout)[1])).toBeGreaterThan(small.json.estimated_cost_usd);
  expect(repo.git('for-each-ref', 'refs/sluice')).toBe('');
});

test('the estimate of a node that reads the whole repository goes by the repository', async () => {
  const nodes = ['changed_files', 'full'].map((scope) => ({
    id: scope,
    type: 'CodeReviewer',
    config: { review_scope: scope },
  }));
  const repo = localRepo(
    { ...sluiceFiles({ wide: nodes }), 'src/old.js': 'export const a = 1;\n'.repeat(9000) },
    UNTIDY,
  );
  const [narrow, wide] = (await repo.sluice(['run', '--dry-run', '--json', '--model', MODEL])).json.nodes;
  expect(wide.estimated_cost_usd).toBeGreaterThan(4 * narrow.estimated_cost_usd);
});

test('a fixer that lacks a model fails a local run', async () => {
  const repo = tidy({ id: 'spell', type: 'CustomAgent', config: { system_prompt: 'Spell.', tools: ['file_write'] } });
  expect(await repo.sluice(['run'])).toMatchObject({ code: 1, stdout: expect.stringContaining('needs a model') });
});

describe('bad input gets one clear message and exit code 2', () => {
  const repo = localRepo({ 'broken.yml': 'nodes: [\n' }, TYPO);
  test.each([
    [['run', '--repo', newFolder()], /is not in a git repository/],
    [['list', '--repo', 'absent'], /There is no folder .*absent/],
    [['run', '--base', 'mian'], /"mian" is not a branch or commit here\. Did you mean "main"\?/],
    [['run', 'pr-reveiw'], /no pipeline "pr-reveiw"\. Did you mean "pr-review"\?/],
    [['run', 'broken.yml'], /^broken\.yml:\d+:\d+: error: /],
    [['run', '--model', MODEL], /needs a key\. Set ANTHROPIC_API_KEY/],
    [['run', '--param', 'x'], /NAME=VALUE/],
    [['rnu'], /unknown command 'rnu'\n\(Did you mean run\?\)/],
  ])('%j', async (args, message) => {
    const { code, stdout, stderr } = await repo.sluice(args);
    expect([code, stdout]).toEqual([2, '']);
    expect(stderr).toMatch(message);
    expect(stderr).not.toMatch(/\n\s+at /);
  });
});

test('validate gives every error at once, each with its place and a hint, and list shows what is broken', async () => {
  const nodes = [
    { id: 'a', type: 'CodeReveiwer', depends_on: ['b'] },
    { id: 'b', type: 'TestRunner', depends_on: ['a'], confg: {} },
    { id: 'b', type: 'TestRunner', depends_on: ['c'] },
  ];
  const repo = localRepo(sluiceFiles({ mine: nodes }));
  const { code, stdout } = await repo.sluice(['validate']);
  expect(code).toBe(2);
  for (const words of ['Did you mean "CodeReviewer"?', 'Did you mean "config"?', 'a → b → a', '"c"'])
    expect(stdout).toContain(words);
  expect(stdout.match(/^\.github\/sluice\/pipelines\/mine\.yml:\d+:\d+: error/gm)).toHaveLength(5);
  const { json } = await repo.sluice(['list', '--json']);
  expect(json).toContainEqual(expect.objectContaining({ name: 'mine', valid: false }));
  expect(json).toContainEqual(expect.objectContaining({ name: 'pr-review', source: 'built-in', valid: true }));
});

test('init writes a workflow and a valid configuration, and overwrites nothing', async () => {
  const repo = localRepo(TYPO);
  const { stdout } = await repo.sluice(['init', '--action', 'acme/sluice/action@v1']);
  expect(stdout).toContain('until a writer comments "/sluice run"');
  const workflow = parse(readFileSync(join(repo.root, '.github/workflows/sluice.yml'), 'utf8'));
  expect(workflow.jobs.sluice.steps.map(({ uses }) => uses)).toContain('acme/sluice/action@v1');
  expect((await repo.sluice(['validate', '--json'])).json).toMatchObject({ valid: true, problems: [] });
  repo.write({ '.github/sluice.yml': '# mine\n' });
  await repo.sluice(['init']);
  expect(readFileSync(join(repo.root, '.github/sluice.yml'), 'utf8')).toBe('# mine\n');
});
