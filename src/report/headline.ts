// The line that sums up a report: the verdict or the run's state, and what the reader should do next.

import { wasStoppedByClosing } from '../engine/closed-run.ts';
import { keptFixes } from '../engine/fixes.ts';
import { needsInstallScripts } from '../engine/install-scripts.ts';
import { listNodes, type Run, reachedLimits, type WaitingGate, waitingGates } from '../engine/run.ts';
import { isLocalSubject } from '../engine/subject.ts';
import { collectFindings, findProposedPullRequest, findPushedCommit, type Verdict } from '../engine/verdict.ts';
import { abbreviateList, pluralize, shortCommit } from '../text/format.ts';
import { budgetStopTitle, describeBudgetRequest } from './budget-text.ts';
import type { RunCheckSummary } from './check-summary.ts';
import { type CheckSummary, finalCheckSummary, isDeclinedOffer, isOfferingFix } from './check-summary.ts';
import { requestNextStep } from './request-text.ts';
import { reportedPatch } from './run-details.ts';
import { missingTestsNote } from './verdict-text.ts';

/** Where the details are, seen from the headline. A comment starts with the headline, and the terminal ends with it. */
type DetailsPosition = 'above' | 'below';

interface Headline extends CheckSummary {
  outcome?: Verdict['outcome'];
  /** Plain text, with commands in backticks. */
  nextStep: string;
}

export function buildHeadline(run: Run, details: DetailsPosition): Headline {
  const { conclusion, title, decided } = finalCheckSummary(run);
  const budgetTitle = run.status === 'waiting' ? budgetStopTitle(run) : undefined;
  if (budgetTitle) return budgetHeadline(run, budgetTitle, { conclusion, title, decided });
  const requestStep = run.plan.request && requestNextStep(run, commandText(run, '').trim());
  if (requestStep !== undefined) return { conclusion, title, nextStep: requestStep };
  const note = decided && missingTestsNote(decided.verdict);
  const outcome = decided?.verdict.outcome;
  const step = stepForUnfinishedRun(run, details) ?? stepForFinishedRun(run, details, outcome);
  const nextStep = [note, step].filter(Boolean).join(' ') || 'No action is needed.';
  return { conclusion, outcome, title: decided?.title ?? title, nextStep };
}

/** A run that waits for budget has a verdict only if the commit has already failed. That verdict comes first. */
function budgetHeadline(run: Run, title: string, { conclusion, decided }: RunCheckSummary): Headline {
  const approve = commandText(run, 'approve budget');
  const inCooldown = reachedLimits(run).some(({ budgetLimit }) => budgetLimit.name === 'cooldown');
  const cooldown = `Approve to skip the cooldown, or use \`${commandText(run, 'resume')}\` if it has already ended.`;
  const request = `${describeBudgetRequest(run, approve)}${inCooldown ? ` ${cooldown}` : ''}`;
  if (decided) return { conclusion, outcome: 'failed', title: decided.title, nextStep: `${title}. ${request}` };
  const problems = run.plan.request ? 0 : collectFindings(listNodes(run)).length;
  const soFar = problems > 0 ? `${pluralize(problems, 'problem')} so far. ` : '';
  return { conclusion, title, nextStep: soFar + request };
}

/** Returns " --gate ID" if another waiting gate has the same digest, and otherwise an empty string. */
export function gateFlag(run: Run, node: WaitingGate): string {
  const sameDigest = waitingGates(run).filter(({ gate }) => gate.digest === node.gate.digest);
  return sameDigest.length > 1 ? ` --gate ${node.id}` : '';
}

/** The command that approves this gate. */
export function approveCommandText(run: Run, node: WaitingGate): string {
  return commandText(run, `approve ${node.gate.digest}${gateFlag(run, node)}`);
}

/** Returns a shell command for a local run, and a `/sluice` comment for a run on GitHub. */
function commandText({ subject }: Run, args: string): string {
  return `${isLocalSubject(subject) ? '' : '/'}sluice ${args}`;
}

