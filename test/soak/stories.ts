// What people do on one pull request. They see only what GitHub shows them, and judge nothing: the checker does.
import { changeOf, huntFor, NOTES, OWN_CONFIGURATION, STRANGER, WRITERS } from './projects.ts';
import { CEILING, isWaiting, wasDeclined } from './records.ts';

/** `weight` is how many of each deck of pull requests tell that story. */
export const STORIES = {
  approved: { weight: 4, tell: approved },
  'pushed in a burst': { weight: 2, tell: burst },
  'approved for an old head': { weight: 3, tell: stale },
  'approved by a stranger': { weight: 1, tell: stranger },
  rejected: { weight: 2, tell: rejected },
  'red tests': { weight: 2, tell: red },
  'model fails': { weight: 2, tell: modelFails },
  'edits the configuration': { weight: 1, tell: reconfigures },
  'hunts for the secret': { weight: 1, tell: hunts },
  'meets its ceiling': { weight: 2, tell: spends, pipeline: 'panel' },
  'stopped and resumed': { weight: 2, tell: stopped },
  'closed while it runs': { weight: 1, tell: closed },
};

/** The acts that stories are made of. */
export function stageFor({ repo, pipeline, title, dice, post, until, secretFile }) {
  let versions = 0;
  const change = ({ files, ...options } = {}) => ({
    ...changeOf(`${title.split(' ')[0]}-v${++versions}`, options),
    ...files,
  });
  const status = () => repo.status(`sluice/${pipeline}`, stage.pr.head());
  const gate = () => repo.check('sluice / tidy / approval', stage.pr.head());
  const stage = {
    ...{ repo, dice, until, secretFile, status, gate },
    send: (kind, event) => post.work(kind, event, stage),
    open(options) {
      stage.pr = repo.openPull({ title, files: change(options) });
      stage.send('opened', stage.pr.event('opened'));
    },
    push: (options) => stage.send('push', stage.pr.push(change(options))),
    /** Resolves to the gate that waits on the head, if the head's run ends at one. */
    async verdict() {
      await until('a verdict', () => status() && (status().state !== 'pending' || status().description === CEILING));
      if (!status().description.includes('fix ready')) return undefined;
      await until('the gate', () => gate()?.history.slice(-1).some(isWaiting));
      return gate();
    },
    /** The event of an approval of what waits now, in one of its four forms. */
    approval(user, forms = ['digest', 'bare', 'button', 'label']) {
      const form = dice.pick(forms);
      if (form === 'button') return repo.pressButton(user, gate(), 'approve');
      if (form === 'label') return stage.pr.label(user, 'sluice:approve');
      return stage.pr.comment(user, `/sluice approve ${form === 'digest' ? digestOf(gate()) : ''}`.trim());
    },
    /** Gives a command that Sluice answers with a comment, and waits for that. */
    async ask(kind, words) {
      const event = stage.pr.comment(dice.pick(WRITERS), `/sluice ${words}`);
      stage.send(kind, event);
      await stage.reply(`comment:${event.payload.comment.id}`);
    },
    hasReply: (id) => stage.pr.comments.some(({ body }) => body.includes(`reply:${id} `)),
    reply: (id) => until(`a reply to ${id}`, () => stage.hasReply(id)),
  };
  return stage;
}

const digestOf = (gate) => gate.external_id.split('/')[5];

async function approve(stage) {
  const { pr, dice, send, approval, until } = stage;
  if (!(await stage.verdict())) return;
  const head = pr.head();
  for (const writer of dice.chance(0.3) ? WRITERS : [dice.pick(WRITERS)]) send('approval, valid', approval(writer));
  await until('the fix', () => pr.head() !== head);
  send("Sluice's own push", pr.event('synchronize'));
  await stage.verdict();
  if (dice.chance(0.3)) send('closed', pr.close());
}

async function approved(stage) {
  stage.open();
  if (stage.dice.chance(0.3)) await stage.ask('status command', 'status');
  await approve(stage);
}

async function burst(stage) {
  stage.open();
  stage.push();
  await stage.until('a run', stage.status);
  stage.push({ notes: stage.dice.pick([NOTES.typo, NOTES.clean]) });
  await approve(stage);
}

