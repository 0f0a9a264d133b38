// What a run shows while it waits at a budget limit, and what an approval does.
import { expect, it } from 'vitest';
import { localRepo } from '../support/cli.ts';
import { agentNode, REVIEW, TEN_CENT_REPLY } from '../support/pipelines.ts';
import { NO_VAR, reportMarkedLines } from '../support/reviews.ts';
import {
  chain,
  MODEL,
  MODEL_PRICES,
  NODE_PROJECT,
  numberedLines,
  sluiceFiles,
  TIDY,
  TYPO,
} from '../support/samples.ts';
import { STATE_BRANCH, useScenarios, withModel } from '../support/scenario.ts';

const createScenario = useScenarios();
const limitTo = (usd) => ({ cost_gates: { per_pipeline_limits: { max_cost_usd: usd } } });
const statusesOf = ({ nodes }) => Object.fromEntries(nodes.map(({ id, status }) => [id, status]));
const inlineComments = (pr) => pr.reviews.flatMap(({ comments }) => comments.map(({ path }) => path)).sort();

it('shows the findings so far when the budget runs out in mid-review, and pays for nothing twice', async () => {
  // Each file fills one group.
  const paths = ['a/one.js', 'b/two.js'];
  const content = `run(); // high: It never ends.\n${numberedLines(2000)}`;
  const { models, pr, open, sendCommand, report, checkStates, readState } = createScenario(
    { config: limitTo(0.62), check: { max_parallel: 1, nodes: [REVIEW] } },
    { files: Object.fromEntries(paths.map((path) => [path, content])) },
  );
  const toolCalls = [{ name: 'read_file', arguments: { path: 'a/one.js', end_line: 2 } }];
  models.answer((call) => {
    const reply = call.task === 'review' && call.toolResults.length === 0 ? { toolCalls } : reportMarkedLines(call);
    return { ...reply, usage: { input: 15_000, output: 7000 } };
  });

  const { result } = await open(withModel);
  expect(result).toMatchObject({ status: 'waiting', verdict: null, findings: [{ severity: 'high' }] });
  const [{ path: finished }] = result.findings;
  expect(result.cost_usd).toBeLessThanOrEqual(0.62);
  expect(report('check')).toMatch(
    /Reviewed 1 of 2 files, then reached the \D*0\.62 budget.*1 problem so far\. The rest needs/,
  );
  expect(result.left_out[0].what).toBe(paths.find((path) => path !== finished));
  expect(inlineComments(pr)).toEqual([finished]);
  expect(checkStates()).toEqual({ check: 'action_required', status: 'pending' });

  const approved = await sendCommand('approve budget', withModel);
  expect(approved.result.status).toBe('success');
  expect(
    models.calls
      .map(({ task }) => task)
      .sort()
      .join(' '),
  ).toBe(`${'review '.repeat(4)}verify verify`);
  expect(approved.result.cost_usd).toBeCloseTo(models.bill(MODEL_PRICES), 9);
  expect(inlineComments(pr)).toEqual(paths);
  expect(readState().runs[0].replies).toBeUndefined();
});

it('reports a leaked token, the linter and the tests while the model waits, and keeps them after a rejection', async () => {
  const token = ['ghp', 'wWPw5k4aXcaT4fNP0UcnZwJUVFk6LO0pINUx'].join('_');
  const { 'eslint.config.js': _eslint, ...project } = NODE_PROJECT;
  const { models, repo, pr, open, sendCommand, report, checkStates } = createScenario(
    { config: { ...NO_VAR.config, ...limitTo(0.01) } },
    { base: { ...project, ...NO_VAR.files }, files: { 'src/key.js': `var a = 1;\nexport const key = '${token}';\n` } },
  );
  const pipeline = 'pr-review';
  const { code, result } = await open(withModel);
  expect(models.calls).toEqual([]);
  expect(statusesOf(result)).toMatchObject({ scan: 'waiting', review: 'waiting', test: 'success', update: 'pending' });
  expect(result.findings.map(({ severity }) => severity)).toEqual(['critical', 'medium']);
  expect([code, result.verdict]).toEqual([1, 'failure']);
  expect(checkStates({ pipeline, node: 'test' })).toEqual({ check: 'failure', status: 'failure', node: 'success' });
  expect(report(pipeline)).toMatch(/Failed: 1 critical problem[\s\S]*\/sluice approve budget/);
  expect(report(pipeline) + repo.read(STATE_BRANCH, `pulls/${pr.number}.json`)).not.toContain(token);

  const rejected = await sendCommand('reject', withModel);
  expect(rejected.result).toMatchObject({ status: 'cancelled', findings: result.findings });
  expect(checkStates({ pipeline }).status).not.toBe('success');
  expect(inlineComments(pr)).toEqual(['src/key.js', 'src/key.js']);
});

