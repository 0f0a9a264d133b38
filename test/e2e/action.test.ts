import { afterAll, expect, test } from 'vitest';
import { runAction } from '../support/action.ts';
import { expectComment } from '../support/comments.ts';
import { startGitHub } from '../support/github/server.ts';
import { startModels } from '../support/model-server.ts';
import {
  chain,
  LINT_WARNING,
  MODEL,
  MODEL_PRICES,
  NODE_PROJECT,
  scriptedReviewer,
  sluiceFiles,
  TIDY,
  TYPO,
  taskOf,
} from '../support/samples.ts';

const [github, models] = await Promise.all([startGitHub(), startModels()]);
afterAll(() => Promise.all([github.close(), models.close()]));

const NO_APPROVAL = sluiceFiles({ config: { require_approval: false } });
const commitsAdded = (repo, pr, head) => repo.git('rev-list', `${head}..${pr.head()}`).split('\n').filter(Boolean);

test('a pull request with a lint warning gets one commit that contains only the fix, completed checks and one comment', async () => {
  const configWithSetup = { config: { require_approval: false, setup: 'mkdir -p cache && echo x > cache/installed' } };
  const repo = github.createRepo({
    files: { ...NODE_PROJECT, ...sluiceFiles(configWithSetup), 'src/old.js': 'var untouched = 1;\n' },
  });
  const pr = repo.openPull({ files: LINT_WARNING });
  const head = pr.head();
  const calls = models.calls.length;
  // An API key alone does not turn a model on.
  const job = await runAction(github, repo, pr.event('opened'), { env: models.env });

  expect(job).toMatchObject({ code: 0, outputs: { status: 'success', 'cost-usd': '0', 'run-id': job.result.id } });
  expect(models.calls).toHaveLength(calls);
  expect(commitsAdded(repo, pr, head)).toHaveLength(1);
  expect(repo.git('diff', '--name-only', head, pr.head()).trim()).toBe('src/tax.js');
  expect(repo.read(pr.head(), 'src/tax.js')).toContain('const rate = 0.2;');

  expect(repo.checks.filter((check) => check.status !== 'completed')).toEqual([]);
  for (const node of ['scan', 'review', 'fix', 'lint', 'test', 'update']) {
    expect(repo.check(`sluice / pr-review / ${node}`, head).conclusion).toBe('success');
  }
  expect(repo.check('sluice / pr-review / review', head).annotations).toMatchObject([
    { path: 'src/tax.js', start_line: 2, annotation_level: 'warning' },
  ]);
  for (const commit of [head, pr.head()]) {
    expect(repo.check('sluice / pr-review', commit).conclusion).toBe('success');
    expect(repo.status('sluice/pr-review', commit).state).toBe('success');
  }
  expect(pr.comments).toHaveLength(1);
  expect(pr.reviews).toHaveLength(1);
  expect(pr.comments[0].body).toContain(job.summary.trim());
  await expectComment(github, pr.comments[0].body, 'pushed');
});

test('by default the fix waits for approval, and the review includes it as a suggestion', async () => {
  const repo = github.createRepo({ files: NODE_PROJECT });
  const pr = repo.openPull({ files: LINT_WARNING });
  const head = pr.head();
  const { outputs, stdout } = await runAction(github, repo, pr.event('opened'));
  expect(outputs.status).toBe('waiting');
  expect(stdout).toContain('A fix is ready. Use `/sluice approve ');
  expect(pr.head()).toBe(head);
  expect(pr.reviewComments).toMatchObject([
    { path: 'src/tax.js', line: 2, body: expect.stringContaining('```suggestion\n  let rate = 0.2;\n```') },
  ]);
  await expectComment(github, pr.comments[0].body, 'fix-ready');
});

test('a pull request with failing tests fails, and its patch is shown but not pushed', async () => {
  const failingTests = {
    id: 'test',
    type: 'TestRunner',
    config: { test_command: 'test ! -e notes.txt || { echo "expected 3, got 4"; exit 1; }' },
  };
  const repo = github.createRepo({ files: sluiceFiles({ tidy: chain(TIDY.format, failingTests, TIDY.publish) }) });
  const pr = repo.openPull({ files: TYPO });
  const head = pr.head();
  expect(await runAction(github, repo, pr.event('opened'))).toMatchObject({ code: 1, outputs: { status: 'failed' } });
  expect(pr.head()).toBe(head);
  expect(repo.status('sluice/tidy', head).state).toBe('failure');
  await expectComment(github, pr.comments[0].body, 'red');
});

