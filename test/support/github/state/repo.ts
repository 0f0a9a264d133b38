import { join } from 'node:path';
import { makeCommit } from '../git/commits.ts';
import { gitText } from '../git/program.ts';
import { createStorage, readBlob, readRef, writeRef } from '../git/storage.ts';
import { checkRunEvent, checkSuiteEvent, dispatchEvent } from './events.ts';
import { Issue } from './issue.ts';
import { Pull } from './pull.ts';
import { timestamp } from './time.ts';

const PERMISSION_BY_ROLE = { maintain: 'write', triage: 'read' };

/** A repository's data, with methods that simulate users' actions. The methods ignore permissions and rulesets. */
export class Repo {
  /** Check runs as last written, with all their `annotations`, their `actions`, and a `history` of request bodies. */
  checks = [];
  /** Commit statuses, oldest first: `{ sha, context, state, description, target_url, author }`. */
  statuses = [];
  /** Refs that clients moved, by git or by GraphQL: `{ ref, old, new, actor }`. Commits made by the test are not listed. */
  pushes = [];
  refusedPushes = [];
  /** Workflow dispatches: `{ workflow, ref, inputs, actor, event }`. */
  dispatches = [];
  signedCommits = [];
  rulesets = [];
  /** Branches whose classic protection rule requires a pull request. */
  protectedBranches = [];
  /** A pre-receive hook: `({ ref, message })` returns the text with which it declines a push, or nothing. */
  preReceiveHook = undefined;
  /** The setting "Require contributors to sign off on web-based commits". */
  requiresSignoff = false;
  pulls = [];
  issues = [];
  roles = new Map([['alice', 'write']]);

  constructor(github, options = {}) {
    const id = github.nextId();
    const { files = { 'README.md': '# Project\n' }, owner = 'acme', name = `project-${id}` } = options;
    const { defaultBranch = 'main', installed = true } = options;
    const fullName = `${owner}/${name}`;
    if (github.findRepo(fullName)) throw new Error(`The repository ${fullName} already exists.`);
    Object.defineProperty(this, 'github', { value: github });
    Object.assign(this, { id, owner, name, fullName, defaultBranch, private: options.private ?? false });
    this.url = `${github.url}/${fullName}`;
    this.cloneUrl = `${this.url}.git`;
    this.folder = join(github.folder, `${id}.git`);
    this.created_at = timestamp();
    this.installation = installed ? github.app.install(owner) : undefined;
    createStorage(this.folder, defaultBranch);
    this.commit(defaultBranch, files, { message: 'Start the project' });
  }

  /** Renames the repository, or transfers it to another owner. Its id stays the same. */
  rename({ owner = this.owner, name = this.name }) {
    const fullName = `${owner}/${name}`;
    const url = `${this.github.url}/${fullName}`;
    Object.assign(this, { owner, name, fullName, url, cloneUrl: `${url}.git` });
    this.installation &&= this.github.app.install(owner);
  }

  /** The commit at the tip of a branch, if the branch exists. */
  head(branch = this.defaultBranch) {
    return readRef(this.folder, `refs/heads/${branch}`);
  }

  /**
   * Commits `files` (see `makeCommit`) and returns the id. The parent is the commit `from` (null for no parent).
   * It defaults to the branch's tip, or to the default branch's tip for a new branch. Also takes `message` and `author`.
   */
  commit(branch, files, { from = this.head(branch) ?? this.head(), ...details } = {}) {
    const sha = makeCommit(this.folder, { parent: from, files, ...details });
    writeRef(this.folder, `refs/heads/${branch}`, sha);
    this.#followBranches();
    return sha;
  }

  /** Runs git in the bare repository and returns its output, without the last line end. */
  git(...args) {
    const output = gitText(this.folder, ...args);
    this.#followBranches();
    return output;
  }

  /** Returns a file's text, or its bytes if the encoding is `buffer`. Returns undefined if the file does not exist. */
  read(ref, path, encoding = 'utf8') {
    const bytes = readBlob(this.folder, ref, path);
    return encoding === 'buffer' ? bytes : bytes?.toString(encoding);
  }

  /** Without `files`, the branch must exist already. With `fork`, the head is stored only as `refs/pull/N/head`. */
  openPull({ files, message, ...options } = {}) {
    const pull = new Pull(this, options);
    if (files) pull.commit(files, { message });
    pull.followBranch();
    if (!pull.head()) throw new Error('A pull request needs files, or a branch that exists.');
    this.pulls.push(pull);
    return pull;
  }

  openIssue(options) {
    const issue = new Issue(this, options);
    this.issues.push(issue);
    return issue;
  }

  /** `role` is admin, maintain, write, triage, read or none. At first, only alice has a role, which is write. */
  setPermission(user, role) {
    this.roles.set(user.toLowerCase(), role);
  }

  roleOf(user) {
    return this.roles.get(user.toLowerCase()) ?? (this.private ? 'none' : 'read');
  }

  permissionOf(user) {
    return PERMISSION_BY_ROLE[this.roleOf(user)] ?? this.roleOf(user);
  }

  /** By default, the ruleset rejects every push to `branches`, which is a glob. The rule types are in rulesets.ts. */
  addRuleset({ name = 'Protect branches', branches = '**', rules = ['creation', 'update'] } = {}) {
    this.rulesets.push({ id: this.github.nextId(), name, branches, rules });
  }

  /** The newest check run of that name, on one commit if `sha` is given. */
  check(name, sha) {
    return this.checks.findLast((check) => check.name === name && (!sha || check.head_sha === sha));
  }

  /** The newest commit status of that context, on one commit if `sha` is given. */
  status(context, sha) {
    return this.statuses.findLast((status) => status.context === context && (!sha || status.sha === sha));
  }

  /** Throws if a user could not see the button. GitHub shows buttons only on completed check runs. */
  pressButton(user, check, identifier) {
    if (check.status !== 'completed' || !check.actions.some((action) => action.identifier === identifier)) {
      throw new Error(`The check run "${check.name}" shows no button "${identifier}".`);
    }
    return checkRunEvent(this, check, user, { action: 'requested_action', requested_action: { identifier } });
  }

  rerunCheck(user, check) {
    return checkRunEvent(this, check, user, { action: 'rerequested' });
  }

  rerunSuite(user, sha) {
    return checkSuiteEvent(this, sha, user);
  }

  dispatch(user, inputs = {}, { workflow = 'sluice.yml', ref = this.defaultBranch } = {}) {
    return dispatchEvent(this, user, { inputs, workflow, ref });
  }

  recordPush(push) {
    this.pushes.push(push);
    this.#followBranches();
  }

  #followBranches() {
    for (const pull of this.pulls) pull.followBranch();
  }
}
