// Describes a patch or a waiting gate in plain text, for the comment and the terminal.

import { testResultForTree } from '../engine/fixes.ts';
import { listNodes, type Run, type WaitingGate } from '../engine/run.ts';
import type { RunPatch } from '../engine/run-patches.ts';
import { isLocalSubject } from '../engine/subject.ts';
import { findProposedPullRequest, findPushedCommit } from '../engine/verdict.ts';
import { shortCommit } from '../text/format.ts';
import { isOfferingFix } from './check-summary.ts';
import { describeDelivery } from './next-steps.ts';
import { describePatchTests } from './run-details.ts';

/** The title of a patch that does not wait at a gate. */
export function patchTitle(run: Run, { state, problem }: RunPatch): string {
  const verb = isLocalSubject(run.subject) ? 'Committed' : 'Pushed';
  if (state === 'pushed') return `${verb} as ${shortCommit(findPushedCommit(run)?.commit ?? '')}`;
  if (state === 'proposed') return `Proposed in #${findProposedPullRequest(run)?.number}`;
  if (run.plan.request && run.stop?.replaced) return 'The patch';
  return problem || run.stop ? `Not ${verb.toLowerCase()}` : 'A fix is ready for you to apply';
}

/** Says why Sluice does not push the patch, if there is a reason, and whether the patch was tested. */
export function describePatchState(run: Run, { patch, reason }: RunPatch): string {
  const tests = describePatchTests(run, patch);
  const verb = isLocalSubject(run.subject) ? 'commit' : 'push';
  return reason ? `Sluice does not ${verb} this, because ${reason}. ${tests}` : tests;
}

/** The sentences that a person should read before approving. */
export function listGateFacts(run: Run, { gate }: WaitingGate): string[] {
  const { patch, reasons } = gate;
  // If the patch is untested, the gate's reasons already say so.
  const isTested = patch && testResultForTree(listNodes(run), patch.tree).outcome !== 'untested';
  return isTested ? [describePatchTests(run, patch), ...reasons] : reasons;
}

/** What an approval does, as in "push it". It completes the phrase "To ...". */
export function describeGatePurpose(run: Run, node: WaitingGate): string {
  return isOfferingFix(node) ? describeDelivery(run) : 'approve';
}
