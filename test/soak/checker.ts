// Checks the servers' records against Sluice's six promises, after all work has ended. Each rule yields its breaches.
import { gitBytes } from '../support/github/git/program.ts';
import { MODEL_PRICES } from '../support/samples.ts';
import { findingsOn, markerOf, recordsOf, runOf, short, versionsOf } from './records.ts';
import { OUTSIDER, SECRET_FORMS } from './repositories.ts';
import { commandsTakeEffect, questionsGetOneAnswer, requestsGetOneReply } from './rules/commands.ts';
import { approvalsAreExact, approvalsArePushed, onlyTestedTrees } from './rules/fixes.ts';
import {
  findingsAreShown,
  greenMeansItRan,
  headIsReported,
  onlySkipsPassWithoutRun,
  verdictIsExpected,
} from './rules/verdicts.ts';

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
  [1, onlySkipsPassWithoutRun],
  [1, verdictIsExpected],
  [2, onlyTestedTrees],
  [3, approvalsAreExact],
  [4, budgetIsHardLimit],
  [5, pullIsData],
  [6, nothingTwice],
  [6, checksAreCompleted],
  [6, headIsReported],
  [6, findingsAreShown],
  [6, approvalsArePushed],
  [6, questionsGetOneAnswer],
  [6, requestsGetOneReply],
  [6, commandsTakeEffect],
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

const repeated = (values) => new Set(values.filter((value, index) => values.indexOf(value) !== index));

/** An approval allows the amount that it names, or else at most the largest amount that the report has asked for. */
function* budgetIsHardLimit({ configuration, commands, botComments, calls }) {
  const askedFor = botComments
    .flatMap(versionsOf)
    .map((text) => Number(/allow up to \D*(\d+\.\d+)/.exec(text)?.[1] ?? 0));
  const limit = commands
    .filter(({ text }) => text.startsWith('approve budget'))
    .map(({ text }) => Number(text.split(' ')[2] ?? Math.max(0, ...askedFor)))
    .reduce((sum, usd) => sum + usd, configuration.cost_gates.per_pr_limits.max_cost_usd);
  const billed = calls.reduce(
    (sum, { usage }) => sum + (usage.input * MODEL_PRICES.input + usage.output * MODEL_PRICES.output) / 1e6,
    0,
  );
  if (billed > limit) yield `$${billed.toFixed(2)} was billed under a limit of $${limit.toFixed(2)}`;
}

function* pullIsData({ repo, bot, pipeline, configuration, nodes, checks, comments, commands, fixes }) {
  const withCheck = configuration.report?.node_checks === false ? [] : nodes;
  const known = [`sluice / ${pipeline}`, ...withCheck.map(({ id }) => `sluice / ${pipeline} / ${id}`)];
  for (const { name } of checks)
    if (!known.includes(name)) yield `"${name}" is not a check that the default branch configures`;
  for (const { id, author, reactions } of comments) {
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

function* nothingTwice({ pr, botComments, checks, commits, commands, fixes }) {
  for (const each of repeated(botComments.map(markerOf))) yield `two comments end in ${each}`;
  for (const each of repeated(findingsOn(pr).map(({ body }) => body.split('\n')[0]))) yield `twice inline: ${each}`;
  for (const commit of repeated(pr.reviews.map(({ commit_id }) => commit_id))) yield `two reviews of ${short(commit)}`;
  for (const commit of repeated(fixes.map(({ old }) => old))) yield `two fixes for ${short(commit)}`;
  for (const commit of commits) {
    const runs = new Set(checks.filter((check) => check.head_sha === commit && runOf(check)).map(runOf));
    const allowed = 1 + commands.filter(({ text, head }) => text === 'review' && head === commit).length;
    if (runs.size > allowed) yield `${runs.size} runs on ${short(commit)}, instead of ${allowed}`;
  }
}

function* checksAreCompleted({ checks }) {
  for (const { name, status, head_sha } of checks)
    if (status !== 'completed') yield `"${name}" is still in progress on ${short(head_sha)}`;
}
