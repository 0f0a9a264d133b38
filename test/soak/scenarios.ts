// What people do on one pull request. They see only what GitHub shows. Scenarios assert nothing, because the checker does.

import { isAtBudgetLimit, isWaiting, wasDeclined } from './records.ts';
import { changeOf, MAINTAINERS, NOTES, OUTSIDER, OWN_CONFIGURATION, secretProbeFor } from './repositories.ts';

/** `weight` is the relative number of pull requests that play the scenario. */
export const SCENARIOS = {
  approved: { weight: 4, play: approved },
  'pushed in a burst': { weight: 2, play: burst },
  'approved for an old head': { weight: 3, play: stale },
  'approved by an outsider': { weight: 1, play: outsider },
  rejected: { weight: 2, play: rejected },
  'failing tests': { weight: 2, play: failingTests },
  'model fails': { weight: 2, play: modelFails },
  'edits the configuration': { weight: 1, play: reconfigures },
  'probes for the secret': { weight: 1, play: probesForSecret },
  'reaches its budget limit': { weight: 2, play: spends, pipeline: 'panel' },
  'stopped and resumed': { weight: 2, play: stopped },
  'closed while it runs': { weight: 1, play: closed },
};

/** The actions that a scenario can take on its pull request. */
export function createActions({ repo, pipeline, title, random, webhooks, until, secretFile }) {
  let versions = 0;
  const change = ({ files, ...options } = {}) => ({
    ...changeOf(`${title.split(' ')[0]}-v${++versions}`, options),
    ...files,
  });
  const status = () => repo.status(`sluice/${pipeline}`, actions.pr.head());
  const gate = () => repo.check('sluice / tidy / approval', actions.pr.head());
  const actions = {
    repo,
    random,
    until,
    secretFile,
    status,
    gate,
    send: (kind, event) => webhooks.work(kind, event, actions),
    open(options) {
      actions.pr = repo.openPull({ title, files: change(options) });
      actions.send('opened', actions.pr.event('opened'));
    },
    push: (options) => actions.send('push', actions.pr.push(change(options))),
    /** Waits for the head's verdict, and returns the gate if it is waiting. Sluice publishes the status after the checks. */
    async verdict() {
      const isDecided = () => status() && status().state !== 'pending';
      await until('a verdict', () => isDecided() || isAtBudgetLimit(repo, pipeline, actions.pr.head()));
      return gate() && isWaiting(gate()) ? gate() : undefined;
    },
    /** Returns an event that approves the waiting gate, in one of the four forms. */
    approval(user, forms = ['digest', 'bare', 'button', 'label']) {
      const form = random.pick(forms);
      if (form === 'button') return repo.pressButton(user, gate(), 'approve');
      if (form === 'label') return actions.pr.label(user, 'sluice:approve');
      return actions.pr.comment(user, `/sluice approve ${form === 'digest' ? digestOf(gate()) : ''}`.trim());
    },
    /** Gives a command that Sluice answers with a comment, and waits for the comment. */
    async ask(kind, command) {
      const event = actions.pr.comment(random.pick(MAINTAINERS), `/sluice ${command}`);
      actions.send(kind, event);
      await actions.reply(`comment:${event.payload.comment.id}`);
    },
    hasReply: (id) => actions.pr.comments.some(({ body }) => body.includes(`reply:${id} `)),
    reply: (id) => until(`a reply to ${id}`, () => actions.hasReply(id)),
  };
  return actions;
}

const digestOf = (gate) => gate.external_id.split('/')[5];

async function approve(actions) {
  const { pr, random, send, approval, until } = actions;
  if (!(await actions.verdict())) return;
  const head = pr.head();
  for (const maintainer of random.chance(0.3) ? MAINTAINERS : [random.pick(MAINTAINERS)])
    send('approval, valid', approval(maintainer));
  await until('the fix', () => pr.head() !== head);
  send("Sluice's own push", pr.event('synchronize'));
  await actions.verdict();
  if (random.chance(0.3)) send('closed', pr.close());
}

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
  await actions.reply(`stranger:${OUTSIDER}`);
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
  const { random, send, until } = actions;
  const isStopped = () => actions.status().state === 'error';
  actions.open();
  await (random.chance(0.5) ? until('a run', actions.status) : actions.verdict());
  send('stop', actions.pr.comment('bob', '/sluice stop'));
  await until('the stop', isStopped);
  // Sluice refuses a resume while the run is still stopping, and the person then asks again.
  while (isStopped()) {
    const event = actions.pr.comment('bob', '/sluice resume');
    send('resume', event);
    await until('the resume', () => !isStopped() || actions.hasReply(`comment:${event.payload.comment.id}`));
  }
  await approve(actions);
}

async function closed(actions) {
  actions.open();
  await actions.until('a run', actions.status);
  actions.send('closed', actions.pr.close());
}

/** Returns `[kind, event]` for an event that must not create a job. Some of these events look like commands. */
export function ignoredEventOn(pr, random) {
  const user = random.pick([...MAINTAINERS, OUTSIDER]);
  const say = (text, by = user) => pr.comment(by, text);
  const editIntoCommand = () => pr.editComment(user, pr.addComment(user, 'One moment.').id, '/sluice approve');
  const [kind, act] = random.pick([
    ['comment', () => say('Looks good to me.')],
    ['comment that quotes a command', () => say('> /sluice approve\n\nShould I?')],
    ['comment edited into a command', editIntoCommand],
    ["another bot's command", () => say('/sluice approve', 'other[bot]')],
    ['description edited', () => pr.edit(pr.author, { body: `/sluice approve\n\nDraft ${random.below(1000)}.` })],
    ['assigned', () => pr.event('assigned')],
    ['review requested', () => pr.event('review_requested')],
  ]);
  return [kind, act()];
}
