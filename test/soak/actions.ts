// The actions that a scenario can take on its pull request. They see only what GitHub shows.

import { digestOf, hasButton, isAtBudgetLimit, repliesTo, requestRepliesOn, runOf } from './records.ts';
import { changeOf, MAINTAINERS, OUTSIDER } from './repositories.ts';

/** `another()` returns the actions for one more pull request in the same repository. */
export function createActions({ repo, title, random, webhooks, until, secretFile, another }) {
  const pipeline = repo.read(repo.defaultBranch, '.github/sluice/pipelines/panel.yml') ? 'panel' : 'tidy';
  let versions = 0;
  const change = ({ files, ...options } = {}) => ({
    ...changeOf(`${title.split(' ')[0]}-v${++versions}`, options),
    ...files,
  });
  const status = () => repo.status(`sluice/${pipeline}`, actions.pr.head());
  const runCheck = () => repo.check(`sluice / ${pipeline}`, actions.pr.head());
  /** With `node_checks: false`, the run's own check has the gate's buttons. */
  const gate = () => repo.check('sluice / tidy / approval', actions.pr.head()) ?? runCheck();
  const actions = {
    ...{ repo, random, until, secretFile, another, status, gate },
    runId: () => runCheck() && runOf(runCheck()),
    send: (kind, event) => webhooks.work(kind, event, actions),
    ignore: webhooks.ignored,
    open({ draft, ...options } = {}) {
      actions.pr = repo.openPull({ title, draft, files: change(options) });
      actions.send('opened', actions.pr.event('opened'));
    },
    push: (options) => actions.send('push', actions.pr.push(change(options))),
    /** Waits for the head's verdict, and returns the gate if it is waiting. Sluice publishes the status after the checks. */
    async verdict() {
      const isDecided = () => status() && status().state !== 'pending';
      await until('a verdict', () => isDecided() || isAtBudgetLimit(repo, pipeline, actions.pr.head()));
      return hasButton(gate(), 'approve') ? gate() : undefined;
    },
    /** Waits for Sluice to push a fix on top of `head`, and then for the verdict on that fix. */
    async fixOf(head) {
      await until('the fix', () => actions.pr.head() !== head);
      actions.send("Sluice's own push", actions.pr.event('synchronize'));
      await actions.verdict();
    },
    /** Returns an event that approves the waiting gate, in one of the four forms. */
    approval(user, forms = ['digest', 'bare', 'button', 'label']) {
      const form = random.pick(forms);
      if (form === 'button') return repo.pressButton(user, gate(), 'approve');
      if (form === 'label') return actions.pr.label(user, 'sluice:approve');
      return actions.pr.comment(user, `/sluice approve ${form === 'digest' ? digestOf(gate()) : ''}`.trim());
    },
    /** Writes a maintainer's comment, in the thread of `inReplyTo` if that is given. Returns the comment's id. */
    say(kind, text, { inReplyTo, by = random.pick(MAINTAINERS) } = {}) {
      const event = inReplyTo ? actions.pr.commentInThread(by, text, { inReplyTo }) : actions.pr.comment(by, text);
      actions.send(kind, event);
      return event.payload.comment.id;
    },
    command: (kind, command, options) => actions.say(kind, `/sluice ${command}`, options),
    /** Gives a command that Sluice answers with a comment, and resolves to the text of that comment. */
    ask: (kind, command, options) => actions.reply(actions.command(kind, command, options)),
    /** Gives a command that starts a requested run, and resolves to the text of that run's reply. */
    async request(kind, command, options) {
      const id = actions.command(kind, command, options);
      const find = () => requestRepliesOn(actions.pr).find((reply) => reply.id > id);
      await until(`the reply to \`${command}\``, find);
      return find().body;
    },
    hasReply: (id) => repliesTo(actions.pr, id).length > 0,
    async reply(id) {
      await until(`a reply to ${id}`, () => actions.hasReply(id));
      return repliesTo(actions.pr, id)[0].body;
    },
  };
  return actions;
}

/** Waits for the verdict. If a fix is on offer, approves it and waits for the push. */
export async function approve(actions) {
  const { pr, random, send, approval } = actions;
  if (!(await actions.verdict())) return;
  const head = pr.head();
  for (const maintainer of random.chance(0.3) ? MAINTAINERS : [random.pick(MAINTAINERS)])
    send('approval, valid', approval(maintainer));
  await actions.fixOf(head);
  if (random.chance(0.3)) send('closed', pr.close());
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
