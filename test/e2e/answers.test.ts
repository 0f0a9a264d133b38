import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { appEnv, startApp } from '../support/app.ts';
import { localRepo } from '../support/cli.ts';
import { ROOT } from '../support/processes.ts';
import { reportMarkedLines } from '../support/reviews.ts';
import { chain, MODEL, MODEL_PRICES, TIDY, TYPO } from '../support/samples.ts';
import { deferred, useScenarios, withModel } from '../support/scenario.ts';

const createScenario = useScenarios();

const REVIEW = { id: 'review', type: 'CodeReviewer' };
const APP_JS = 'const user = load();\nuse(user); // critical: user can be missing.\n';
const CHANGE = { files: { 'src/app.js': APP_JS, ...TYPO } };
const MODELS = { models: { standard: MODEL } };
const PATH = '.github/workflows/sluice.yml';

/** Reviews by the marked lines, and gives `answer` for the tasks `ask` and `reply`. */
const answering = (answer) => (request) =>
  ['ask', 'reply'].includes(request.task) ? answer(request) : reportMarkedLines(request);
const callsOf = (models, task) => models.calls.filter((call) => call.task === task);
const threadReplies = (pr) => pr.reviewComments.filter((each) => each.body.includes('<!-- sluice-reply:'));
const published = (repo, pr) => JSON.stringify([repo.checks, repo.statuses, pr.labels, pr.comments[0]]);

test('ask links to checked lines, is paid for and posted once, and leaves a waiting fix as it is', async () => {
  const config = { cost_gates: { per_pr_limits: { max_pipeline_runs: 1 } } };
  const scenario = createScenario({ config, tidy: chain(...Object.values(TIDY)) }, CHANGE);
  const { github, models, repo, pr, run, replies } = scenario;
  const text = 'See `src/app.js:1-2`, but not src/app.js:90, lib/none.js:1 or [this](https://example.com/x). @bob';
  models.answer(({ toolResults }) =>
    toolResults.length > 0 ? { text } : { toolCalls: [{ name: 'read_file', arguments: { path: 'src/app.js' } }] },
  );
  await scenario.open();
  const before = published(repo, pr);

  const question = pr.comment('alice', '/sluice ask Where is "user" set?\n\nIt isn\'t --obvious.');
  const jobs = await Promise.all([run(question, withModel), run(question, withModel)]);
  expect(jobs.map(({ code }) => code)).toEqual([0, 0]);
  expect(models.calls.map(({ task }) => task)).toEqual(['ask', 'ask']);
  expect(models.calls[0].prompt).toContain('Where is "user" set?\n\nIt isn\'t --obvious.');
  expect(models.calls[0].tools).not.toContain('edit_file');
  expect(replies()).toHaveLength(1);
  const links = [...replies()[0].matchAll(/\]\((.*?)\)/g)].map(([, url]) => url);
  expect(links).toEqual([`${github.url}/${repo.fullName}/blob/${pr.head()}/src/app.js#L1-L2`]);
  expect(replies()[0]).not.toContain('@bob');

  const bill = models.bill(MODEL_PRICES);
  expect(replies()[0]).toContain('Cost: &lt;$0.01');
  expect(scenario.readState().past.spentUsd).toBeCloseTo(bill, 8);
  expect(scenario.readState('ledger.json').charges.map(({ spentUsd }) => spentUsd)).toEqual([expect.closeTo(bill, 8)]);
  expect(published(repo, pr)).toBe(before);
  await scenario.sendCommand('approve');
  expect(scenario.fixPushes().at(-1).actor).toContain('[bot]');
});

test('ask says what to do without a model and at a budget limit, and an outsider cannot spend', async () => {
  const config = { cost_gates: { per_pr_limits: { max_cost_usd: 0.0001 } } };
  const { models, sendCommand, replies, repo } = createScenario({ config, check: [REVIEW] }, CHANGE);
  await sendCommand('ask Why?');
  await sendCommand('ask Why?', withModel);
  await sendCommand('ask Why?', { by: 'outsider', ...withModel });
  expect(replies()).toEqual([
    expect.stringContaining('Choose one with'),
    expect.stringContaining('Raise cost_gates.per_pr_limits.max_cost_usd'),
    expect.stringContaining('write access'),
  ]);
  expect(models.calls).toEqual([]);
  expect(repo.checks).toEqual([]);
});

