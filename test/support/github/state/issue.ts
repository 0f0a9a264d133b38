import { commentEvent, issueEvent } from './events.ts';
import { timestamp } from './time.ts';

/**
 * An issue, or the conversation of a pull request. A method that simulates a user's action returns the
 * resulting webhook event, `{ name, payload }`.
 */
export class Issue {
  state = 'open';
  closed_at = null;
  /** `{ id, author, body, history, reactions }`, where `history` lists the earlier bodies. */
  comments = [];
  /** `{ id, author, content }` */
  reactions = [];
  /** `{ event, label, actor, created_at }` for each label added or removed. */
  labelEvents = [];

  constructor(repo, { title = 'A change', body = null, author = 'alice', labels = [] } = {}) {
    Object.defineProperty(this, 'repo', { value: repo });
    Object.assign(this, { id: repo.github.nextId(), number: repo.pulls.length + repo.issues.length + 1 });
    Object.assign(this, { title, body, author, labels: [...labels], created_at: timestamp(), updated_at: timestamp() });
  }

  /** `sender` is a login. All other `fields` are added to the payload. */
  event(action = 'opened', { sender = this.author, ...fields } = {}) {
    return issueEvent(this, sender, { action, ...fields });
  }

  /** The option `at` sets the comment's time, and `association` sets its `author_association`. */
  comment(user, body, options) {
    return commentEvent(this, this.addComment(user, body, options), user, { action: 'created' });
  }

  editComment(user, id, body) {
    const comment = this.comments.find((each) => each.id === id);
    const changes = { body: { from: comment.body } };
    this.rewriteComment(comment, body);
    return commentEvent(this, comment, user, { action: 'edited', changes });
  }

  label(user, name, { at } = {}) {
    this.addLabel(user, name, at);
    return this.event('labeled', { sender: user, label: name });
  }

  unlabel(user, name) {
    this.removeLabel(user, name);
    return this.event('unlabeled', { sender: user, label: name });
  }

  /** Changes `title`, `body` or both. */
  edit(user, fields) {
    const changes = Object.fromEntries(Object.keys(fields).map((name) => [name, { from: this[name] }]));
    this.update(fields);
    return this.event('edited', { sender: user, changes });
  }

  close(user = this.author) {
    this.update({ state: 'closed' });
    return this.event('closed', { sender: user });
  }

  reopen(user = this.author) {
    this.update({ state: 'open' });
    return this.event('reopened', { sender: user });
  }

  /** Reacts to a comment, a review comment or the issue itself, with `+1`, `-1`, `eyes` and so on. */
  react(user, subject, content) {
    const reaction = { id: this.repo.github.nextId(), author: user, content, created_at: timestamp() };
    subject.reactions.push(reaction);
    return reaction;
  }

  update(fields, at) {
    Object.assign(this, fields, { updated_at: timestamp(at) });
    this.closed_at = this.state === 'closed' ? (this.closed_at ?? this.updated_at) : null;
  }

  addComment(author, body, { at, association } = {}) {
    const times = { created_at: timestamp(at), updated_at: timestamp(at) };
    const comment = { id: this.repo.github.nextId(), author, body, association, history: [], reactions: [], ...times };
    this.comments.push(comment);
    this.update({}, at);
    return comment;
  }

  rewriteComment(comment, body) {
    comment.history.push(comment.body);
    Object.assign(comment, { body, updated_at: timestamp() });
  }

  findLabel(name) {
    return this.labels.find((label) => label.toLowerCase() === name.toLowerCase());
  }

  addLabel(actor, name, at) {
    if (this.findLabel(name)) return;
    this.labels.push(name);
    this.#recordLabelEvent({ event: 'labeled', label: name, actor }, at);
  }

  removeLabel(actor, name) {
    if (!this.findLabel(name)) return;
    this.labels.splice(this.labels.indexOf(this.findLabel(name)), 1);
    this.#recordLabelEvent({ event: 'unlabeled', label: name, actor });
  }

  #recordLabelEvent(event, at) {
    this.update({}, at);
    this.labelEvents.push({ id: this.repo.github.nextId(), ...event, created_at: this.updated_at });
  }
}
