// The checker's rules for the verdict, and for what the report shows with it.

import { answered, concluded, findingsOn, isAtBudgetLimit, listsRule, modelCallsOn, runOf, short } from '../records.ts';
import { BROKEN_SETUP, FINDINGS, FLAKY, OLD_FAILURE, passesTests, THREAD_TEXTS } from '../repositories.ts';

export function* greenMeansItRan(record) {
  const { repo, pipeline, nodes, checks, statuses, commits } = record;
  for (const commit of commits) {
    const isGreen = (name) =>
      checks.some((check) => check.head_sha === commit && check.name === name && concluded(check, 'success'));
    const passed =
      isGreen(`sluice / ${pipeline}`) ||
      statuses.some((status) => status.sha === commit && status.state === 'success' && !isSkip(status));
    for (const { id, calls } of modelCallsOn(record, commit)) {
      if ((passed || isGreen(`sluice / ${pipeline} / ${id}`)) && !calls.some(answered))
        yield `${short(commit)} is green, and the model never gave ${id} a complete answer`;
    }
    if (passed && nodes.some(({ type }) => type === 'TestRunner') && !passesTests(repo, commit))
      yield `${short(commit)} is green, and its tests fail`;
  }
}

const isSkip = ({ description }) => description?.startsWith('Skipped.');

export function* onlySkipsPassWithoutRun({ checks, statuses, commits, commands, pullEvents }) {
  for (const commit of commits) {
    const passes = statuses.filter(({ sha, state }) => sha === commit && state === 'success');
    const hasRun = checks.some((check) => check.head_sha === commit && runOf(check));
    if (passes.some(isSkip) && !commands.some(({ text, head }) => text.startsWith('skip') && head === commit))
      yield `${short(commit)} was skipped, and no maintainer asked for that`;
    if (!hasRun && !passes.every(isSkip)) yield `${short(commit)} is green with no run and no skip`;
    const events = pullEvents.filter(({ pull_request }) => pull_request.head.sha === commit);
    const wasOnlyDraft = events.length > 0 && events.every(({ pull_request }) => pull_request.draft);
    if (wasOnlyDraft && (hasRun || passes.length > 0)) yield `${short(commit)} was checked or passed as a draft`;
  }
}

export function* verdictIsExpected(record) {
  const { repo, pr, pipeline } = record;
  const shown = shownVerdict(record);
  if (pr.state !== 'open' || !shown) return;
  const head = pr.head();
  const expected = expectedVerdict(record);
  if (shown !== expected) yield `the verdict on ${short(head)} is "${shown}", and should be "${expected}"`;
  else if (shown === 'Passed') {
    const { description } = repo.status(`sluice/${pipeline}`, head);
    for (const { name, path } of [OLD_FAILURE, FLAKY])
      if (repo.read(head, path) && !description?.includes(name)) yield `the pass does not name the test "${name}"`;
  }
}

function shownVerdict({ repo, pr, pipeline }) {
  const status = repo.status(`sluice/${pipeline}`, pr.head());
  if (status?.state === 'success') return isSkip(status) ? 'Skipped' : 'Passed';
  if (status?.state === 'failure') return 'Failed';
  // A stopped run has the status `error` too, but its check is cancelled.
  const hasFailedCheck = repo.check(`sluice / ${pipeline}`, pr.head())?.conclusion === 'failure';
  return status?.state === 'error' && hasFailedCheck ? 'Could not check' : undefined;
}

/** The verdict that follows from the head's files, the maintainers' comments and the model's replies. */
function expectedVerdict(record) {
  const { repo, pr, nodes, configuration } = record;
  const head = pr.head();
  if (isSkipped(record)) return 'Skipped';
  if (configuration.setup === BROKEN_SETUP) return 'Could not check';
  if (nodes.some(({ type }) => type === 'TestRunner') && !passesTests(repo, head)) return 'Failed';
  if (modelCallsOn(record, head).some(({ calls }) => calls.length > 0 && !answered(calls.at(-1))))
    return 'Could not check';
  return repo.read(head, 'src/rate.js').includes(FINDINGS.critical) && !wasWithdrawn(record) ? 'Failed' : 'Passed';
}

/** `review` ends a skip. */
function isSkipped({ pr, commands }) {
  const last = commands.findLast(({ text, head }) => head === pr.head() && /^(skip|review)\b/.test(text));
  return last?.text.startsWith('skip') ?? false;
}

const wasWithdrawn = ({ comments, calls, isMaintainer }) =>
  comments.some(({ author, body }) => body === THREAD_TEXTS.objection && isMaintainer(author)) &&
  calls.some((call) => answered(call) && call.reply.json?.withdraw);

export function* headIsReported(record) {
  const { repo, pr, pipeline, configuration, report, commits } = record;
  if (pr.state !== 'open' || pr.draft) return;
  const head = pr.head();
  const verdict = shownVerdict(record);
  if (!verdict && !isAtBudgetLimit(repo, pipeline, head))
    yield `the head has no verdict: its status is ${repo.status(`sluice/${pipeline}`, head)?.state ?? 'missing'}`;
  const isClean = verdict === 'Passed' && ![...commits].some((commit) => hasFinding(repo, commit));
  if (configuration.report?.comment === 'on_findings' && isClean) {
    // An earlier commit that could not be checked has a comment, which Sluice then keeps up to date.
    if (report && record.statuses.every(({ state }) => state !== 'error'))
      yield 'a clean pull request has a comment, though `report.comment` is `on_findings`';
  } else if (report ? !report.body.includes(short(head)) : verdict !== 'Skipped') {
    yield 'no comment reports on the head';
  }
}

const hasFinding = (repo, commit) => repo.read(commit, 'src/rate.js').includes(' // ');

/** A finding is posted unless maintainers have voted it down on two pull requests. The report must then list it. */
export function* findingsAreShown(record) {
  const { repo, pr, bot, pipeline, report, isMaintainer } = record;
  if (pr.state !== 'open' || pipeline !== 'tidy' || !hasFinding(repo, pr.head())) return;
  if (shownVerdict(record) !== 'Passed') return;
  const earlier = (items) => items.filter(({ id }) => id < pr.id);
  const isVotedDown = ({ reactions }) =>
    reactions.some(({ author, content }) => content === '-1' && isMaintainer(author));
  const hasRule = earlier(repo.pulls).filter((each) => findingsOn(each).some(isVotedDown)).length >= 2;
  const ruleWasListed = earlier(repo.pulls.flatMap(({ comments }) => comments)).some(
    ({ author, body }) => author === bot && listsRule(body),
  );
  if (findingsOn(pr).length > 0) {
    if (hasRule && ruleWasListed) yield 'a finding was posted, though a learned rule suppresses it';
  } else if (!hasRule) yield 'the review was never posted';
  else if (!listsRule(report?.body ?? '')) yield 'a finding was suppressed, and the report does not say so';
}