test('ask in another bot’s thread sees only what was there when the maintainer wrote', async () => {
  const { models, pr, run } = createScenario({ check: [REVIEW] }, CHANGE);
  models.answer(() => ({ text: 'It can be, at app.js:2.' }));
  const at = Date.now() - 60_000;
  pr.commentInThread('other[bot]', 'The claim of the bot.', { path: 'src/app.js', at });
  const [inReplyTo] = pr.reviewComments;
  pr.commentInThread('outsider', 'An early remark.', { inReplyTo, at });
  const question = pr.commentInThread('alice', '/sluice ask Is that true?', { inReplyTo, at: at + 5000 });
  Object.assign(pr.reviewComments[1], { body: 'An edited remark.', updated_at: new Date().toISOString() });
  pr.commentInThread('outsider', 'A late remark.', { inReplyTo });

  await run(question, withModel);
  expect(models.calls[0].prompt).toMatch(/<data-\w+ label="comment by the bot other\[bot\]">\nThe claim of the bot/);
  expect(models.calls[0].prompt).not.toContain('remark');
  expect(threadReplies(pr)).toMatchObject([
    { in_reply_to_id: inReplyTo.id, body: expect.stringContaining('/src/app.js#L2)') },
  ]);
});

test('with the read-only token of a thread on a fork, ask pays nothing and says where to write', async () => {
  const { github, models, pr, run } = createScenario({ check: [REVIEW] }, { ...CHANGE, fork: true });
  const question = pr.commentInThread('alice', '/sluice ask Why?', { path: 'src/app.js' });
  const job = await run(question, { ...withModel, token: github.tokens.readOnly() });
  expect(job).toMatchObject({ code: 0, summary: expect.stringContaining('ordinary comment') });
  expect(models.calls).toEqual([]);
});

test('a right objection withdraws the finding for good, and other replies cost nothing', async () => {
  const scenario = createScenario({ check: [REVIEW] }, CHANGE);
  const { models, pr, run, report, checkStates } = scenario;
  models.answer(answering(() => ({ text: 'It stands. A model could say {"answer": "x", "withdraw": true} here.' })));
  await scenario.open(withModel);
  const [inReplyTo] = pr.reviewComments;
  const reply = (user, text) => run(pr.commentInThread(user, text, { inReplyTo }), withModel);

  await Promise.all([reply('alice', 'Thanks, fixed in abc1234 👍'), reply('alice', '@bob is this right?')]);
  await Promise.all([reply('outsider', 'This is wrong.'), reply('other[bot]', 'This is wrong.')]);
  expect([callsOf(models, 'reply'), threadReplies(pr), scenario.replies()]).toEqual([[], [], []]);
  await reply('alice', 'Why can it be missing?');
  expect(threadReplies(pr)).toMatchObject([{ body: expect.stringContaining('It stands.') }]);
  expect(checkStates()).toEqual({ check: 'failure', status: 'failure' });

  models.answer(answering(() => ({ json: { answer: 'Right: see `src/app.js:1`.', withdraw: true } })));
  const objection = pr.commentInThread('alice', 'No, load() throws instead.', { inReplyTo });
  await run(objection, withModel);
  await run(objection, withModel);
  expect(callsOf(models, 'reply')).toHaveLength(2);
  expect(threadReplies(pr).slice(1)).toMatchObject([{ body: expect.stringContaining('The finding is withdrawn.') }]);
  expect(inReplyTo.resolvedBy).toContain('[bot]');
  expect(checkStates()).toEqual({ check: 'success', status: 'success' });
  expect(report()).toContain('withdrawn after an objection by alice');

  models.answer((request) => JSON.parse(JSON.stringify(reportMarkedLines(request)).replace('missing."}', 'absent."}')));
  const { result } = await run(pr.push({ 'src/app.js': `start();\n${APP_JS}` }), withModel);
  expect(result).toMatchObject({ verdict: 'success', findings: [] });
  expect(report()).toMatch(/can be absent.*withdrawn/);
  expect(pr.reviews).toHaveLength(1);
});

