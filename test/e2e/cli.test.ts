import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { localRepo } from '../support/cli.ts';
import { startModels } from '../support/model-server.ts';
import { eventually, newFolder } from '../support/processes.ts';
import { chain, LINT_WARNING, MODEL, NODE_PROJECT, sluiceFiles, TIDY, TYPO } from '../support/samples.ts';

const models = await startModels();
afterAll(() => models.close());

const command = (id, script, rest = {}) => ({
  id,
  type: 'Command',
  ...rest,
  config: { command: script, ...rest.config },
});
const editingNode = (id, script, rest) => command(id, script, { ...rest, config: { writes: true } });
const statuses = ({ json }) => Object.fromEntries(json.nodes.map((node) => [node.id, node.status]));
const repoWithChain = (...nodes) => localRepo(sluiceFiles({ tidy: chain(...nodes) }), TYPO);

test("the fix goes to its own branch, and the user's branch, index and work tree are unchanged", async () => {
  const repo = localRepo(NODE_PROJECT, LINT_WARNING);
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

  expect(code).toBe(0);
  expect(stderr).toContain('uncommitted changes, which this run did not see');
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

test('--apply commits the fix only if the work tree is clean, and status reports a run that is out of date', async () => {
  const repo = repoWithChain(TIDY.format, TIDY.test, TIDY.publish);
  repo.write({ 'notes.txt': 'edited' });
  expect(await repo.sluice(['run', '--apply'])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('clean work tree'),
  });
  repo.git('checkout', '.');
  const { code, stdout } = await repo.sluice(['run', '--apply']);
  expect(code).toBe(0);
  expect(readFileSync(join(repo.root, 'notes.txt'), 'utf8')).toBe('the notes\n');
  expect(stdout).toMatch(/^ {2}✓ format +success .* Formatted 1 file$/m);
  expect(stdout).toContain('Passed. The fix is applied to feature.');
  expect((await repo.sluice(['status'])).stderr).toBe('');
  repo.commit({ 'notes.txt': 'more' });
  expect((await repo.sluice(['status'])).stderr).toContain('The run of tidy is out of date');
});

describe('the workspace', () => {
  const lines = { 'list.txt': `${Array.from({ length: 12 }, (_, index) => `line ${index + 1}`).join('\n')}\n` };

  test("parallel editing nodes do not see each other's edits, their patches are merged, and stray files are excluded", async () => {
    const nodes = [
      editingNode(
        'top',
        "sed -i '1s/.*/top/' list.txt; sleep 0.3; ! grep -q bottom list.txt && cp installed/id top.id",
      ),
      editingNode(
        'bottom',
        "sed -i '12s/.*/bottom/' list.txt; sleep 0.3; ! grep -q top list.txt && cp installed/id bottom.id",
      ),
      command('stray', 'echo x > stray.txt; echo x >> list.txt', { depends_on: ['top', 'bottom'] }),
      {
        id: 'test',
        type: 'TestRunner',
        depends_on: ['stray'],
        config: { test_command: 'test ! -e stray.txt && touch report.xml' },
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
    // The two ids are equal only if set-up ran once.
    expect(fixed('top.id')).toBe(fixed('bottom.id'));
  });

  test('conflicting patches fail the node that merges them, and the error names both nodes and the file', async () => {
    const nodes = [
      editingNode('one', "sed -i '1s/.*/one/' list.txt"),
      editingNode('two', "sed -i '1s/.*/two/' list.txt"),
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
    const repo = repoWithChain(command('hang', `${marker} & ${marker}`, { timeout_seconds: 2 }));
    const { code, json } = await repo.sluice(['run', '--json']);
    expect(code).toBe(1);
    expect(json.nodes[0].error.kind).toBe('timeout');
    const commandOf = (pid) =>
      existsSync(`/proc/${pid}/cmdline`) ? readFileSync(`/proc/${pid}/cmdline`, 'utf8').replaceAll('\0', ' ') : '';
    await eventually(
      () => !readdirSync('/proc').some((pid) => /^\d+$/.test(pid) && commandOf(pid).includes(marker)),
      10_000,
    );
  });
});

describe('a patch counts as untested and waits for approval', () => {
  const testRunner = (test_command) => ({ id: 'test', type: 'TestRunner', config: { test_command } });

  test.each([
    ['if there are no tests', [TIDY.format, testRunner('auto')], 'no tests were found'],
    ['if the tests rewrote a tracked file', [TIDY.format, testRunner('echo x >> notes.txt')], 'rewrote notes.txt'],
    ['if it changed after the tests ran', [TIDY.test, TIDY.format], 'it changed after the tests ran'],
  ])('%s', async (_, nodes, reason) => {
    const repo = repoWithChain(...nodes, TIDY.publish);
    const { code, json } = await repo.sluice(['run', '--json']);
    expect(code).toBe(3);
    expect(json.patch.tests).toBe('untested');
    expect(repo.git('branch', '--list', 'sluice/*')).toBe('');
    expect(json.patch.tests_detail).toContain(reason);
  });

  test('unless `require_tests` is false, even if set-up failed', async () => {
    const format = command('format', TIDY.format.config.command, { config: { writes: true, setup: false } });
    const nodes = chain(format, TIDY.test, { ...TIDY.publish, config: { require_tests: false } });
    const repo = localRepo(sluiceFiles({ config: { setup: 'exit 7' }, tidy: nodes }), TYPO);
    const { code, json } = await repo.sluice(['run', '--json']);
    expect(code).toBe(1);
    expect(json.unchecked).toHaveLength(1);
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
    if (system.startsWith('Spell')) return toolResults.length === 0 ? edit : { text: 'One word fixed.' };
    return { json: { heard: prompt.includes('One word fixed.') } };
  });
  const repo = repoWithChain(
    { id: 'spell', type: 'CustomAgent', config: { system_prompt: 'Spell.', tools: ['file_read', 'file_write'] } },
    {
      id: 'listen',
      type: 'CustomAgent',
      config: { system_prompt: 'Listen.', output_schema: { type: 'object', required: ['heard'] } },
    },
  );
  const { json } = await repo.sluice(['run', '--json', '--model', MODEL], { env: models.env });
  expect(json.nodes.map((node) => node.result)).toMatchObject([{ text: 'One word fixed.' }, { heard: true }]);
  expect(json.patch.files).toEqual([{ path: 'notes.txt', additions: 1, deletions: 1 }]);
});

test('a dry run needs no API key, and prints the plan, the models and an estimate that grows with the change', async () => {
  const repo = localRepo(NODE_PROJECT, LINT_WARNING);
  const small = await repo.sluice(['run', '--dry-run', '--json', '--model', MODEL]);
  expect(small.json.nodes[1]).toMatchObject({ id: 'review', model: MODEL });
  repo.commit({ 'src/big.js': 'export const a = 1;\n'.repeat(400) });
  const large = await repo.sluice(['run', '--dry-run', '--model', MODEL]);
  expect(Number(/Estimate: \$([\d.]+)/.exec(large.stdout)[1])).toBeGreaterThan(small.json.estimated_cost_usd);
  expect(repo.git('for-each-ref', 'refs/sluice')).toBe('');
});

test('the estimate for a node that reads the whole repository depends on the size of the repository', async () => {
  const nodes = ['changed_files', 'full'].map((scope) => ({
    id: scope,
    type: 'CodeReviewer',
    config: { review_scope: scope },
  }));
  const repo = localRepo(
    { ...sluiceFiles({ wide: nodes }), 'src/old.js': 'export const a = 1;\n'.repeat(9000) },
    LINT_WARNING,
  );
  const [narrow, wide] = (await repo.sluice(['run', '--dry-run', '--json', '--model', MODEL])).json.nodes;
  expect(wide.estimated_cost_usd).toBeGreaterThan(4 * narrow.estimated_cost_usd);
});

test('a fixer that lacks a model fails a local run', async () => {
  const repo = repoWithChain({
    id: 'spell',
    type: 'CustomAgent',
    config: { system_prompt: 'Spell.', tools: ['file_write'] },
  });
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
    expect(code).toBe(2);
    expect(stdout).toBe('');
    expect(stderr).toMatch(message);
    expect(stderr).not.toMatch(/\n\s+at /);
  });
});

test('validate reports every error with its location and a hint, and list marks the invalid pipeline', async () => {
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
  expect(stdout).toContain('until a maintainer comments "/sluice run"');
  const workflow = parse(readFileSync(join(repo.root, '.github/workflows/sluice.yml'), 'utf8'));
  expect(workflow.jobs.sluice.steps.map(({ uses }) => uses)).toContain('acme/sluice/action@v1');
  expect((await repo.sluice(['validate', '--json'])).json).toMatchObject({ valid: true, problems: [] });
  repo.write({ '.github/sluice.yml': '# mine\n' });
  await repo.sluice(['init']);
  expect(readFileSync(join(repo.root, '.github/sluice.yml'), 'utf8')).toBe('# mine\n');
});