test('a fix that breaks the tests is dropped and reported, and the pull request still passes', async () => {
  const testsThatNeedTypo = { id: 'test', type: 'TestRunner', config: { test_command: 'grep -q teh notes.txt' } };
  const publish = { ...TIDY.publish, config: { labels: ['checked'], include_summary: true } };
  const repo = github.createRepo({ files: sluiceFiles({ tidy: chain(TIDY.format, testsThatNeedTypo, publish) }) });
  const pr = repo.openPull({ files: TYPO, body: 'My words.' });
  const head = pr.head();
  expect((await runAction(github, repo, repo.dispatch('alice'), { inputs: { 'pr-number': pr.number } })).code).toBe(0);
  expect(pr.head()).toBe(head);
  expect(repo.status('sluice/tidy', head).state).toBe('success');
  expect(pr.labels).toEqual(['checked']);
  expect(pr.body).toMatch(/^My words\.\n\n<!-- sluice-summary:tidy -->\n\*\*Sluice\*\* ran `tidy`/);
  await expectComment(github, pr.comments[0].body, 'dropped');
});

test.each([
  ['returns 400', { status: 400, error: 'bad request' }, '400'],
  ['refuses', { text: 'I cannot help with that' }, 'I cannot help with that'],
])('a model that %s fails its node and the pull request', async (_, reply, cause) => {
  models.answer(() => reply);
  const repo = github.createRepo({ files: sluiceFiles({ look: [{ id: 'review', type: 'CodeReviewer' }] }) });
  const pr = repo.openPull({ files: LINT_WARNING });
  const job = await runAction(github, repo, pr.event('opened'), { inputs: { model: MODEL }, env: models.env });
  expect(job.code).toBe(1);
  expect(repo.check('sluice / look / review').conclusion).toBe('failure');
  expect(pr.comments[0].body).toContain(cause);
  expect(pr.comments[0].body).not.toMatch(/no findings/i);
});

test.each([MODEL, 'openai/gpt-6.2-sol'])(
  'with %s a bug is found, fixed, tested and pushed, and the reported cost matches the bill',
  async (model) => {
    const script = scriptedReviewer({
      findings: [
        {
          path: 'src/cart.js',
          line: 2,
          quote: 'sum - price',
          severity: 'critical',
          category: 'bugs',
          message: 'Prices are subtracted, so any cart totals below zero.',
        },
      ],
      fixes: [
        {
          finding: 1,
          title: 'Add the prices',
          edits: [{ path: 'src/cart.js', old_text: 'sum - price', new_text: 'sum + price' }],
        },
      ],
    });
    const read = { toolCalls: [{ name: 'read_file', arguments: { path: 'test/cart.test.js' } }] };
    models.answer((request) =>
      taskOf(request) === 'review' && request.toolResults.length === 0 ? read : script(request),
    );
    const { 'eslint.config.js': _, ...unlinted } = NODE_PROJECT;
    const repo = github.createRepo({ files: { ...unlinted, ...NO_APPROVAL } });
    const pr = repo.openPull({
      files: { 'src/cart.js': `${NODE_PROJECT['src/cart.js'].replace('sum + price', 'sum - price')}// Totals\n` },
    });
    const head = pr.head();
    const billed = models.bill(MODEL_PRICES);
    const job = await runAction(github, repo, pr.event('opened'), { inputs: { model }, env: models.env });

    expect(job).toMatchObject({ code: 0, result: { findings: [{ path: 'src/cart.js', line: 2, fixed: true }] } });
    expect(commitsAdded(repo, pr, head)).toHaveLength(1);
    expect(repo.read(pr.head(), 'src/cart.js')).toContain('sum + price');
    expect(repo.status('sluice/pr-review', head).state).toBe('failure');
    expect(repo.status('sluice/pr-review', pr.head()).state).toBe('success');
    expect(Number(job.outputs['cost-usd'])).toBeGreaterThan(0);
    expect(Number(job.outputs['cost-usd'])).toBeCloseTo(models.bill(MODEL_PRICES) - billed, 8);
  },
);

test('a dry run writes the plan to the job summary, calls no model and writes nothing to GitHub', async () => {
  const repo = github.createRepo({ files: NODE_PROJECT });
  const pr = repo.openPull({ files: LINT_WARNING });
  const calls = models.calls.length;
  const job = await runAction(github, repo, pr.event('opened'), {
    inputs: { 'dry-run': true, model: MODEL },
    env: models.env,
  });
  expect(job.summary).toContain('| review | CodeReviewer |  | anthropic/claude-sonnet-5-5 | $0.0');
  expect(job.code).toBe(0);
  expect(models.calls).toHaveLength(calls);
  expect(repo.pushes).toEqual([]);
  expect(repo.checks).toEqual([]);
  expect(pr.comments).toEqual([]);
});

test('the launcher skips an irrelevant event without sending any request', async () => {
  const repo = github.createRepo({ files: TYPO });
  const event = repo.openPull({ files: LINT_WARNING }).comment('alice', 'Looks good');
  const requests = github.requests.length;
  expect(await runAction(github, repo, event)).toMatchObject({ code: 0, outputs: { status: 'skipped' } });
  expect(github.requests).toHaveLength(requests);
});
