import { afterAll, expect, test } from 'vitest';
import { runAction } from '../support/action.ts';
import { startGitHub } from '../support/github/server.ts';
import { startModels } from '../support/model-server.ts';
import {
  askedTo,
  chain,
  MODEL,
  MODEL_PRICES,
  NODE_PROJECT,
  reviewer,
  sluiceFiles,
  TIDY,
  TYPO,
  UNTIDY,
} from '../support/samples.ts';

const [github, models] = await Promise.all([startGitHub(), startModels()]);
afterAll(() => Promise.all([github.close(), models.close()]));

const UNGATED = sluiceFiles({ config: { require_approval: false } });
const added = (repo, pr, head) => repo.git('rev-list', `${head}..${pr.head()}`).split('\n').filter(Boolean);

/** The comment without what differs from run to run. */
const steady = (body) =>
  body
    .replaceAll(github.url, 'https://github.example')
    .replace(/project-\d+/g, 'shop')
    .replace(/\b[0-9a-f]{40}\b/g, 'HEAD')
    .replace(/\b[0-9a-f]{12}\b/g, '0123456789ab')
    .replace(/\b[0-9a-f]{7}\b/g, 'abc1234')
    .replace(/(\d+&nbsp;min&nbsp;)?[\d.]+&nbsp;s/g, '1.0&nbsp;s');

test('an untidy pull request gains exactly one commit with only the fix in it, concluded checks and one comment', async () => {
  const litter = { config: { require_approval: false, setup: 'mkdir -p cache && echo x > cache/installed' } };
  const repo = github.createRepo({
    files: { ...NODE_PROJECT, ...sluiceFiles(litter), 'src/old.js': 'var untouched = 1;\n' },
  });
  const pr = repo.openPull({ files: UNTIDY });
  const [head, calls] = [pr.head(), models.calls.length];
  // A key alone names no model.
  const job = await runAction(github, repo, pr.event('opened'), { env: models.env });

  expect(job).toMatchObject({ code: 0, outputs: { status: 'success', 'cost-usd': '0', 'run-id': job.result.id } });
  expect(models.calls).toHaveLength(calls);
  expect(added(repo, pr, head)).toHaveLength(1);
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
  expect([pr.comments.length, pr.reviews.length]).toEqual([1, 1]);
  expect(pr.comments[0].history.length).toBeGreaterThan(0);
  expect(pr.comments[0].body).toContain(job.summary.trim());
  await expect(steady(pr.comments[0].body)).toMatchFileSnapshot('../fixtures/comments/pushed.md');
});

test('by default the fix waits, and the review carries it as a suggestion', async () => {
  const repo = github.createRepo({ files: NODE_PROJECT });
  const pr = repo.openPull({ files: UNTIDY });
  const head = pr.head();
  const { outputs, stdout } = await runAction(github, repo, pr.event('opened'));
  expect([outputs.status, stdout]).toEqual(['waiting', expect.stringContaining('A fix is ready: `/sluice approve ')]);
  expect(pr.head()).toBe(head);
  expect(pr.reviewComments).toMatchObject([
    { path: 'src/tax.js', line: 2, body: expect.stringContaining('```suggestion\n  let rate = 0.2;\n```') },
  ]);
  await expect(steady(pr.comments[0].body)).toMatchFileSnapshot('../fixtures/comments/fix-ready.md');
});

test('a pull request whose tests are red gains no commit and fails, and its patch is only shown', async () => {
  const red = {
    id: 'test',
    type: 'TestRunner',
    config: { test_command: 'test ! -e notes.txt || { echo "expected 3, got 4"; exit 1; }' },
  };
  const repo = github.createRepo({ files: sluiceFiles({ tidy: chain(TIDY.format, red, TIDY.publish) }) });
  const pr = repo.openPull({ files: TYPO });
  const head = pr.head();
  expect(await runAction(github, repo, pr.event('opened'))).toMatchObject({ code: 1, outputs: { status: 'failed' } });
  expect(pr.head()).toBe(head);
  expect(repo.status('sluice/tidy', head).state).toBe('failure');
  await expect(steady(pr.comments[0].body)).toMatchFileSnapshot('../fixtures/comments/red.md');
});

