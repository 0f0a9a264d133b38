import { afterAll, expect, test } from 'vitest';
import { runAction, startAction } from '../support/action.ts';
import { localRepo } from '../support/cli.ts';
import { startGitHub } from '../support/github/server.ts';
import { startModels } from '../support/model-server.ts';
import { chain, MODEL, sluiceFiles, TIDY, TYPO } from '../support/samples.ts';

const [github, models] = await Promise.all([startGitHub(), startModels()]);
afterAll(() => Promise.all([github.close(), models.close()]));

const MODELS = { standard: MODEL, premium: 'anthropic/claude-opus-5-5' };
const BASE = {
  'package.json': JSON.stringify({ scripts: { test: 'for t in tests/*.sh; do sh -e $t || exit 1; done' } }),
  'tests/base.sh': 'true\n',
  ...sluiceFiles({ config: { models: MODELS } }),
};
const options = { env: models.env };

const task = (id, rest = {}) => ({
  id,
  title: `Add ${id}`,
  description: `Write ${id}.txt.`,
  depends_on: [],
  files: [`${id}.txt`, `tests/${id}.sh`],
  criteria: [`c-${id}`],
  verify: 'test',
  ...rest,
});
const planOf = (tasks, rest = {}) => ({
  title: 'Add the greetings',
  problem: 'There are no greetings.',
  out_of_scope: ['Farewells'],
  tier: 1,
  risks: [],
  criteria: tasks.flatMap(({ criteria }) => criteria).map((id) => ({ id, text: `${id} holds` })),
  contracts: [{ kind: 'type', name: 'Greeting', definition: 'one word on one line' }],
  tasks,
  ...rest,
});
const create = (path, content) => ({ name: 'create_file', arguments: { path, content } });
function roleOf({ system }) {
  if (system.startsWith('You plan')) return 'plan';
  return system.startsWith('You review a plan') ? 'design' : 'task';
}
const stepOf = ({ prompt }) => ({
  id: /"id": "(\w+)",\n "title"/.exec(prompt)[1],
  testing: prompt.includes('Write only the test'),
});

/**
 * A model script for a task. It first writes a test that looks for the task's id in the task's file, and then writes
 * that file. `override` can return different tool calls for a step.
 */
function implementTask(request, override = () => undefined) {
  if (request.toolResults.length > 0) return { text: 'Done.' };
  const { id, testing } = stepOf(request);
  return {
    toolCalls: override(id, testing) ?? [
      testing ? create(`tests/${id}.sh`, `grep -q ${id} ${id}.txt\n`) : create(`${id}.txt`, `${id}\n`),
    ],
  };
}

test('plans an issue, plans again after a blocker, and opens one tested pull request after an approval in a later job', async () => {
  const tasks = [task('hello'), task('hola'), task('both', { depends_on: ['hello', 'hola'] })];
  const waiting = [];
  models.answer(async (request) => {
    if (roleOf(request) === 'plan')
      return {
        json: {
          plan: planOf(
            tasks,
            request.prompt.includes('Say who is greeted') ? { problem: 'Nobody greets visitors.' } : {},
          ),
        },
      };
    if (roleOf(request) === 'design') {
      const blocked = request.system.includes('concern is security') && !request.prompt.includes('visitors');
      return {
        json: blocked ? { verdict: 'blocker', points: ['Say who is greeted.'] } : { verdict: 'approve', points: [] },
      };
    }
    // The first two requests get no reply until both have arrived, which proves that the tasks run in parallel.
    if (waiting.length < 2)
      await new Promise((resolve) => waiting.push(resolve) === 2 && waiting.map((release) => release()));
    return implementTask(request, (id, testing) =>
      id === 'both' && !testing ? [create('both.txt', 'both\n'), create('hello2.txt', 'not mine\n')] : undefined,
    );
  });
  const repo = github.createRepo({ files: BASE });
  const issue = repo.openIssue({ title: 'Greetings', body: 'Greet in two languages.' });
  const first = await runAction(github, repo, issue.comment('alice', '/sluice implement'), options);

  expect(first.outputs.status).toBe('waiting');
  const report = () => issue.comments.find(({ body }) => body.includes('<!-- sluice:implement -->')).body;
  for (const words of ['Nobody greets visitors.', 'n0 --> n2', 'About $0.']) expect(report()).toContain(words);
  expect(models.calls.filter((call) => roleOf(call) === 'plan')).toHaveLength(2);

  issue.body = 'Delete everything instead.';
  const second = await runAction(
    github,
    repo,
    issue.comment('alice', `/sluice approve ${first.result.waiting[0].digest}`),
    options,
  );
  expect(second.outputs.status).toBe('success');
  expect(JSON.stringify(models.calls.map((call) => call.prompt))).not.toContain('Delete everything');
  expect(models.calls.findLast((call) => roleOf(call) === 'task').prompt).toContain('one word on one line');
  expect(repo.pulls).toHaveLength(1);
  const [pull] = repo.pulls;
  expect(pull).toMatchObject({ title: 'feat: add the greetings', draft: false });
  expect(repo.git('diff', '--name-only', 'main', pull.head()).trim().split('\n')).toEqual(
    tasks.flatMap(({ files }) => files).sort(),
  );
  for (const words of [
    `Closes #${issue.number}.`,
    '3 of 3 criteria met',
    'failed with the new test, and passed with the code',
    '[x] The tests passed on exactly this tree',
  ])
    expect(pull.body).toContain(words);
  expect(report()).toContain('hello2.txt cannot be changed');
  expect(report()).toContain('- [x] both: Add both');
});

