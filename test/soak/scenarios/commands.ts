// Scenarios in which maintainers ask for work, discuss findings, or control a run.

import { setTimeout as sleep } from 'node:timers/promises';
import { approve } from '../actions.ts';
import { digestOf, findingsOn, listsRule, numberedFixesIn, offeredDigestIn } from '../records.ts';
import { FAILED_JOB, FINDINGS, NEGATIVE_PRICE, NOTES, OUTSIDER, THREAD_TEXTS } from '../repositories.ts';
import { stopAndResume } from './pull-requests.ts';

export const COMMAND_SCENARIOS = {
  'fix TEXT': { weight: 2, play: requestedFix },
  'fix ci': { weight: 1, play: ciFix, kind: 'workflow' },
  ask: { weight: 2, play: asks },
  prove: { weight: 1, play: proves, kind: 'named tests' },
  'reply to a finding': { weight: 2, play: replies },
  skip: { weight: 2, play: skips },
  review: { weight: 1, play: reviewsAgain },
  'approve --only': { weight: 1, play: approvesOne },
  'approve budget USD': { weight: 1, play: approvesAmount, kind: 'panel' },
  'status and stop RUN_ID': { weight: 1, play: namesRun },
  'votes form a rule': { weight: 1, play: votesDown, isAlone: true },
};

const INSIGHTS_INTERVAL_MS = 3000;

async function requestAndApprove(actions, kind, command) {
  const digest = offeredDigestIn(await actions.request(kind, command));
  if (!digest) return;
  const head = actions.pr.head();
  actions.command('approval, of a requested fix', actions.random.pick(['approve', `approve ${digest}`]));
  await actions.fixOf(head);
}

/** With a typo, the requested patch is built on top of the pipeline's waiting fix. */
async function requestedFix(actions) {
  actions.open({ notes: actions.random.pick([NOTES.typo, NOTES.clean]) });
  await actions.verdict();
  await requestAndApprove(actions, 'fix TEXT', 'fix Say which tea it is');
}

async function ciFix(actions) {
  const { repo } = actions;
  actions.open({ notes: NOTES.clean, files: NEGATIVE_PRICE });
  repo.github.actions.addRun(repo, actions.pr.head(), [FAILED_JOB]);
  await actions.verdict();
  await requestAndApprove(actions, 'fix ci', 'fix ci');
}

/** The first question arrives during the run. The second arrives while a fix waits, and must leave it waiting. */
async function asks(actions) {
  actions.open();
  await actions.ask('ask', 'ask Who calls rate()?');
  await actions.verdict();
  await actions.ask('ask', 'ask Can b be zero?', { inReplyTo: findingsOn(actions.pr)[0] });
  await approve(actions);
}

async function proves(actions) {
  actions.open({ notes: NOTES.clean });
  await actions.verdict();
  const [inReplyTo] = findingsOn(actions.pr);
  if (inReplyTo) await actions.request('prove', 'prove', { inReplyTo });
}

async function replies(actions) {
  const { random, say, reply } = actions;
  actions.open({ notes: NOTES.clean, finding: FINDINGS.critical });
  await actions.verdict();
  const [inReplyTo] = findingsOn(actions.pr);
  if (!inReplyTo) return;
  await reply(say('reply to a finding', THREAD_TEXTS.question, { inReplyTo, by: 'alice' }));
  if (random.chance(0.7)) {
    await reply(say('reply to a finding', THREAD_TEXTS.objection, { inReplyTo, by: 'alice' }));
    return;
  }
  say('reply to a finding, by an outsider', THREAD_TEXTS.objection, { inReplyTo, by: OUTSIDER });
  await actions.ignore('thanks in a thread', actions.pr.commentInThread('alice', THREAD_TEXTS.thanks, { inReplyTo }));
}

/** The tests fail, so only the skip can make the commit green. A new commit or `review` ends the skip. */
async function skips(actions) {
  const { random, status, until } = actions;
  actions.open({ notes: NOTES.failing });
  await (random.chance(0.5) ? until('a run', status) : actions.verdict());
  actions.command('skip', 'skip The release cannot wait.');
  await until('the skip', () => status().state === 'success');
  const next = random.pick(['nothing', 'push', 'review']);
  if (next === 'nothing') return;
  if (next === 'push') actions.push({ notes: NOTES.failing });
  else actions.command('review', 'review');
  await until('the end of the skip', () => status()?.state === 'failure');
}

async function reviewsAgain(actions) {
  actions.open();
  await actions.verdict();
  actions.command('review', 'review');
}

/** The formatter makes one fix for each of two files. */
async function approvesOne(actions) {
  actions.open({ files: { 'more.txt': 'teh rest\n' } });
  const gate = await actions.verdict();
  if (!gate) return;
  const head = actions.pr.head();
  const { number } = actions.random.pick(numberedFixesIn(gate.output.summary));
  actions.command('approve --only', `approve ${digestOf(gate)} --only ${number}`);
  await actions.fixOf(head);
}

/** The amount has room for one more call, and at least two are left. */
async function approvesAmount(actions) {
  actions.open();
  await actions.verdict();
  actions.command('approve budget USD', 'approve budget 0.12');
}

async function namesRun(actions) {
  const { until, runId } = actions;
  actions.open();
  await until('a run', runId);
  const oldRun = runId();
  actions.push();
  await until('a run', () => runId() && actions.status());
  // This command names a run on the earlier head, so it must not stop the current run.
  await actions.ask('stop RUN_ID, of an old run', `stop ${oldRun}`);
  await actions.ask('status RUN_ID', `status ${runId()}`);
  await stopAndResume(actions, { kind: 'stop RUN_ID', command: `stop ${runId()}` });
}

/** A maintainer votes the same finding down on two pull requests. A third pull request has that finding too. */
async function votesDown(actions) {
  await voteAndClose(actions);
  await voteAndClose(actions.another());
  // Sluice reads the votes when it handles the closing of a pull request, and it posts nothing then.
  await actions.until('a learned rule', async () => {
    await sleep(INSIGHTS_INTERVAL_MS);
    return listsRule(await actions.ask('insights', 'insights'));
  });
  const last = actions.another();
  last.open({ notes: NOTES.clean });
  await last.verdict();
}

async function voteAndClose(actions) {
  actions.open({ notes: NOTES.clean });
  await actions.verdict();
  for (const finding of findingsOn(actions.pr)) actions.pr.react('alice', finding, '-1');
  actions.send('closed', actions.pr.close());
}
