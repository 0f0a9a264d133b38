import { makeCommit } from '../git/commits.ts';
import { measureChange } from '../git/diff.ts';
import { writeRef } from '../git/storage.ts';
import { mergeGroupEvent, pullEvent, reviewCommentEvent, reviewEvent } from './events.ts';
import { Issue } from './issue.ts';
import { timestamp } from './time.ts';

export class Pull extends Issue {
  isPull = true;
  merged = false;
  /** `{ id, author, state, body, commit_id, comments }` */
  reviews = [];
  /** Inline comments of submitted reviews, and replies: `{ id, author, path, line, body, reactions, resolvedBy }`. */
  reviewComments = [];
  /** `{ id, before, after, actor, at }` for each change of the head commit, oldest first. */
  headMoves = [];
  requestedReviewers = [];
  requestedTeams = [];
  #head;
  #move;
  #size;

  constructor(repo, { branch, base = repo.defaultBranch, draft = false, fork = false, ...options }) {
    super(repo, { ...options, author: options.author ?? (fork ? 'stranger' : 'alice') });
    Object.assign(this, { branch: branch ?? `change-${this.number}`, base, draft });
    this.fork = fork ? { id: repo.github.nextId(), owner: this.author } : undefined;
  }

  head() {
    return this.#head;
  }

  /** A `synchronize` event describes the latest change of the head commit, and names the user who pushed it. */
  event(action = 'opened', { sender, ...fields } = {}) {
    const { actor, before } = action === 'synchronize' ? this.#move : {};
    const move = actor ? { before: before ?? this.baseSha, after: this.#head } : {};
    return pullEvent(this, sender ?? actor ?? this.author, { action, ...move, ...fields });
  }

  /** Adds a commit, as `Repo.commit` does, and returns the `synchronize` event. */
  push(files, options) {
    this.commit(files, options);
    return this.event('synchronize');
  }

  /** Replays the commits on the base's tip. Each commit gets a new id, even if the base has not moved. */
  rebase() {
    const committer = `GIT_COMMITTER_NAME='Rebase ${this.repo.github.nextId()}'`;
    const amend = `${committer} git commit --quiet --amend --no-edit --allow-empty`;
    return this.push(({ git }) => git('rebase', '--quiet', '--exec', amend, `origin/${this.base}`));
  }

  markReady(user = this.author) {
    this.update({ draft: false });
    return this.event('ready_for_review', { sender: user });
  }

  convertToDraft(user = this.author) {
    this.update({ draft: true });
    return this.event('converted_to_draft', { sender: user });
  }

  changeBase(base, user = this.author) {
    const changes = { base: { ref: { from: this.base }, sha: { from: this.baseSha } } };
    this.update({ base, baseSha: this.repo.head(base) });
    return this.event('edited', { sender: user, changes });
  }

  merge(user = 'alice') {
    this.mergeCommit = this.#mergeInto(this.base);
    this.merged = true;
    return this.close(user);
  }

  /** Makes the merge queue's commit, and returns `merge_group.checks_requested`. */
  enqueue(user = 'alice') {
    const baseSha = this.repo.head(this.base);
    const branch = `gh-readonly-queue/${this.base}/pr-${this.number}-${baseSha}`;
    return mergeGroupEvent(this, user, { branch, baseSha, sha: this.#mergeInto(branch) });
  }

  /** Submits a review with no inline comments. `commit` is the commit that the reviewer's page showed. */
  review(author, body, { commit = this.#head, at } = {}) {
    const fields = { author, body, state: 'COMMENTED', commit_id: commit, submitted_at: timestamp(at), comments: [] };
    this.reviews.push({ id: this.repo.github.nextId(), ...fields });
    return reviewEvent(this, this.reviews.at(-1));
  }

  /** Starts a review thread on the first line of `path`, or replies to the comment `inReplyTo`. Returns the event. */
  commentInThread(user, body, { path, inReplyTo, at } = {}) {
    const comment = this.reply(user, inReplyTo ?? { path, line: 1, side: 'RIGHT', commit_id: this.#head }, body);
    return reviewCommentEvent(this, Object.assign(comment, { created_at: timestamp(at) }));
  }

  /** Adds a reply to the thread of a review comment. */
  reply(user, comment, body) {
    const fields = { id: this.repo.github.nextId(), author: user, body, reactions: [], created_at: timestamp() };
    this.reviewComments.push({ ...comment, ...fields, in_reply_to_id: comment.in_reply_to_id ?? comment.id });
    return this.reviewComments.at(-1);
  }

  resolve(user, comment) {
    comment.resolvedBy = user;
  }

  commit(files, options = {}) {
    const tip = this.fork ? this.#head : this.repo.head(this.branch);
    const { from = tip ?? this.repo.head(this.base), author = this.author, message } = options;
    if (this.fork) this.#moveHead(makeCommit(this.repo.folder, { parent: from, files, author, message }));
    else this.repo.commit(this.branch, files, { from, author, message });
  }

  followBranch() {
    const tip = this.fork || this.state === 'closed' ? undefined : this.repo.head(this.branch);
    if (tip && tip !== this.#head) this.#moveHead(tip);
  }

  size() {
    this.#size ??= measureChange(this.repo.folder, this.baseSha, this.#head);
    return this.#size;
  }

  #moveHead(sha) {
    const push = this.repo.pushes.findLast((each) => each.new === sha);
    this.#move = { before: this.#head, actor: push?.actor ?? this.author };
    this.headMoves.push({ id: this.repo.github.nextId(), ...this.#move, after: sha, at: timestamp() });
    this.#head = sha;
    this.#size = undefined;
    // As on GitHub, `base.sha` is refreshed when the head moves, and is left outdated when only the base moves.
    this.baseSha = this.repo.head(this.base);
    this.update({});
    writeRef(this.repo.folder, `refs/pull/${this.number}/head`, sha);
  }

  #mergeInto(branch) {
    const merge = ({ git }) => git('merge', '--no-ff', '--message', `Merge pull request #${this.number}`, this.#head);
    return this.repo.commit(branch, merge, { from: this.repo.head(this.base) });
  }
}