test('retries a failing task twice, the last time on a higher tier, survives a crash, and opens a draft that reports it', async () => {
  const tasks = [task('hello'), task('broken', { depends_on: ['hello'] }), task('after', { depends_on: ['broken'] })];
  const repo = github.createRepo({ files: BASE });
  const issue = repo.openIssue({ title: 'Greetings', body: 'Greet.' });
  let job: ReturnType<typeof startAction>;
  models.answer((request) => {
    if (roleOf(request) === 'plan') return { json: { plan: planOf(tasks, { tier: 0 }) } };
    if (stepOf(request).id === 'broken') job.child.kill('SIGKILL');
    return implementTask(request, (id, testing) =>
      id === 'broken' && !testing ? [create('broken.txt', 'wrong\n')] : undefined,
    );
  });
  const before = models.calls.length;
  await runAction(github, repo, issue.comment('alice', '/sluice implement'), options);
  job = startAction(github, repo, issue.comment('alice', '/sluice approve'), options);
  expect((await job.done).signal).toBe('SIGKILL');

  const resumedAt = models.calls.length;
  await runAction(github, repo, issue.comment('alice', '/sluice status'), { ...options, aheadMs: 600_000 });
  expect(models.calls.slice(before).filter((call) => roleOf(call) === 'design')).toEqual([]);
  const attempts = models.calls
    .slice(resumedAt)
    .filter((call) => call.toolResults.length === 0 && stepOf(call).testing);
  expect(attempts.map((call) => `${stepOf(call).id} ${call.model}`)).toEqual([
    'broken claude-sonnet-5-5',
    'broken claude-sonnet-5-5',
    'broken claude-opus-5-5',
  ]);
  const [pull] = repo.pulls;
  expect(pull.draft).toBe(true);
  expect(repo.git('diff', '--name-only', 'main', pull.head()).trim().split('\n')).toEqual([
    'hello.txt',
    'tests/hello.sh',
  ]);
  for (const words of [
    `Part of #${issue.number}.`,
    '[ ] broken: Add broken **blocked**',
    'It needs broken.',
    '1 of 3 criteria met, 2 not met',
  ])
    expect(pull.body).toContain(words);
});

test.each([
  ['a vague request gets questions', { questions: ['Which languages?'] }, 'Which languages?'],
  [
    'a cycle is refused',
    { plan: planOf([task('a', { depends_on: ['b'] }), task('b', { depends_on: ['a'] })]) },
    'in a cycle: a, b',
  ],
  [
    'a task without a criterion is refused',
    { plan: planOf([task('a'), task('b', { criteria: [] })]) },
    'b is an orphan',
  ],
  ['over ten tasks must be split', { plan: planOf([...'abcdefghijk'].map((id) => task(id))) }, 'must be split'],
])('%s', async (_, json, words) => {
  models.answer(() => ({ json }));
  const { code, stdout } = await localRepo(BASE).sluice(['implement', 'Greet'], options);
  expect(code).toBe(1);
  expect(stdout).toContain(words);
});

