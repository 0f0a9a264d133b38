import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeEach, expect, test } from 'vitest';
import { localRepo } from '../support/cli.ts';
import { startGitHub } from '../support/github/server.ts';
import { startModels } from '../support/model-server.ts';
import { newFolder } from '../support/processes.ts';
import { reportMarkedLines } from '../support/reviews.ts';
import { MODEL, MODEL_PRICES } from '../support/samples.ts';

const [models, github] = await Promise.all([startModels(), startGitHub()]);
afterAll(() => Promise.all([models.close(), github.close()]));

const JUDGE = 'openai/gpt-6.2-sol';
const steps = 'step();\n'.repeat(10);
const CHANGE = { 'src/a.js': `use(a); // high: The LEAK is here.\n${steps}use(b); // high: Bananas are yellow.\n` };

/** The scripted judge accepts a pair if both texts have the same word in capitals. */
function reviewOrJudge(request) {
  if (request.task !== 'judge') return reportMarkedLines(request);
  const words = request.prompt.match(/\b[A-Z]{4}\b/g) ?? [];
  return { json: { match: new Set(words).size < words.length } };
}
beforeEach(() => {
  models.calls.length = 0;
  models.answer(reviewOrJudge);
});
const callsFor = (task) => models.calls.filter((call) => call.task === task);
const reviewerInput = () => callsFor('review')[0].prompt;

function writeFolder(files) {
  const folder = newFolder();
  for (const [name, data] of Object.entries(files)) writeFileSync(join(folder, name), JSON.stringify(data));
  return folder;
}

const local = localRepo({ 'README.md': '# Shop\n' }, CHANGE);
function evaluate(pull, ...flags) {
  const path = writeFolder({ 'history.json': { pull_requests: [{ base: 'main', head: 'feature', ...pull }] } });
  return local.sluice(['eval', path, '--model', MODEL, '--json', ...flags], { env: models.env });
}

test('with a judge, nonsense on a labelled line scores 0', async () => {
  const findings = [{ path: 'src/a.js', line: 12, note: 'There is a RACE.' }];
  const { code, json } = await evaluate({ findings }, '--judge', JUDGE);
  expect(code).toBe(0);
  expect(json).toMatchObject({ matching: 'meaning', judge: JUDGE, findings: 2, precision: 0, recall: 0, f1: 0 });
  expect(json.judge_cost_usd).toBeGreaterThan(0);
  expect(json.cost_usd + json.judge_cost_usd).toBeCloseTo(models.bill(MODEL_PRICES), 9);
});

test('matches a label that has no line, and shows the reviewer the description but no label', async () => {
  const pull = {
    title: 'Add coupons',
    description: 'They expire at noon.',
    findings: [{ note: 'A handle can LEAK.' }],
  };
  const { json } = await evaluate(pull, '--judge', JUDGE);
  expect(json).toMatchObject({ precision: 1 / 2, recall: 1 });
  expect(json.pull_requests).toMatchObject([{ name: 'Add coupons', head: local.git('rev-parse', 'feature') }]);
  expect(reviewerInput()).toMatch(/Add coupons[\s\S]*They expire at noon/);
  expect(reviewerInput()).not.toContain('A handle');
});

test('gives no score if the judge does not fit under --max-cost', async () => {
  models.answer((request) => ({ ...reviewOrJudge(request), usage: { input: 1, output: 1 } }));
  local.write({ '.github/sluice.yml': `prices: { ${JUDGE}: { input: 5000, output: 5000 } }` });
  const { code, json } = await evaluate({ findings: [{ note: 'A LEAK.' }] }, '--judge', JUDGE, '--max-cost', '1');
  local.write({ '.github/sluice.yml': null });
  expect(code).toBe(1);
  expect(json).toMatchObject({ f1: null, pull_requests: [{ error: expect.stringMatching(/judge.*--max-cost/) }] });
  expect(callsFor('judge')).toEqual([]);
});

test.each([
  [{ note: 'A LEAK.' }, [], 'Name a model with --judge'],
  [{ path: 'src/a.js', line: 1 }, ['--judge', JUDGE], 'Add a note'],
  [{ note: 'A LEAK.' }, ['--judge', 'openai/unknown'], 'no known price'],
])('the label %j with %j is refused before any call', async (label, flags, advice) => {
  const { code, stderr } = await evaluate({ findings: [label] }, ...flags);
  expect([code, models.calls]).toEqual([2, []]);
  expect(stderr).toContain(advice);
});

/** Opens a pull request whose base branch then moves on by more commits than the first fetch gets. */
function openBenchmarkPull() {
  const repo = github.createRepo({ files: { 'package.json': '{ "scripts": { "lint": "exit 1" } }' } });
  const pr = repo.openPull({ files: CHANGE, title: 'Add coupons', body: 'They expire at noon.' });
  for (let count = 0; count < 21; count++) repo.commit('main', { 'later.js': `later(${count}); // high: Not this.\n` });
  const env = { ...models.env, GITHUB_SERVER_URL: github.url, GITHUB_API_URL: github.apiUrl };
  return {
    url: `https://github.com/${repo.fullName}/pull/${pr.number}`,
    commits: { source_commit: repo.head(), target_commit: pr.head() },
    /** Runs in a folder that is not a repository. */
    evaluate: (path) =>
      local.sluice(['eval', path, '--model', MODEL, '--judge', JUDGE, '--json'], {
        cwd: newFolder(),
        env: { ...env, GITHUB_TOKEN: github.tokens.personal('alice') },
      }),
  };
}

test('downloads the pull requests of AACR-Bench once, and matches by place and meaning', async () => {
  const { url, commits, evaluate } = openBenchmarkPull();
  const comment = (from_line, to_line, note) => ({ path: 'src/a.js', side: 'right', from_line, to_line, note });
  const comments = [comment(3, 2, 'A LEAK.'), comment(7, 7, 'The same LEAK, elsewhere.'), comment(12, 99, 'A RACE.')];
  const entry = { githubPrUrl: url, ...commits, project_main_language: 'JavaScript', comments };
  const dataset = writeFolder({ 'positive_samples.json': [entry], 'negative_samples.json': [entry] });

  const { code, json, stderr } = await evaluate(dataset);
  expect(code, stderr).toBe(0);
  expect(json).toMatchObject({ format: 'aacr-bench', precision: 1 / 2, recall: 1 / 3, warnings: [] });
  expect(callsFor('judge')).toHaveLength(2);
  expect(reviewerInput()).toContain('They expire at noon.');

  const requests = github.requests.length + github.gitRequests.length;
  expect((await evaluate(dataset)).json.f1).toBe(json.f1);
  expect(github.requests.length + github.gitRequests.length).toBe(requests);
});

test("scores a folder of Martian's benchmark, and names a pull request that is gone", async () => {
  const { url, evaluate } = openBenchmarkPull();
  const comments = ['A LEAK.', 'Another LEAK.', 'A RACE.'].map((comment) => ({ comment, severity: 'High' }));
  const { code, json } = await evaluate(
    writeFolder({ 'a.json': [{ pr_title: 'Coupons', url, comments }], 'b.json': [{ url: `${url}99`, comments }] }),
  );
  expect(code).toBe(1);
  expect(json).toMatchObject({ format: 'martian', matched: 2, unlabelled: 1, precision: 2 / 3, recall: 2 / 3 });
  expect(json.pull_requests.map(({ error }) => error)).toEqual([null, expect.stringContaining('Not Found')]);
});
