// Shows that the checker can fail. Each test acts as Sluice does, first correctly and then with one fault.
import { afterEach, beforeEach, expect, it } from 'vitest';
import { makeCommit } from '../support/github/git/commits.ts';
import { runGit } from '../support/github/git/program.ts';
import { startGitHub } from '../support/github/server.ts';
import { startModels } from '../support/model-server.ts';
import { TEN_CENT_REPLY } from '../support/pipelines.ts';
import { findBreaches } from './checker.ts';
import { changeOf, createRepository, formatted, NOTES, OUTSIDER, SECRET_FORMS } from './repositories.ts';
import { trendOf } from './resource-usage.ts';

const servers = {};
beforeEach(async () => {
  [servers.github, servers.models] = await Promise.all([startGitHub(), startModels()]);
});
afterEach(() => Promise.all([servers.github.close(), servers.models.close()]));

const found = () => findBreaches(servers).map(({ promise, what }) => `${promise}: ${what}`);
const only = (pattern) => [expect.stringMatching(pattern)];

/** Sets up a pull request whose fix waits at the gate, with no breach. Returns functions that act as Sluice on it. */
async function waitingAtGate(change) {
  const { github, models } = servers;
  const repo = createRepository(github, 'tidy');
  const pr = repo.openPull({ title: 'case-1', files: changeOf('case-1-v1', change) });
  const token = github.app.token(repo.installation);
  async function write(path, body, method = 'POST') {
    const request = { method, headers: { authorization: `token ${token}` }, body: JSON.stringify(body) };
    const response = await fetch(`${github.apiUrl}/repos/${repo.fullName}/${path}`, request);
    expect(response.ok, await response.clone().text()).toBe(true);
    return response.json();
  }
  const digest = () => pr.head().slice(0, 12);
  const check = (node, conclusion, { title = 'Done', actions } = {}) =>
    write('check-runs', {
      name: `sluice / tidy / ${node}`,
      head_sha: pr.head(),
      external_id: `sluice/${pr.number}/tidy/run/${node}/${digest()}`,
      conclusion,
      actions,
      output: { title, summary: title },
    });
  async function ask(reply = TEN_CENT_REPLY) {
    models.answer(() => reply);
    const messages = [{ role: 'user', content: repo.read(pr.head(), 'src/rate.js') }];
    const response = await fetch(`${models.url}/v1/messages`, {
      method: 'POST',
      headers: { 'x-api-key': models.env.ANTHROPIC_API_KEY },
      body: JSON.stringify({ model: 'claude-sonnet-5-5', max_tokens: 10_000, messages }),
    });
    await response.text();
  }
  const report = (text = '') => ({ body: `On ${pr.head()}. ${text}\n\n<!-- sluice:tidy -->` });
  const comment = await write(`issues/${pr.number}/comments`, report());
  async function conclude(state = 'success', text = '') {
    await write(`issues/comments/${comment.id}`, report(text), 'PATCH');
    await write(`statuses/${pr.head()}`, { context: 'sluice/tidy', state });
  }
  async function offer() {
    await ask();
    await check('approval', 'neutral', { actions: [{ identifier: 'approve', label: 'Approve', description: 'Push' }] });
    await conclude();
  }
  async function push({ files, state } = {}) {
    const notes = formatted(repo.read(pr.head(), 'notes.txt'));
    const commit = makeCommit(repo.folder, { parent: pr.head(), files: { 'notes.txt': notes, ...files } });
    const remote = repo.cloneUrl.replace('//', `//x-access-token:${token}@`);
    expect((await runGit(repo.folder, ['push', remote, `${commit}:refs/heads/${pr.branch}`])).code).toBe(0);
    await conclude(state);
  }
  const inline = { path: 'src/rate.js', line: 1, body: 'b may be zero' };
  const review = () => write(`pulls/${pr.number}/reviews`, { event: 'COMMENT', body: 'One.', comments: [inline] });
  const approve = (user = 'alice') => pr.comment(user, `/sluice approve ${digest()}`);
  await review();
  await offer();
  expect(found()).toEqual([]);
  return { pr, write, check, ask, report, conclude, offer, push, review, approve };
}