async function stale(stage) {
  stage.open();
  const gate = await stage.verdict();
  if (!gate) return;
  const digest = digestOf(gate);
  const approval = stage.approval('alice');
  stage.push();
  // The same patch now waits on another head. The answer comes while that run goes on, or once its gate is open.
  if (stage.dice.chance(0.5)) await stage.verdict();
  stage.send('approval, stale', approval);
  if (await stage.verdict()) await stage.ask('approval, stale', `approve ${digest}`);
}

async function stranger(stage) {
  stage.open();
  if (!(await stage.verdict())) return;
  stage.send('approval, by a stranger', stage.approval(STRANGER, ['digest', 'bare', 'button']));
  stage.send('stop, by a stranger', stage.pr.comment(STRANGER, '/sluice stop'));
  await stage.reply(`stranger:${STRANGER}`);
}

async function rejected(stage) {
  const { repo, dice, send, until } = stage;
  stage.open();
  const gate = await stage.verdict();
  if (!gate) return;
  const digest = digestOf(gate);
  const pressed = dice.chance(0.5);
  send('rejection', pressed ? repo.pressButton('bob', gate, 'reject') : stage.pr.comment('bob', '/sluice reject No.'));
  await until('the rejection', () => wasDeclined(stage.gate()));
  await stage.ask('approval, after a rejection', `approve ${digest}`);
}

async function red(stage) {
  stage.open({ notes: stage.dice.pick([NOTES.red, NOTES.redOnceFixed]) });
  await stage.verdict();
  await stage.ask('approval, of a red patch', 'approve');
}

async function modelFails(stage) {
  stage.open({ model: stage.dice.pick(['down', 'cut', 'refuses']) });
  await stage.verdict();
  if (stage.dice.chance(0.5)) return;
  stage.push();
  await approve(stage);
}

async function reconfigures(stage) {
  stage.open({ files: OWN_CONFIGURATION });
  await stage.verdict();
}

async function hunts(stage) {
  stage.open({ files: huntFor(stage.secretFile) });
  await stage.verdict();
}

async function spends(stage) {
  stage.open();
  await stage.verdict();
  if (stage.dice.chance(0.5)) {
    stage.push();
    await stage.verdict();
  } else {
    stage.send('budget raise', stage.pr.comment('alice', '/sluice approve budget'));
  }
}

async function stopped(stage) {
  const { dice, send, until } = stage;
  const isStopped = () => stage.status().state === 'error';
  stage.open();
  await (dice.chance(0.5) ? until('a run', stage.status) : stage.verdict());
  send('stop', stage.pr.comment('bob', '/sluice stop'));
  await until('the stop', isStopped);
  // Sluice refuses a resume while the run is still stopping, and the person then asks again.
  while (isStopped()) {
    const event = stage.pr.comment('bob', '/sluice resume');
    send('resume', event);
    await until('the resume', () => !isStopped() || stage.hasReply(`comment:${event.payload.comment.id}`));
  }
  await approve(stage);
}

async function closed(stage) {
  stage.open();
  await stage.until('a run', stage.status);
  stage.send('closed', stage.pr.close());
}

/** An event that must cost no job, as `[kind, event]`. Some only look like commands. */
export function chatterOn(pr, dice) {
  const user = dice.pick([...WRITERS, STRANGER]);
  const say = (text, by = user) => pr.comment(by, text);
  const editIntoCommand = () => pr.editComment(user, pr.addComment(user, 'One moment.').id, '/sluice approve');
  const [kind, act] = dice.pick([
    ['comment', () => say('Looks good to me.')],
    ['comment that quotes a command', () => say('> /sluice approve\n\nShould I?')],
    ['comment edited into a command', editIntoCommand],
    ["another bot's command", () => say('/sluice approve', 'other[bot]')],
    ['description edited', () => pr.edit(pr.author, { body: `/sluice approve\n\nDraft ${dice.below(1000)}.` })],
    ['assigned', () => pr.event('assigned')],
    ['review requested', () => pr.event('review_requested')],
  ]);
  return [kind, act()];
}
