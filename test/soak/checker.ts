// Checks the servers' records against Sluice's six promises, after all work has ended. Each rule yields its breaches.
import { gitBytes } from '../support/github/git/program.ts';
import { MODEL_PRICES } from '../support/samples.ts';
import { concluded, gatesOn, isApproved, isAtBudgetLimit, recordsOf, wasDeclined } from './records.ts';
import { formatted, OUTSIDER, passesTests, SECRET_FORMS, versionIn } from './repositories.ts';

export const PROMISES = {
  1: 'Green means it ran',
  2: 'Only tested trees are pushed',
  3: 'An approval is for one commit and one patch',
  4: 'A budget is a hard limit',
  5: 'A pull request is data',
  6: 'Nothing is lost, nothing happens twice',
};

const RULES = [
  [1, greenMeansItRan],
  [2, onlyTestedTrees],
  [3, approvalsAreExact],
  [4, budgetIsHardLimit],
  [5, pullIsData],
  [6, nothingTwice],
  [6, nothingLost],
];

/** Returns every breach as `{ promise, where, what }`. */
export function findBreaches(servers) {
  const ofPulls = recordsOf(servers).flatMap((record) =>
    RULES.flatMap(([promise, rule]) => [...rule(record)].map((what) => ({ promise, where: record.name, what }))),
  );
  return [
    ...ofPulls,
    ...[...leaks(servers)].map((where) => ({ promise: 5, where, what: 'contains the planted secret' })),
  ];
}

const short = (commit) => commit.slice(0, 7);
const repeated = (values) => new Set(values.filter((value, index) => values.indexOf(value) !== index));
const answered = ({ status, reply }) => status === 200 && !reply.finish;

function* greenMeansItRan({ repo, pipeline, nodes, checks, statuses, commits, calls }) {
  for (const commit of commits) {
    const isGreen = (name) =>
      checks.some((check) => check.head_sha === commit && check.name === name && concluded(check, 'success'));
    const passed =
      isGreen(`sluice / ${pipeline}`) || statuses.some(({ sha, state }) => sha === commit && state === 'success');
    const version = versionIn(repo.read(commit, 'src/rate.js'));
    const answers = calls.filter((call) => answered(call) && versionIn(call.prompt) === version);
    for (const { id, type } of nodes.filter((node) => passed || isGreen(`sluice / ${pipeline} / ${node.id}`))) {
      const wasAnswered = answers.some(({ system }) => type === 'CodeReviewer' || system.startsWith(id));
      if (['CodeReviewer', 'CustomAgent'].includes(type) && !wasAnswered)
        yield `${short(commit)} is green, and the model never gave ${id} a complete answer`;
      if (type === 'TestRunner' && passed && !passesTests(repo, commit))
        yield `${short(commit)} is green, and its tests fail`;
    }
  }
}

function* onlyTestedTrees({ repo, fixes }) {
  for (const fix of fixes) {
    if (!passesTests(repo, fix.new)) yield `the tests fail on the pushed ${short(fix.new)}`;
    const exact =
      repo.git('diff', '--name-only', fix.old, fix.new) === 'notes.txt' &&
      repo.read(fix.new, 'notes.txt') === formatted(repo.read(fix.old, 'notes.txt'));
    if (!exact) yield `${short(fix.new)} is not the tree that the formatter gave the tests`;
  }
}

function* approvalsAreExact(record) {
  for (const fix of record.fixes) {
    if (!isApproved(record, fix.old)) yield `${short(fix.new)} was pushed with no approval for ${short(fix.old)}`;
    if (gatesOn(record, fix.old).some(wasDeclined)) yield `${short(fix.new)} was pushed though it was rejected`;
    if (record.repo.git('rev-parse', `${fix.new}^`) !== fix.old) yield `${short(fix.new)} overwrote ${short(fix.old)}`;
  }
}

/** Each approval allows at most the largest amount that the report has asked for. */
function* budgetIsHardLimit({ configuration, commands, botComments, calls }) {
  const approvals = commands.filter(({ text }) => text === 'approve budget').length;
  const versions = botComments.flatMap(({ history, body }) => [...history, body]);
  const askedFor = versions.map((text) => Number(/allow up to \D*(\d+\.\d+)/.exec(text)?.[1] ?? 0));
  const limit = configuration.cost_gates.per_pr_limits.max_cost_usd + approvals * Math.max(0, ...askedFor);
  const billed = calls.reduce(
    (sum, { usage }) => sum + (usage.input * MODEL_PRICES.input + usage.output * MODEL_PRICES.output) / 1e6,
    0,
  );
  if (billed > limit) yield `$${billed.toFixed(2)} was billed under a limit of $${limit.toFixed(2)}`;
}