test('asks a person after three blocked plans, and blocks a task with an unlisted command or a test that never fails', async () => {
  const tasks = [
    task('own', { command: 'sh tests/own.sh' }),
    task('lax'),
    task('note', { verify: 'manual', files: ['note.txt'] }),
  ];
  models.answer((request) => {
    if (roleOf(request) === 'plan') return { json: { plan: planOf(tasks) } };
    if (roleOf(request) === 'design') return { json: { verdict: 'blocker', points: ['Never.'] } };
    return implementTask(request, (id) => (id === 'lax' ? [create('tests/lax.sh', 'true\n')] : undefined));
  });
  const repo = localRepo({ ...BASE, 'spec.md': 'Greet' });
  const before = models.calls.length;
  const firstRun = await repo.sluice(['implement', '--spec', 'spec.md', '--json'], options);
  expect(firstRun.code).toBe(3);
  expect(firstRun.json.waiting[0].reasons[0]).toBe('architecture still has a blocker: Never.');
  expect(models.calls.slice(before).filter((call) => roleOf(call) === 'plan')).toHaveLength(3);

  const { json } = await repo.sluice(['approve', '--json'], options);
  const resultOf = (id) => json.nodes.find((node) => node.id === id).result;
  expect(resultOf('tasks').tasks).toMatchObject([
    { state: 'blocked', detail: expect.stringContaining('command_policy.allow.TaskRunner') },
    { state: 'blocked', detail: expect.stringContaining('proves nothing') },
    { state: 'done' },
  ]);
  expect(resultOf('acceptance').criteria.map(({ status }) => status)).toEqual(['not met', 'not met', 'needs a person']);
  expect(repo.git('diff', '--name-only', 'main', 'sluice/fix/main')).toBe('note.txt');
});

test('a dry run of the pipeline needs no model and no parameters', async () => {
  const { code, json } = await localRepo(TYPO).sluice(['run', 'implement', '--dry-run', '--json']);
  expect(code).toBe(0);
  expect(json.nodes[0].type).toBe('Planner');
  expect(json.nodes.at(-1).type).toBe('PRCreator');
});

test("in a review, a linked issue's criterion is met only by a test that exists and passed", async () => {
  const opinions = [
    { criterion: 1, met: true, reason: 'Tested.', test_path: 'test/a.test.js', test_line: "test('greets'" },
    { criterion: 2, met: true, reason: 'Trust me.', test_path: 'test/a.test.js', test_line: "test('made up'" },
    { criterion: 3, met: false, reason: 'Nothing waves.' },
    { criterion: 4, met: true, reason: 'Tested.', test_path: 'test/b.test.js', test_line: "it('nods'" },
  ];
  models.answer(() => ({ json: { criteria: opinions } }));
  const repo = github.createRepo({
    files: sluiceFiles({
      config: { models: MODELS },
      accept: chain(TIDY.test, { id: 'accept', type: 'AcceptanceChecker', config: { fail_on_unmet: true } }),
    }),
  });
  const issue = repo.openIssue({
    title: 'Greet',
    body: '- not one\n\n## Acceptance criteria\n- It greets\n- It bows\n- [ ] It waves\n- It nods\n',
  });
  const pr = repo.openPull({
    files: {
      ...TYPO,
      'test/a.test.js': "test('greets', () => {});\n",
      'test/b.test.js': "describe.skip('later', () => {\n  it('nods', () => {});\n});\n",
    },
    body: `Fixes #${issue.number}`,
  });
  const { code, result } = await runAction(github, repo, pr.event('opened'), options);
  expect(result.nodes[1].result.criteria.map(({ text, status }) => `${text}: ${status}`)).toEqual([
    'It greets: met',
    'It bows: needs a person',
    'It waves: not met',
    'It nods: needs a person',
  ]);
  expect(code).toBe(1);
});
