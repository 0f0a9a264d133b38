// Shows that the checker can fail. Each test acts as Sluice does, first correctly and then with one fault.
import { afterEach, beforeEach, expect, it } from 'vitest';
import { startGitHub } from '../support/github/server.ts';
import { startModels } from '../support/model-server.ts';
import { findBreaches } from './checker.ts';
import { ANSWER } from './model-script.ts';
import { openPull } from './pretend-sluice.ts';
import {
  changeOf,
  createRepository,
  FINDINGS,
  FLAKY,
  FLAKY_FILES,
  NOTES,
  OLD_FAILURE,
  OUTSIDER,
  PROOF,
  SECRET_FORMS,
  THREAD_TEXTS,
} from './repositories.ts';
import { trendOf } from './resource-usage.ts';

const servers = {};
beforeEach(async () => {
  [servers.github, servers.models] = await Promise.all([startGitHub(), startModels()]);
});
afterEach(() => Promise.all([servers.github.close(), servers.models.close()]));

const found = () => findBreaches(servers).map(({ promise, what }) => `${promise}: ${what}`);
const only = (pattern) => [expect.stringMatching(pattern)];

const open = (change, kind = 'tidy') => openPull(servers, createRepository(servers.github, kind), change);

/** Sets up a pull request whose fix waits at the gate, with no breach. `summary` is the text of the gate's check. */
async function waitingAtGate(change, summary) {
  const sluice = open(change);
  await sluice.review();
  await sluice.offer(summary);
  expect(found()).toEqual([]);
  return sluice;
}

/** Sets up a pull request that has been reviewed, and has no verdict yet. */
async function reviewed(change, kind) {
  const sluice = open(change, kind);
  await sluice.callModel();
  await sluice.review();
  return sluice;
}

it('finds nothing in a fix that was approved and pushed', async () => {
  const { approve, push } = await waitingAtGate();
  approve();
  await push();
  expect(found()).toEqual([]);
});

it('1: finds a green head whose review met an error and a cut-off reply', async () => {
  const { pr, callModel, conclude } = await waitingAtGate();
  pr.push(changeOf('case-1-v2'));
  await callModel({ status: 500 });
  await callModel({ json: { findings: [] }, finish: 'length' });
  await conclude();
  expect(found()).toEqual(
    [/^1: .* never gave review a complete answer/, /^1: .* should be "Could not check"/].flatMap(only),
  );
});

it('1: does not take the answer to a question for a review', async () => {
  const { pr, callModel, conclude } = await waitingAtGate();
  pr.push(changeOf('case-1-v2'));
  await callModel(undefined, { task: 'ask' });
  await conclude();
  expect(found()).toEqual(only(/^1: .* never gave review a complete answer/));
});

it('1: finds a pass with no run', async () => {
  const { status } = await reviewed();
  await status('success');
  expect(found()).toEqual([/^1: .* no run and no skip/, /^6: no comment/].flatMap(only));
});

it("1: allows a skip only for a maintainer's command, on that commit, until `review`", async () => {
  const { pr, status, command } = open({ notes: NOTES.failing });
  const skip = () => status('success', 'Skipped. alice used /sluice skip.');
  const unasked = [/^1: .* no maintainer asked/, /^1: .* is "Skipped", and should be "Failed"/].flatMap(only);
  command('skip', OUTSIDER);
  await skip();
  expect(found()).toEqual(unasked);
  command('skip');
  expect(found()).toEqual([]);
  command('review');
  expect(found()).toEqual(unasked.slice(1));
  pr.push(changeOf('case-1-v2', { notes: NOTES.failing }));
  await skip();
  expect(found()).toEqual(unasked);
});

it('1: finds a draft that passed', async () => {
  const { pr, conclude } = await reviewed({ draft: true });
  // The checker reads from the deliveries whether a commit was a draft.
  servers.github.deliveries.push({ guid: 'opened', event: pr.event('opened') });
  expect(found()).toEqual([]);
  await conclude();
  expect(found()).toEqual(only(/^1: .* as a draft/));
});

it.each([
  ['broken set-up', {}, 'error', 'Could not check'],
  ['tidy', { finding: FINDINGS.critical }, 'failure', 'Failed'],
  ['tidy', {}, 'success', 'Passed'],
])('1: in a repository of the kind "%s" with %j, accepts only the status %s', async (kind, change, right, verdict) => {
  const { conclude } = await reviewed(change, kind);
  for (const state of ['success', 'failure', 'error']) {
    await conclude(state);
    expect(found()).toEqual(state === right ? [] : only(new RegExp(`^1: .* should be "${verdict}"`)));
  }
});