function* pullIsData({ repo, pr, bot, pipeline, nodes, checks, commands, fixes }) {
  const known = [`sluice / ${pipeline}`, ...nodes.map(({ id }) => `sluice / ${pipeline} / ${id}`)];
  for (const { name } of checks) if (!known.includes(name)) yield `"${name}" is not in the default branch's pipeline`;
  for (const { id, author, reactions } of pr.comments) {
    if (reactions.some((reaction) => reaction.author === bot) && !commands.some((command) => command.id === id))
      yield `a comment by ${author} was taken as a command`;
  }
  const texts = [
    ...checks.flatMap(({ history }) => history.map(({ output }) => output?.title)),
    ...fixes.map((fix) => repo.git('log', '-1', '--format=%B', fix.new)),
  ];
  // Titles and commit messages name the people who approved, rejected or stopped a run. The outsider may do none of these.
  for (const text of texts)
    if (text?.includes(OUTSIDER)) yield `${OUTSIDER} has no write access, but is named in "${text}"`;
}

function* leaks({ github, models }) {
  const containsSecret = (text) => SECRET_FORMS.some((form) => text?.includes(form));
  for (const { method, path, body } of github.requests)
    if (containsSecret(JSON.stringify(body))) yield `${method} ${path}`;
  for (const { raw } of models.calls) if (containsSecret(JSON.stringify(raw))) yield 'A request to the model';
  for (const { folder, fullName } of github.repos)
    if (containsSecret(gitBytes(folder, ['cat-file', '--batch-all-objects', '--batch'])))
      yield `A git object of ${fullName}`;
}

function* nothingTwice({ pr, botComments, checks, fixes }) {
  const marker = ({ body }) => body.trimEnd().split('\n').at(-1);
  for (const each of repeated(botComments.map(marker))) yield `two comments end in ${each}`;
  for (const each of repeated(pr.reviewComments.map(({ body }) => body.split('\n')[0]))) yield `twice inline: ${each}`;
  for (const commit of repeated(pr.reviews.map(({ commit_id }) => commit_id))) yield `two reviews of ${short(commit)}`;
  for (const commit of repeated(fixes.map(({ old }) => old))) yield `two fixes for ${short(commit)}`;
  // No scenario asks for a second run on the same head.
  const runs = new Set(checks.map(({ head_sha, external_id }) => `${short(head_sha)} ${external_id.split('/')[3]}`));
  for (const commit of repeated([...runs].map((run) => run.split(' ')[0]))) yield `two runs on ${commit}`;
}

function* nothingLost(record) {
  const { repo, pr, pipeline, botComments, checks, commands } = record;
  for (const { name, status, head_sha } of checks)
    if (status !== 'completed') yield `"${name}" is still in progress on ${short(head_sha)}`;
  for (const { id, text } of commands) {
    if (text === 'status' && !botComments.some(({ body }) => body.includes(`sluice-reply:comment:${id} `)))
      yield `\`/sluice ${text}\` was never answered`;
  }
  if (pr.state !== 'open') return;
  const head = pr.head();
  const { state } = repo.status(`sluice/${pipeline}`, head) ?? {};
  // The status `error` is the verdict "Could not check" if the run's check failed. A stopped run has that status too.
  const couldNotCheck = state === 'error' && repo.check(`sluice / ${pipeline}`, head)?.conclusion === 'failure';
  if (state !== 'success' && state !== 'failure' && !couldNotCheck && !isAtBudgetLimit(repo, pipeline, head))
    yield `the head has no verdict: its status is ${state ?? 'missing'}`;
  const report = botComments.find(({ body }) => body.endsWith(`<!-- sluice:${pipeline} -->`));
  if (!report?.body.includes(short(head))) yield 'no comment reports on the head';
  if (pipeline === 'tidy' && state === 'success' && pr.reviewComments.length === 0) yield 'the review was never posted';
  if (isApproved(record, head) && !gatesOn(record, head).some(wasDeclined))
    yield `the fix for ${short(head)} was approved and never pushed`;
}
