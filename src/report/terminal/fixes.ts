// The parts of a terminal report that show Sluice's patches, and say how to take them.

import { testResultForTree } from '../../engine/fixes.ts';
import { listNodes, type Run, type WaitingGate, waitingGates } from '../../engine/run.ts';
import { listPatches, type RunPatch } from '../../engine/run-patches.ts';
import { isLocalSubject } from '../../engine/subject.ts';
import { findProposedPullRequest, findPushedCommit } from '../../engine/verdict.ts';
import { abbreviateList, pluralize, shortCommit } from '../../text/format.ts';
import { oneLine } from '../../text/plain.ts';
import { isOfferingFix } from '../check-summary.ts';
import { approveCommandText } from '../command-text.ts';
import { describeFixChoice } from '../fix-choice.ts';
import { describeDelivery } from '../next-steps.ts';
import { describeFixOffer } from '../problems.ts';
import { describePatchSize, describePatchTests } from '../run-details.ts';
import { diffText, type Paint, sectionText, type TextSection } from './format.ts';

/** A diff is not indented, so that it can be copied. `wasApplied` means that `--apply` took the patches without a problem. */
export function fixBlocks(run: Run, paint: Paint, wasApplied: boolean): string[] {
  const gates = run.stop ? [] : waitingGates(run);
  const others = listPatches(run).filter(({ state }) => state !== 'waiting');
  const dropped = listNodes(run).flatMap((node) => node.result?.dropped ?? []);
  const droppedLines = dropped.map((fix) => oneLine(`- ${abbreviateList(fix.paths)} ${fix.title} — ${fix.reason}`));
  return [
    ...gates.flatMap((node) => gateBlocks(run, node, paint)),
    ...others.flatMap((each) => patchBlocks(run, each, paint, wasApplied && each.state === 'offered' && !each.problem)),
    sectionText([`Dropped from the fix: ${pluralize(dropped.length, 'change')}`, droppedLines], paint),
  ];
}

function gateBlocks(run: Run, node: WaitingGate, paint: Paint): string[] {
  const { patch, reasons } = node.gate;
  const title = patch
    ? `${paint('bold', describeFixOffer(run, node))} (${describePatchSize(patch)}).`
    : paint('bold', `${node.id} needs an approval.`);
  // If the patch is untested, the gate's reasons already say so.
  const isTested = patch && testResultForTree(listNodes(run), patch.tree).outcome !== 'untested';
  const purpose = isOfferingFix(node) ? describeDelivery(run) : 'approve';
  const instruction = `To ${purpose}, use \`${approveCommandText(run, node)}\`.`;
  const sentences = [...(isTested ? [describePatchTests(run, patch)] : []), ...reasons, instruction];
  return [
    `${title} ${oneLine(sentences.join(' '))}`,
    patch ? diffText(patch, paint) : '',
    sectionText(fixChoiceSection(run, node), paint),
  ];
}

function patchBlocks(run: Run, runPatch: RunPatch, paint: Paint, isApplied: boolean): string[] {
  const { patch, reason, saved } = runPatch;
  const title = paint('bold', isApplied ? 'Applied' : patchTitle(run, runPatch));
  const why =
    reason && !isApplied
      ? `Sluice does not ${isLocalSubject(run.subject) ? 'commit' : 'push'} this, because ${reason}. `
      : '';
  const command = saved && !isApplied ? `\nTo apply it, run:\n  ${paint('verbatim', oneLine(saved.command))}` : '';
  return [
    `${title} (${describePatchSize(patch)}). ${oneLine(why + describePatchTests(run, patch))}${command}`,
    diffText(patch, paint),
  ];
}

function patchTitle(run: Run, { state, problem }: RunPatch): string {
  const verb = isLocalSubject(run.subject) ? 'Committed' : 'Pushed';
  if (state === 'pushed') return `${verb} as ${shortCommit(findPushedCommit(run)?.commit ?? '')}`;
  if (state === 'proposed') return `Proposed in #${findProposedPullRequest(run)?.number}`;
  return problem || run.stop ? `Not ${verb.toLowerCase()}` : 'A fix is ready for you to apply';
}

export function fixChoiceSection(run: Run, node: WaitingGate): TextSection {
  const choice = describeFixChoice(run, node);
  const instruction = `To take only some of these fixes, give their numbers, as in \`${choice?.command}\`.`;
  return ['Fixes in this patch', choice ? [...choice.fixes.map(oneLine), instruction] : []];
}