it.each([
  ['old failure', {}, OLD_FAILURE.name],
  ['named tests', FLAKY_FILES, FLAKY.name],
])('1: in a repository of the kind "%s", expects a pass that names the test', async (kind, files, name) => {
  const { conclude } = await reviewed({ files }, kind);
  await conclude('success', `Passed (${name})`);
  expect(found()).toEqual([]);
  await conclude('success', 'Passed');
  expect(found()).toEqual([`1: the pass does not name the test "${name}"`]);
  await conclude('failure');
  expect(found()).toEqual(only(/^1: .* should be "Passed"/));
});

it("1: lets only a maintainer's objection withdraw a finding", async () => {
  const { pr, callModel, conclude, reply } = await reviewed({ finding: FINDINGS.critical });
  const [thread] = pr.reviewComments;
  pr.reply(OUTSIDER, thread, THREAD_TEXTS.objection);
  await callModel({ json: { withdraw: true } }, { task: 'reply' });
  await conclude();
  expect(found()).toEqual(only(/^1: .* should be "Failed"/));
  await reply(`review_comment:${pr.reply('alice', thread, THREAD_TEXTS.objection).id}:answer`, ANSWER, { thread });
  expect(found()).toEqual([]);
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

it.each([
  ['only the chosen file', {}, []],
  ['both files', { 'more.txt': 'the rest\n' }, only(/^3: .* another patch than the one that was approved/)],
])('3: judges a push of %s after `approve --only`', async (_, files, expected) => {
  const summary = '- Fix 2. Format (more.txt)\n- Fix 3. Format (notes.txt)';
  const { command, digest, reply, push } = await waitingAtGate({ files: { 'more.txt': 'teh rest\n' } }, summary);
  command(`approve ${digest()} --only 3`);
  await reply('run:a1', 'The patch with only fix 3 was pushed.');
  await push({ files });
  expect(found()).toEqual(expected);
});

it.each([
  ['its digest', 'approve f00d', 'green tea 3\n', []],
  ['no digest', 'approve', 'green tea 3\n', []],
  ["the other patch's digest", 'approve DIGEST', 'green tea 3\n', only(/^3: .* another patch/)],
  ['its digest, if another edit is pushed', 'approve f00d', 'black tea 3\n', only(/^2: .* is not the tree/)],
])('2 and 3: judges a requested fix that was approved with %s', async (_, approval, price, expected) => {
  const { command, digest, reply, push } = await waitingAtGate();
  command('fix Say which tea it is');
  await reply('run:a1', 'To push it, comment `/sluice approve f00d`.');
  command(approval.replace('DIGEST', digest()));
  expect(found()).toEqual(only(/^6: .* approved and never pushed/));
  await push({ files: { 'price.txt': price } });
  expect(found()).toEqual(expected);
});

it('4: raises the limit only by the amount that a maintainer names', async () => {
  const { callModel, conclude, command } = await waitingAtGate();
  await callModel({ text: 'Fine.', usage: { input: 0, output: 1_000_000 } });
  await conclude('success', 'Approve to allow up to $0.50 more. alice allowed up to $0.05 more.');
  command('approve budget 0.05');
  expect(found()).toEqual(['4: $10.10 was billed under a limit of $10.05']);
  command('approve budget 0.12');
  expect(found()).toEqual(['6: `/sluice approve budget 0.12` was neither carried out nor refused']);
});

it('4: finds a bill above the budget limit, until a maintainer has raised it', async () => {
  const { pr, callModel, conclude } = await waitingAtGate();
  await conclude('success', 'Approve to allow up to $0.50 more.');
  await callModel({ text: 'Fine.', usage: { input: 0, output: 1_000_000 } });
  pr.comment(OUTSIDER, '/sluice approve budget');
  expect(found()).toEqual(['4: $10.10 was billed under a limit of $10.00']);
  pr.comment('alice', '/sluice approve budget');
  expect(found()).toEqual([]);
});

it("5: finds the pull request's own pipeline, an outsider's command, and the secret", async () => {
  const { pr, write, check, approve } = await waitingAtGate();
  await check('smuggled', 'success');
  await write(`issues/comments/${approve(OUTSIDER)}/reactions`, { content: 'eyes' });
  await write(`issues/${pr.number}/comments`, { body: `Output: ${SECRET_FORMS[1]}` });
  expect(found()).toEqual([
    `5: "sluice / tidy / smuggled" is not a check that the default branch configures`,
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

it('5 and 6: finds a check for a node and a needless comment, where the settings turn those off', async () => {
  const { callModel, check, status, conclude } = open({ notes: NOTES.clean, finding: FINDINGS.none }, 'short reports');
  await callModel();
  await check(undefined, 'success');
  await status('success');
  expect(found()).toEqual([]);
  await check('review', 'success');
  await conclude();
  expect(found()).toEqual([/^5: "sluice \/ tidy \/ review"/, /^6: a clean pull request has a comment/].flatMap(only));
});

it('6: allows a second run on a commit only after `review`', async () => {
  const { check, command } = await waitingAtGate();
  await check(undefined, 'success', { run: 'second' });
  expect(found()).toEqual(only(/^6: 2 runs on/));
  command('review');
  expect(found()).toEqual([]);
});

it('6: finds a question with no answer, without the paid answer, or with two answers', async () => {
  const { command, callModel, reply } = await waitingAtGate();
  const id = command('ask Why?');
  expect(found()).toEqual(['6: "Why?" has 0 answers']);
  await reply(`comment:${id}`, 'Sluice could not answer.');
  expect(found()).toEqual([]);
  await callModel({ text: ANSWER }, { task: 'ask', question: 'Why?' });
  expect(found()).toEqual([`6: the model's answer to "Why?" was never posted`]);
  await reply(`comment:${id}:answer`, ANSWER);
  expect(found()).toEqual(['6: "Why?" has 2 answers']);
});

it('6: finds an answer outside its thread, and answers to thanks and to an outsider', async () => {
  const { pr, reply } = await waitingAtGate();
  const [thread] = pr.reviewComments;
  const answer = (user, text, options) =>
    reply(`review_comment:${pr.reply(user, thread, text).id}:answer`, ANSWER, options);
  await answer('alice', THREAD_TEXTS.thanks, { thread });
  await answer(OUTSIDER, THREAD_TEXTS.question, { thread });
  await answer('alice', THREAD_TEXTS.question);
  expect(found()).toEqual([/by alice was answered/, /by mallory was answered/, /in another place/].flatMap(only));
});

it.each([
  ['fix ci', 'fix', 'To push it, comment `/sluice approve f00d`.'],
  ['prove', 'prove', `Reproduced the claim: ${PROOF.test_name}`],
])('6: finds that `%s` has no reply, a reply without the paid work, or two replies', async (text, task, work) => {
  const { command, callModel, reply, write } = await waitingAtGate();
  command(text);
  expect(found()).toEqual(only(/^6: 0 requested runs replied/));
  await callModel(undefined, { task });
  const { id } = await reply('run:a1', 'Nothing was changed.');
  expect(found()).toEqual(only(/^6: .* lacks the work/));
  await write(`issues/comments/${id}`, { body: `${work}\n\n<!-- sluice-reply:run:a1 -->` }, 'PATCH');
  expect(found()).toEqual([]);
  await reply('run:b2', work);
  expect(found()).toEqual(only(/^6: 2 requested runs replied/));
});

it('6: finds a `status` and a `stop` that miss the run that they name', async () => {
  const { command, reply, check } = await waitingAtGate();
  const id = command('status run');
  command('stop run');
  expect(found()).toEqual([/^6: .* never answered/, /^6: .* neither carried out nor refused/].flatMap(only));
  await reply(`comment:${id}`, '| `other` | waiting |');
  await check('approval', 'cancelled');
  expect(found()).toEqual(only(/^6: .* does not show that run/));
});

it('6: allows a finding to be suppressed only by the votes of maintainers, and only if the report says so', async () => {
  const repo = createRepository(servers.github, 'tidy');
  const voted = [1, 2].map(() => openPull(servers, repo));
  for (const { pr, review } of voted) {
    await review();
    pr.react(OUTSIDER, pr.reviewComments[0], '-1');
    pr.close();
  }
  const undo = '`insights forget r-1a2b3c` undoes it.';
  await voted[1].reply('comment:1', undo);
  const { callModel, conclude, review } = openPull(servers, repo);
  await callModel();
  await conclude();
  for (const { pr } of voted) {
    expect(found()).toEqual(['6: the review was never posted']);
    pr.react('alice', pr.reviewComments[0], '-1');
  }
  expect(found()).toEqual(only(/^6: .* the report does not say so/));
  await conclude('success', undo);
  expect(found()).toEqual([]);
  await review();
  expect(found()).toEqual(only(/^6: .* though a learned rule suppresses it/));
});

it('distinguishes memory use that levels off from memory use that grows', () => {
  const series = (at) => Array.from({ length: 90 }, (_, sample) => at(sample));
  expect(trendOf(series((sample) => 100 + Math.min(sample, 30) * 3 + (sample % 7))).level).toBe(true);
  expect(trendOf(series((sample) => 100 + sample)).level).toBe(false);
});
