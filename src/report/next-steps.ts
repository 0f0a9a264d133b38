// Says what the reader of a report should do about the run, and about its fix.

import { wasStoppedByClosing } from '../engine/closed-run.ts';
import { keptFixes } from '../engine/fixes.ts';
import { needsInstallScripts } from '../engine/install-scripts.ts';
import { listNodes, type Run, waitingGates } from '../engine/run.ts';
import { listPatches } from '../engine/run-patches.ts';
import { isLocalSubject } from '../engine/subject.ts';
import { findProposedPullRequest, findPushedCommit, type Verdict } from '../engine/verdict.ts';
import { abbreviateList, shortCommit } from '../text/format.ts';
import { isDeclinedOffer, isOfferingFix } from './check-summary.ts';
import { approveCommandText, commandText } from './command-text.ts';

/** Where the details are, seen from the headline. */
export type DetailsPosition = 'above' | 'below';

/** Both are undefined if the reader has nothing to do. */
interface NextSteps {
  step?: string;
  /** How to take the fix that is on offer. */
  fixStep?: string;
}

export function describeNextSteps(run: Run, details: DetailsPosition, outcome?: Verdict['outcome']): NextSteps {
  const step = stepForInterruptedRun(run) ?? stepForDeliveredFix(run);
  if (step) return { step };
  const [node, ...others] = waitingGates(run);
  if (others.length > 0)
    return { fixStep: `Several gates are waiting. The command that approves each one is ${details}.` };
  if (node) {
    const approve = `Use \`${approveCommandText(run, node)}\``;
    if (!isOfferingFix(node)) return { step: `${approve} to continue.` };
    const fixes = keptFixes(listNodes(run));
    const isUnconfirmed = fixes.length > 0 && fixes.every((fix) => fix.attempted);
    const offer = isUnconfirmed ? 'A fix was attempted, but it is not confirmed to work.' : 'A fix is ready.';
    return { fixStep: `${offer} ${approve} to ${describeDelivery(run)}.` };
  }
  const isOffered = listPatches(run).some(({ problem }) => !problem);
  const fixStep = isOffered ? `A fix is offered ${details}, for you to apply.` : undefined;
  return { step: stepForFinishedRun(run, details, outcome), fixStep };
}

/** What an approval does with the fix, as in "push it". */
export function describeDelivery({ subject }: Run): string {
  if (isLocalSubject(subject)) return `commit it to \`sluice/fix/${subject.branch}\``;
  return subject.onDefaultBranch ? 'open a pull request with it' : 'push it';
}

/** Returns undefined unless the run is running, stopped or paused, or may not run install scripts. */
function stepForInterruptedRun(run: Run): string | undefined {
  const use = (args: string): string => `Use \`${commandText(run, args)}\``;
  if (run.status === 'running') return `${use('stop')} to stop it.`;
  if (run.stop?.status === 'superseded') return 'Any approval for this run no longer applies.';
  if (wasStoppedByClosing(run)) return 'Sluice checks the pull request again if it is reopened.';
  if (run.stop || run.status === 'paused') return `${use('resume')} to continue.`;
  if (needsInstallScripts(run)) {
    return `The checks do not pass without install scripts, which are off for a new contributor. A maintainer can read the change, and then comment \`${commandText(run, 'run')}\` to run them.`;
  }
  return undefined;
}

function stepForDeliveredFix(run: Run): string | undefined {
  if (waitingGates(run).length > 0) return undefined;
  const pushed = findPushedCommit(run);
  if (pushed) {
    return isLocalSubject(run.subject)
      ? `The fix is committed to \`${pushed.branch}\`. To add it to your branch, run \`git merge --ff-only ${pushed.branch}\`.`
      : `Sluice pushed a fix as ${shortCommit(pushed.commit)}: pull before you push again.`;
  }
  const proposed = findProposedPullRequest(run);
  return proposed && `The change is in pull request ${proposed.number}, for you to review.`;
}

function stepForFinishedRun(run: Run, details: DetailsPosition, outcome?: Verdict['outcome']): string | undefined {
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
  const isWithheld = nodes.some(({ modelWithheld }) => modelWithheld);
  return isWithheld ? `The model review waits until a maintainer comments \`${commandText(run, 'run')}\`.` : undefined;
}

function howToFixFailure({ subject }: Run, details: DetailsPosition): string {
  if (isLocalSubject(subject)) return `Fix the error ${details}, commit, and run \`sluice run\` again`;
  return subject.pull ? 'Push a commit that fixes this' : `Fix what is listed ${details}`;
}