/** Returns undefined unless the run is running, stopped, paused or waiting. */
function stepForUnfinishedRun(run: Run, details: DetailsPosition): string | undefined {
  const use = (args: string): string => `Use \`${commandText(run, args)}\``;
  if (run.status === 'running') return `${use('stop')} to stop it.`;
  if (run.stop?.status === 'superseded') return 'Any approval for this run no longer applies.';
  if (wasStoppedByClosing(run)) return 'Sluice checks the pull request again if it is reopened.';
  if (run.stop || run.status === 'paused') return `${use('resume')} to continue.`;
  if (needsInstallScripts(run)) {
    return `The checks do not pass without install scripts, which are off for a new contributor. A maintainer can read the change, and then comment \`${commandText(run, 'run')}\` to run them.`;
  }

  const [node, ...others] = waitingGates(run);
  if (!node) return undefined;
  if (others.length > 0) return `Several gates are waiting. The command that approves each one is ${details}.`;
  const approve = `Use \`${approveCommandText(run, node)}\``;
  if (!isOfferingFix(node)) return `${approve} to continue.`;
  const fixes = keptFixes(listNodes(run));
  const isUnconfirmed = fixes.length > 0 && fixes.every((fix) => fix.attempted);
  const offer = isUnconfirmed ? 'A fix was attempted, but it is not confirmed to work.' : 'A fix is ready.';
  if (isLocalSubject(run.subject)) return `${offer} ${approve} to commit it to \`sluice/fix/${run.subject.branch}\`.`;
  return `${offer} ${approve} to ${run.subject.onDefaultBranch ? 'open a pull request with it' : 'push it'}.`;
}

/** Returns undefined if the reader has nothing to do. */
function stepForFinishedRun(run: Run, details: DetailsPosition, outcome?: Verdict['outcome']): string | undefined {
  const pushed = findPushedCommit(run);
  if (pushed) {
    return isLocalSubject(run.subject)
      ? `The fix is committed to \`${pushed.branch}\`. To add it to your branch, run \`git merge --ff-only ${pushed.branch}\`.`
      : `Sluice pushed a fix as ${shortCommit(pushed.commit)}: pull before you push again.`;
  }
  const proposed = findProposedPullRequest(run);
  if (proposed) return `The change is in pull request ${proposed.number}, for you to review.`;

  const retry = `\`${commandText(run, 'retry')}\``;
  const nodes = listNodes(run);
  const retryable = nodes.filter(({ status, gate }) => status === 'failed' && !gate?.rejection && !gate?.expired);
  if (outcome === 'failed') {
    return `${howToFixFailure(run, details)}${retryable.length > 0 ? `, or use ${retry} if the cause was temporary` : ''}.`;
  }
  if (outcome === 'unchecked') {
    return `This does not mean that the change is wrong. Once the cause ${details} is fixed, use ${retry}, or \`${commandText(run, 'run')}\` if fixing it took a new commit.`;
  }
  const delivered = isLocalSubject(run.subject) ? 'committed' : 'pushed';
  const failedIds = retryable.filter(({ role }) => role !== 'check').map(({ id }) => id);
  if (failedIds.length > 0)
    return `No fix was ${delivered}, because ${abbreviateList(failedIds)} failed. Use ${retry} to try again.`;
  const declined = nodes.find(isDeclinedOffer);
  if (declined) return `The fix ${declined.gate?.expired ? 'expired' : 'was rejected'}, and nothing was ${delivered}.`;
  const hasSuggestion = reportedPatch(run) || nodes.some((node) => node.result?.offer);
  return hasSuggestion ? `A fix is offered ${details}, for you to apply.` : undefined;
}

function howToFixFailure({ subject }: Run, details: DetailsPosition): string {
  if (isLocalSubject(subject)) return `Fix the error ${details}, commit, and run \`sluice run\` again`;
  return subject.pull ? 'Push a commit that fixes this' : `Fix what is listed ${details}`;
}