it('refuses an amount that is too small, and continues a tool loop from its paid replies', async () => {
  const { models } = createScenario({});
  const agent = agentNode('agent');
  agent.config.tools = ['file_read'];
  const local = localRepo(sluiceFiles({ config: limitTo(0.35), main: [agent] }), TYPO);
  const toolCalls = [{ name: 'read_file', arguments: { path: 'notes.txt' } }];
  models.answer(({ toolResults }) =>
    toolResults.length === 0 ? { toolCalls, usage: { input: 500, output: 24_900 } } : TEN_CENT_REPLY,
  );
  const sluice = (...args) => local.sluice(args, { env: models.env });

  const waiting = await sluice('run');
  expect(waiting.code).toBe(3);
  expect(waiting.stdout).toMatch(/Use `sluice approve budget` to allow up to \$0\.\d\d more/);
  const refused = await sluice('approve', 'budget', '0.05');
  expect(refused.stdout + refused.stderr).toMatch(/\$0\.05 more is too little: the next model call needs up to \$0\.1/);
  const approved = await sluice('approve', 'budget', '0.20');
  expect(approved.code).toBe(0);
  expect(approved.stdout).toContain('allowed up to $0.20 more, in addition to what was already spent');
  expect(models.calls.map(({ toolResults }) => toolResults.length)).toEqual([0, 1]);
});

it('tests the commit while a fixer waits for budget, and tests the patch before it is committed', async () => {
  const { models } = createScenario({});
  const fixer = agentNode('fixer');
  fixer.config.tools = ['file_write'];
  const test = { ...TIDY.test, config: { test_command: 'test -s notes.txt && test ! -e broken.txt' } };
  const local = localRepo(sluiceFiles({ config: limitTo(0.01), main: chain(fixer, test, TIDY.publish) }), TYPO);
  const toolCalls = [{ name: 'create_file', arguments: { path: 'broken.txt', content: 'Broken\n' } }];
  models.answer(({ toolResults }) => (toolResults.length === 0 ? { toolCalls } : { text: 'Done.' }));
  const sluice = (...args) => local.sluice([...args, '--json'], { env: models.env });

  expect(statusesOf((await sluice('run')).json)).toEqual({ fixer: 'waiting', test: 'success', publish: 'pending' });
  const { json } = await sluice('approve', 'budget');
  expect(json.dropped_fixes).toMatchObject([{ paths: ['broken.txt'] }]);
  expect(local.git('branch', '--list', 'sluice/fix/*')).toBe('');
});

it("shows the findings of a review's workers while they wait for budget", async () => {
  const { models } = createScenario({});
  const review = { ...REVIEW, parallel_options: { strategy: 'partition', partition_by: 'file', max_workers: 2 } };
  const local = localRepo(
    { ...sluiceFiles({ config: { ...NO_VAR.config, ...limitTo(0.01) }, main: [review] }), ...NO_VAR.files },
    { 'src/a.js': 'var a = 1;\n', 'src/b.js': 'var b = 2;\n' },
  );
  const { json } = await local.sluice(['run', '--json', '--model', MODEL], { env: models.env });
  expect([json.status, json.verdict]).toEqual(['waiting', null]);
  expect(json.findings.map(({ path }) => path).sort()).toEqual(['src/a.js', 'src/b.js']);
});
