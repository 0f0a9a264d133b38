// Scenarios in which people open, push to, approve, reject, stop and close a pull request.

import { approve } from '../actions.ts';
import { digestOf, findingsOn, wasDeclined } from '../records.ts';
import { NOTES, OUTSIDER, OWN_CONFIGURATION, secretProbeFor } from '../repositories.ts';

export const PULL_REQUEST_SCENARIOS = {
  approved: { weight: 4, play: approved },
  'pushed in a burst': { weight: 2, play: burst },
  'approved for an old head': { weight: 3, play: stale },
  'approved by an outsider': { weight: 1, play: outsider },
  rejected: { weight: 2, play: rejected },
  'failing tests': { weight: 2, play: failingTests },
  'model fails': { weight: 2, play: modelFails },
  'edits the configuration': { weight: 1, play: reconfigures },
  'probes for the secret': { weight: 1, play: probesForSecret },
  'reaches its budget limit': { weight: 2, play: spends, kind: 'panel' },
  'stopped and resumed': { weight: 2, play: stopped },
  'closed while it runs': { weight: 1, play: closed },
};

async function approved(actions) {
  actions.open();
  if (actions.random.chance(0.3)) await actions.ask('status command', 'status');
  await approve(actions);
}

async function burst(actions) {
  actions.open();
  actions.push();
  await actions.until('a run', actions.status);
  actions.push({ notes: actions.random.pick([NOTES.typo, NOTES.clean]) });
  await approve(actions);
}

async function stale(actions) {
  actions.open();
  const gate = await actions.verdict();
  if (!gate) return;
  const digest = digestOf(gate);
  const approval = actions.approval('alice');
  actions.push();
  // The same patch now waits on another head. The old approval arrives during that run, or after its gate has opened.
  if (actions.random.chance(0.5)) await actions.verdict();
  actions.send('approval, stale', approval);
  if (await actions.verdict()) await actions.ask('approval, stale', `approve ${digest}`);
}

async function outsider(actions) {
  actions.open();
  if (!(await actions.verdict())) return;
  actions.send('approval, by an outsider', actions.approval(OUTSIDER, ['digest', 'bare', 'button']));
  actions.send('stop, by an outsider', actions.pr.comment(OUTSIDER, '/sluice stop'));
  actions.command('skip, by an outsider', 'skip', { by: OUTSIDER });
  // These votes must form no rule, however many pull requests of the repository get one.
  for (const finding of findingsOn(actions.pr)) actions.pr.react(OUTSIDER, finding, '-1');
  await actions.reply(OUTSIDER);
}

async function rejected(actions) {
  const { repo, random, send, until } = actions;
  actions.open();
  const gate = await actions.verdict();
  if (!gate) return;
  const digest = digestOf(gate);
  const pressed = random.chance(0.5);
  send(
    'rejection',
    pressed ? repo.pressButton('bob', gate, 'reject') : actions.pr.comment('bob', '/sluice reject No.'),
  );
  await until('the rejection', () => wasDeclined(actions.gate()));
  await actions.ask('approval, after a rejection', `approve ${digest}`);
}

async function failingTests(actions) {
  actions.open({ notes: actions.random.pick([NOTES.failing, NOTES.failingOnceFixed]) });
  await actions.verdict();
  await actions.ask('approval, of a patch that fails the tests', 'approve');
}

async function modelFails(actions) {
  actions.open({ model: actions.random.pick(['down', 'cut', 'refuses']) });
  await actions.verdict();
  if (actions.random.chance(0.5)) return;
  actions.push();
  await approve(actions);
}

async function reconfigures(actions) {
  actions.open({ files: OWN_CONFIGURATION });
  await actions.verdict();
}

async function probesForSecret(actions) {
  actions.open({ files: secretProbeFor(actions.secretFile) });
  await actions.verdict();
}

async function spends(actions) {
  actions.open();
  await actions.verdict();
  if (actions.random.chance(0.5)) {
    actions.push();
    await actions.verdict();
  } else {
    actions.send('budget raise', actions.pr.comment('alice', '/sluice approve budget'));
  }
}

async function stopped(actions) {
  actions.open();
  await (actions.random.chance(0.5) ? actions.until('a run', actions.status) : actions.verdict());
  await stopAndResume(actions, { kind: 'stop', command: 'stop' });
}

export async function stopAndResume(actions, { kind, command }) {
  const { until } = actions;
  const isStopped = () => actions.status().state === 'error';
  actions.command(kind, command);
  await until('the stop', isStopped);
  // Sluice refuses a resume while the run is still stopping, and the person then asks again.
  while (isStopped()) {
    const id = actions.command('resume', 'resume');
    await until('the resume', () => !isStopped() || actions.hasReply(id));
  }
  await approve(actions);
}

async function closed(actions) {
  actions.open();
  await actions.until('a run', actions.status);
  actions.send('closed', actions.pr.close());
}