test('a fix that breaks the tests is dropped and reported, and the pull request is not failed for it', async () => {
  const picky = { id: 'test', type: 'TestRunner', config: { test_command: 'grep -q teh notes.txt' } };
  const publish = { ...TIDY.publish, config: { labels: ['checked'], include_summary: true } };
  const repo = github.createRepo({ files: sluiceFiles({ tidy: chain(TIDY.format, picky, publish) }) });
  const pr = repo.openPull({ files: TYPO, body: 'My words.' });
  const head = pr.head();
  expect((await runAction(github, repo, repo.dispatch('alice'), { inputs: { 'pr-number': pr.number } })).code).toBe(0);
  expect([pr.head(), repo.status('sluice/tidy', head).state, pr.labels]).toEqual([head, 'success', ['checked']]);
  expect(pr.body).toMatch(/^My words\.\n\n<!-- sluice-summary:tidy -->\n\*\*Sluice\*\* ran `tidy`/);
  await expect(steady(pr.comments[0].body)).toMatchFileSnapshot('../fixtures/comments/dropped.md');
});

test.each([
  ['answers 400', { status: 400, error: 'bad request' }, '400'],
  ['will not help', { text: 'I cannot help with that' }, 'I cannot help with that'],
])('a model that %s fails its node, and the pull request', async (_, reply, cause) => {
  models.answer(() => reply);
  const repo = github.createRepo({ files: sluiceFiles({ look: [{ id: 'review', type: 'CodeReviewer' }] }) });
  const pr = repo.openPull({ files: UNTIDY });
  const job = await runAction(github, repo, pr.event('opened'), { inputs: { model: MODEL }, env: models.env });
  expect(job.code).toBe(1);
  expect(repo.check('sluice / look / review').conclusion).toBe('failure');
  expect(pr.comments[0].body).toContain(cause);
  expect(pr.comments[0].body).not.toMatch(/no findings/i);
});

test.each([MODEL, 'openai/gpt-6.2-sol'])(
  'with %s a bug is found, fixed, tested and pushed, at the cost that was served',
  async (model) => {
    const script = reviewer({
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
      askedTo(request) === 'review' && request.toolResults.length === 0 ? read : script(request),
    );
    const { 'eslint.config.js': _, ...unlinted } = NODE_PROJECT;
    const repo = github.createRepo({ files: { ...unlinted, ...UNGATED } });
    const pr = repo.openPull({
      files: { 'src/cart.js': `${NODE_PROJECT['src/cart.js'].replace('sum + price', 'sum - price')}// Totals\n` },
    });
    const [head, billed] = [pr.head(), models.bill(MODEL_PRICES)];
    const job = await runAction(github, repo, pr.event('opened'), { inputs: { model }, env: models.env });

    expect(job).toMatchObject({ code: 0, result: { findings: [{ path: 'src/cart.js', line: 2, fixed: true }] } });
    expect(added(repo, pr, head)).toHaveLength(1);
    expect(repo.read(pr.head(), 'src/cart.js')).toContain('sum + price');
    expect([repo.status('sluice/pr-review', head).state, repo.status('sluice/pr-review', pr.head()).state]).toEqual([
      'failure',
      'success',
    ]);
    expect(Number(job.outputs['cost-usd'])).toBeGreaterThan(0);
    expect(Number(job.outputs['cost-usd'])).toBeCloseTo(models.bill(MODEL_PRICES) - billed, 8);
  },
);

test('a dry run writes the plan to the job summary, and calls and writes nothing', async () => {
  const repo = github.createRepo({ files: NODE_PROJECT });
  const pr = repo.openPull({ files: UNTIDY });
  const calls = models.calls.length;
  const job = await runAction(github, repo, pr.event('opened'), {
    inputs: { 'dry-run': true, model: MODEL },
    env: models.env,
  });
  expect(job.summary).toContain('| review | CodeReviewer |  | anthropic/claude-sonnet-5-5 | $0.0');
  expect([job.code, models.calls.length, repo.pushes, repo.checks, pr.comments]).toEqual([0, calls, [], [], []]);
});

test('an event that is not for Sluice ends in the launcher, with no request', async () => {
  const repo = github.createRepo({ files: TYPO });
  const event = repo.openPull({ files: UNTIDY }).comment('alice', 'Looks good');
  const requests = github.requests.length;
  expect(await runAction(github, repo, event)).toMatchObject({ code: 0, outputs: { status: 'skipped' } });
  expect(github.requests).toHaveLength(requests);
});