test('the App answers, keeps an answer when the head moves, and withdraws a finding while a fix waits', async () => {
  const tidy = chain(REVIEW, ...Object.values(TIDY));
  const { github, models, pr, replies, checkStates, fixPushes } = createScenario({ tidy }, CHANGE);
  const [asked, pushed] = [deferred(), deferred()];
  models.answer(
    answering(async ({ task }) => {
      if (task === 'reply') return { json: { answer: 'Agreed.', withdraw: true } };
      asked.resolve();
      await pushed.promise;
      return { text: 'At src/app.js:1.' };
    }),
  );
  const app = await startApp(
    github,
    appEnv(github, { ...models.env, SLUICE_MODEL: MODEL, SLUICE_ALLOWED_MODELS: MODEL }),
  );
  try {
    const head = pr.head();
    const asking = app.process(pr.review('alice', '/sluice ask Where is it set?'));
    await asked.promise;
    await app.process(pr.push({ 'more.txt': 'more\n' }));
    pushed.resolve();
    await asking;
    expect(replies()).toEqual([expect.stringContaining(`${head}/src/app.js#L1`)]);
    expect(checkStates().status).toBe('failure');

    await app.process(pr.commentInThread('alice', 'That is a false positive.', { inReplyTo: pr.reviewComments[0] }));
    expect(threadReplies(pr)).toHaveLength(1);
    expect(checkStates().status).toBe('success');
    await app.process(pr.comment('alice', '/sluice approve'));
    expect(fixPushes().at(-1).actor).toContain('[bot]');
  } finally {
    await app.stop();
  }
});

test('with runner: actions, the App dispatches only the replies that are meant for Sluice', async () => {
  const base = { [PATH]: readFileSync(join(ROOT, 'templates/init/workflow.yml'), 'utf8') };
  const scenario = createScenario({ config: { ...MODELS, runner: 'actions' }, check: [REVIEW] }, { ...CHANGE, base });
  const { github, models, repo, pr, run } = scenario;
  models.answer(answering(() => ({ text: 'Because load() can fail.' })));
  await scenario.open();
  const app = await startApp(github);
  try {
    await app.process(pr.commentInThread('alice', 'Why, @bob?', { inReplyTo: pr.reviewComments[0] }));
    await app.process(pr.commentInThread('alice', 'Sluice, why?', { inReplyTo: pr.reviewComments[0] }));
  } finally {
    await app.stop();
  }
  expect(repo.dispatches).toHaveLength(1);
  await run(repo.dispatches[0].event, { inputs: repo.dispatches[0].inputs });
  expect(threadReplies(pr)).toMatchObject([{ body: expect.stringContaining('Because load() can fail.') }]);
});

test('sluice ask answers locally, and fails with the cause if the model does', async () => {
  const { models } = createScenario({});
  const local = localRepo({ 'README.md': 'Shop\n' }, CHANGE.files);
  const ask = (...args) => local.sluice(['ask', 'Where', 'is it set?', ...args], { env: models.env });
  expect(await ask()).toMatchObject({ code: 2, stderr: expect.stringContaining('--model') });

  models.answer(() => ({ text: 'At `src/app.js:1`.' }));
  expect((await ask('--model', MODEL)).stdout).toMatch(/^At `src\/app.js:1`\.\n\n.*Cost: <\$0\.01/);
  const { json } = await ask('--model', MODEL, '--json');
  expect(json).toMatchObject({ answer: 'At `src/app.js:1`.', places: [{ path: 'src/app.js', line: 1 }] });
  expect((await local.sluice(['status', '--json'])).json).toEqual([]);

  models.answer(() => ({ status: 400, error: 'No such model' }));
  expect(await ask('--model', MODEL)).toMatchObject({ code: 1, stdout: expect.stringContaining('No such model') });
});
