// The headline of a run that a command requested. It says what came of the request, and is no verdict on the commit.

import { listRequestedFixes, listWorkNodes, whyRequestFailed } from '../engine/requests.ts';
import { listNodes, type Run, waitingGates } from '../engine/run.ts';
import { isLocalSubject } from '../engine/subject.ts';
import { findProposedPullRequest, findPushedCommit } from '../engine/verdict.ts';
import { shortCommit } from '../text/format.ts';

interface RequestSummary {
  conclusion: 'success' | 'failure' | 'neutral' | 'action_required';
  title: string;
}

/** For a run that is not running, stopped, paused or waiting for budget. */
export function requestSummary(run: Run): RequestSummary {
  const nodes = listNodes(run);
  const { selection } = run.plan.request ?? {};
  const delivered = isLocalSubject(run.subject) ? 'committed' : 'pushed';
  const subject = selection ? `The patch with only ${describeNumbers(selection.numbers)}` : 'The patch';
  if (waitingGates(run).length > 0)
    return { conclusion: 'action_required', title: `${subject} is waiting for approval` };
  if (findPushedCommit(run) || findProposedPullRequest(run))
    return { conclusion: 'success', title: `${subject} was ${delivered}` };
  if (run.status === 'rejected') return { conclusion: 'neutral', title: `${subject} was not approved` };

  const offersPatch = nodes.some(({ role }) => role === 'publish');
  const failure = whyRequestFailed(run)
    ?.replace(/^\p{Lu}(?=\p{Ll})/u, (first) => first.toLowerCase())
    .replace(/\.$/, '');
  if (failure) {
    const start = offersPatch ? `Nothing was ${selection ? delivered : 'changed'}` : 'Could not finish';
    return { conclusion: 'failure', title: `${start}: ${failure}` };
  }
  if (nodes.some(({ result }) => result?.offer)) return { conclusion: 'success', title: 'The patch is ready' };
  // Work that leaves no patch, such as `prove`, has its result in its summary.
  const summary = listWorkNodes(run).findLast(({ status }) => status === 'success')?.result?.summary;
  const isAnswer =
    summary && (!offersPatch || (run.plan.request?.command === 'fix ci' && listRequestedFixes(run).length === 0));
  if (isAnswer) return { conclusion: 'neutral', title: summary.replace(/\.$/, '') };
  const isEmpty = offersPatch && listRequestedFixes(run).length === 0;
  return { conclusion: 'neutral', title: isEmpty ? 'There is nothing more to fix' : 'Done' };
}

/** Returns undefined where the advice for a pipeline's run applies. `prefix` is `sluice` or `/sluice`. */
export function requestNextStep(run: Run, prefix: string): string | undefined {
  const { command, selection, movedFrom, earlierDigest } = run.plan.request ?? {};
  const askAgain = `Use \`${prefix} ${command}\` again for the new commit.`;
  if (run.stop?.status === 'superseded') return run.stop.replaced || selection ? '' : askAgain;
  if (run.status === 'failed' && movedFrom) return askAgain;
  if (run.status === 'failed' && selection)
    return `The whole fix is still waiting. Choose other fixes, or use \`${prefix} approve ${selection.digest}\` to take all of them.`;
  const endedWithoutOffer =
    run.status === 'failed' || (run.status === 'success' && listRequestedFixes(run).length === 0);
  if (!endedWithoutOffer) return undefined;
  if (!earlierDigest || movedFrom) return '';
  return `The earlier fix is still waiting. Use \`${prefix} approve ${earlierDigest}\` to take it.`;
}

/** Says what the patch contains apart from the requested change. */
export function describeRequestPatch(run: Run): string | undefined {
  const { movedFrom, selection } = run.plan.request ?? {};
  if (movedFrom)
    return `This patch was made for ${shortCommit(movedFrom)}. Another fix has been pushed since, so it needs a new approval.`;
  const includesEarlier =
    !selection && listNodes(run).some(({ result }) => result?.fixes?.some(({ origin }) => origin));
  return includesEarlier ? 'The patch includes the earlier fixes for this commit.' : undefined;
}

/** For example "fix 2" or "fixes 1, 3". */
function describeNumbers(numbers: number[]): string {
  return `${numbers.length === 1 ? 'fix' : 'fixes'} ${numbers.join(', ')}`;
}