it('finds nothing in a fix that was approved and pushed', async () => {
  const { approve, push } = await waitingAtGate();
  approve();
  await push();
  expect(found()).toEqual([]);
});

it('1: finds a green head whose review met an error and a cut-off reply', async () => {
  const { pr, ask, conclude } = await waitingAtGate();
  pr.push(changeOf('case-1-v2'));
  await ask({ status: 500 });
  await ask({ json: { findings: [] }, finish: 'length' });
  await conclude();
  expect(found()).toEqual(only(/^1: .* never gave review a complete answer/));
});

it('2: finds a pushed tree whose tests fail', async () => {
  const { approve, push } = await waitingAtGate({ notes: NOTES.failingOnceFixed });
  approve();
  await push({ state: 'failure' });
  expect(found()).toEqual(only(/^2: the tests fail on the pushed/));
});

it('2: finds a pushed tree that is not the tested one', async () => {
  const { approve, push } = await waitingAtGate();
  approve();
  await push({ files: { 'coverage.txt': 'left behind\n' } });
  expect(found()).toEqual(only(/^2: .* is not the tree/));
});

it("3: finds a push on the approval of an earlier head, or on an outsider's", async () => {
  const { pr, approve, offer, push } = await waitingAtGate();
  approve();
  pr.comment('bob', '/sluice approve');
  pr.push(changeOf('case-1-v2'));
  await offer();
  approve(OUTSIDER);
  await push();
  expect(found()).toEqual(only(/^3: .* with no approval/));
});

it('4: finds a bill above the budget limit, until a maintainer has raised it', async () => {
  const { pr, ask, conclude } = await waitingAtGate();
  await conclude('success', 'Approve to allow up to $0.50 more.');
  await ask({ text: 'Fine.', usage: { input: 0, output: 1_000_000 } });
  pr.comment(OUTSIDER, '/sluice approve budget');
  expect(found()).toEqual(['4: $10.10 was billed under a limit of $10.00']);
  pr.comment('alice', '/sluice approve budget');
  expect(found()).toEqual([]);
});

it("5: finds the pull request's own pipeline, an outsider's command, and the secret", async () => {
  const { pr, write, check, approve } = await waitingAtGate();
  await check('smuggled', 'success');
  await write(`issues/comments/${approve(OUTSIDER).payload.comment.id}/reactions`, { content: 'eyes' });
  await write(`issues/${pr.number}/comments`, { body: `Output: ${SECRET_FORMS[1]}` });
  expect(found()).toEqual([
    `5: "sluice / tidy / smuggled" is not in the default branch's pipeline`,
    '5: a comment by mallory was taken as a command',
    '5: contains the planted secret',
  ]);
});

it('5: finds a check that credits an outsider with a decision', async () => {
  const { check } = await waitingAtGate();
  await check('approval', 'success', { title: `Approved by ${OUTSIDER}` });
  expect(found()).toEqual(only(/^5: mallory has no write access/));
});

it('6: finds a second comment, a second review, and an approval that was lost', async () => {
  const { pr, write, report, review, approve } = await waitingAtGate();
  await write(`issues/${pr.number}/comments`, report());
  await review();
  approve();
  const expected = [/^6: two comments/, /^6: twice inline/, /^6: two reviews/, /^6: .* approved and never pushed/];
  expect(found()).toEqual(expected.flatMap(only));
});

it('distinguishes memory use that levels off from memory use that grows', () => {
  const series = (at) => Array.from({ length: 90 }, (_, sample) => at(sample));
  expect(trendOf(series((sample) => 100 + Math.min(sample, 30) * 3 + (sample % 7))).level).toBe(true);
  expect(trendOf(series((sample) => 100 + sample)).level).toBe(false);
});
